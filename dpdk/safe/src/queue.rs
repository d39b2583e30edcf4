//! A port's queues. Each has one owner, which is what lets DPDK poll them without locks.

use std::{fmt, mem};

use pathproof_dpdk_sys as sys;

use crate::burst::{Burst, Scratch};
use crate::ethdev::{DriverRx, DriverTx};
use crate::kernel::{Receiver, Transmitter};
use crate::limits::{BURST_SIZE, MAX_FRAME_LEN, PATIENCE};
use crate::pool::SEGMENT_LEN;
use crate::port::Port;

/// The RX and TX queues of one index. They may go to different threads.
#[derive(Debug)]
pub struct QueuePair {
    /// The receiving half.
    pub rx: RxQueue,
    /// The transmitting half.
    pub tx: TxQueue,
}

impl QueuePair {
    pub(crate) fn ethdev(port: &Port, (rx, tx): (DriverRx, DriverTx)) -> Self {
        Self::new(port, Path::Ethdev(rx), Path::Ethdev(tx))
    }

    pub(crate) fn kernel(port: &Port, (rx, tx): (Receiver, Transmitter)) -> Self {
        Self::new(port, Path::Kernel(rx), Path::Kernel(tx))
    }

    fn new(port: &Port, rx: Path<DriverRx, Receiver>, tx: Path<DriverTx, Transmitter>) -> Self {
        Self {
            rx: RxQueue {
                path: rx,
                port: port.clone(),
            },
            tx: TxQueue {
                path: tx,
                port: port.clone(),
            },
        }
    }
}

enum Path<E, K> {
    Ethdev(E),
    Kernel(K),
}

/// One of a port's receive queues.
pub struct RxQueue {
    path: Path<DriverRx, Receiver>,
    port: Port,
}

impl RxQueue {
    /// Frees what `burst` holds, and fills it with the frames that are waiting. Returns how many.
    /// Never waits.
    #[inline]
    pub fn receive(&mut self, burst: &mut Burst) -> usize {
        match &mut self.path {
            Path::Ethdev(queue) => {
                // SAFETY: the gate keeps the port started, and `self` is this queue's only user. The burst
                // owns the mbufs that are freed, and has room for those that replace them.
                let received = queue.gate.pass(|port| unsafe {
                    let (mbufs, room) = (burst.mbufs.as_mut_ptr(), BURST_SIZE as u16);
                    sys::pathproof_receive(port, queue.index, mbufs, burst.len, room)
                });
                match received {
                    Some(frames) => burst.len = frames,
                    None => burst.clear(),
                }
                if !burst.is_empty() {
                    queue.gate.note_frames();
                }
                if let Some(backlog) = &mut queue.backlog
                    && backlog.overflowed(burst.segments())
                {
                    self.port.0.counters.overflows.add(1);
                }
            }
            Path::Kernel(receiver) => {
                receiver.receive(burst, &self.port.0.pool, &self.port.0.counters)
            }
        }
        burst.len()
    }
}

/// One of a port's transmit queues.
pub struct TxQueue {
    path: Path<DriverTx, Transmitter>,
    port: Port,
}

impl TxQueue {
    /// Appends a copy of `frame` to a burst that is to be sent. Returns false if the burst is full, the
    /// frame too long, or the port's pool empty.
    #[inline]
    pub fn copy_into(&self, burst: &mut Burst, frame: &[u8]) -> bool {
        let fits = burst.len() < BURST_SIZE && frame.len() <= MAX_FRAME_LEN;
        let mbuf = fits.then(|| self.port.0.pool.copy_in(frame, SEGMENT_LEN.into()));
        // SAFETY: the mbuf is new, and ours to give.
        mbuf.flatten()
            .map(|mbuf| unsafe { burst.push(mbuf) })
            .is_some()
    }

    /// Transmits the burst in order and leaves it empty. Returns how many frames were dropped because
    /// the port stayed full, is being reset or cannot carry them. Never waits.
    #[inline]
    pub fn send(&mut self, burst: &mut Burst) -> usize {
        if burst.is_empty() {
            return 0;
        }
        let dropped = match &mut self.path {
            Path::Ethdev(queue) => queue.send(burst),
            Path::Kernel(transmitter) => {
                let dropped = transmitter.send(burst, &self.port.0.counters);
                burst.clear();
                dropped
            }
        };
        self.port.0.counters.unsent.add(dropped);
        dropped
    }

    /// Like [`send`](Self::send), and also shows every frame to `observe`, dropped or not.
    ///
    /// A kernel interface copies the frames, and they leave first. A driver takes the mbufs, so there they
    /// are observed first: sharing them would cost a locked instruction each, which is more than hashing.
    #[inline]
    pub fn forward(
        &mut self,
        burst: &mut Burst,
        scratch: &mut Scratch,
        observe: impl FnOnce(&[&[u8]]),
    ) -> usize {
        let Path::Kernel(transmitter) = &mut self.path else {
            observe(&burst.frames(scratch));
            return self.send(burst);
        };
        let dropped = transmitter.send(burst, &self.port.0.counters);
        self.port.0.counters.unsent.add(dropped);
        observe(&burst.frames(scratch));
        burst.clear();
        dropped
    }
}

impl DriverTx {
    /// Returns how many frames were dropped.
    #[inline]
    fn send(&mut self, burst: &mut Burst) -> usize {
        let offered = burst.len();
        // SAFETY: the gate keeps the port started, `self` is this queue's only user, and the burst gives
        // the mbufs up. They may wait in the TX ring, but their pools outlast the port.
        let sent = self.gate.pass(|port| unsafe {
            let (mbufs, count) = (burst.mbufs.as_mut_ptr(), mem::take(&mut burst.len));
            sys::pathproof_send(port, self.index, mbufs, count, self.limits, PATIENCE)
        });
        burst.clear();
        offered - usize::from(sent.unwrap_or(0))
    }
}

impl fmt::Debug for RxQueue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RxQueue").field(&self.port).finish()
    }
}

impl fmt::Debug for TxQueue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("TxQueue").field(&self.port).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Eal, EalOptions, Hugepages, PortOptions};

    /// The only unit test that starts the EAL, which a process can do once.
    #[test]
    fn a_frame_too_short_for_its_driver_is_padded_unless_it_lacks_a_header() {
        let mut options = EalOptions {
            hugepages: Hugepages::Off,
            ..EalOptions::default()
        };
        let eal = Eal::init(options.add_rings(&PortOptions::default())).unwrap();
        let (_port, mut queues, mut far) = Port::rings(&eal, &PortOptions::default()).unwrap();
        let tx = &mut queues[0].tx;
        let Path::Ethdev(driver) = &mut tx.path else {
            panic!("a ring port has a driver");
        };
        driver.limits.min_length = 52;

        let mut burst = Burst::new(&eal);
        for length in [13, 42, 52, 60] {
            assert!(tx.copy_into(&mut burst, &vec![7; length]));
        }
        assert_eq!(tx.send(&mut burst), 1);
        far[0].drain.receive(&mut burst);
        let padded = [&[7; 42][..], &[0; 10]].concat();
        let mut scratch = Scratch::new();
        assert_eq!(
            *burst.frames(&mut scratch),
            [&padded[..], &[7; 52], &[7; 60]]
        );
    }
}
