//! The other end of a ring port's wire.

use std::fmt;
use std::sync::Arc;

use pathproof_dpdk_sys as sys;

use crate::burst::Burst;
use crate::limits::MAX_FRAME_LEN;
use crate::pool::SEGMENT_LEN;
use crate::port::Port;
use crate::ring::{Ring, Wire};

/// The other end of the wire from one queue pair of a ring port.
#[derive(Debug)]
pub struct FarEnd {
    /// Feeds the RX queue.
    pub injector: Injector,
    /// Empties the TX queue.
    pub drain: Drain,
}

impl FarEnd {
    pub(crate) fn new(port: &Port, wire: Wire) -> Self {
        Self {
            injector: Injector {
                ring: wire.rx,
                port: port.clone(),
            },
            drain: Drain {
                ring: wire.tx,
                port: port.clone(),
            },
        }
    }
}

/// Why a frame was not injected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InjectError {
    /// The RX ring is full until the queue is polled.
    #[error("the receive ring is full")]
    Full,
    /// The port's pool has too few mbufs left, until some are freed.
    #[error("the pool has too few mbufs left")]
    NoMbufs,
    /// The frame is longer than [`MAX_FRAME_LEN`].
    #[error("the frame is longer than {MAX_FRAME_LEN} bytes")]
    TooLong,
}

/// Puts frames on one RX queue of a ring port.
pub struct Injector {
    ring: Arc<Ring>,
    port: Port,
}

impl Injector {
    /// Copies a frame to the queue, in chained mbufs if one is too small.
    pub fn inject(&mut self, frame: &[u8]) -> Result<(), InjectError> {
        self.inject_chained(frame, SEGMENT_LEN.into())
    }

    /// Copies a frame to the queue in segments of `segment_len` bytes, held to between 1 and 2,048.
    pub fn inject_chained(&mut self, frame: &[u8], segment_len: usize) -> Result<(), InjectError> {
        if frame.len() > MAX_FRAME_LEN {
            return Err(InjectError::TooLong);
        }
        let mbuf = self.port.0.pool.copy_in(frame, segment_len);
        let mut mbuf = mbuf.ok_or(InjectError::NoMbufs)?.as_ptr();
        // SAFETY: `self` is the ring's only producer, and owns the mbuf until the ring takes it.
        unsafe {
            if sys::pathproof_ring_put(self.ring.as_ptr(), mbuf) {
                return Ok(());
            }
            sys::rte_pktmbuf_free_bulk(&mut mbuf, 1);
        }
        Err(InjectError::Full)
    }

    /// Counts frames as [`missed`](crate::PortStats::missed), as a NIC would. A refused frame is not
    /// counted otherwise, because the caller may offer it again.
    pub fn count_missed(&mut self, frames: usize) {
        self.port.0.counters.missed.add(frames);
    }
}

/// Takes frames from one TX queue of a ring port.
pub struct Drain {
    ring: Arc<Ring>,
    port: Port,
}

impl Drain {
    /// Frees what `burst` holds, and fills it with frames that the queue transmitted. Returns how many.
    pub fn receive(&mut self, burst: &mut Burst) -> usize {
        // SAFETY: `self` is the ring's only consumer.
        unsafe { self.ring.take(burst) }
    }
}

impl fmt::Debug for Injector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Injector").field(&self.port).finish()
    }
}

impl fmt::Debug for Drain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Drain").field(&self.port).finish()
    }
}
