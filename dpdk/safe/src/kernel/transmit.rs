//! Transmitting on a packet socket. `sendmmsg` tells which frames failed, which a TX ring does not.

use std::ffi::c_int;
use std::sync::Arc;
use std::{io, mem};

use super::handover::{Handed, Handover};
use super::socket::{PacketSocket, checked};
use crate::burst::{Burst, Scratch};
use crate::limits::{BURST_SIZE, PATIENCE};
use crate::stats::Counters;

pub(crate) struct Transmitter {
    socket: PacketSocket,
    scratch: Scratch,
    handover: Arc<Handover>,
}

impl Transmitter {
    pub(super) fn new(interface: c_int) -> io::Result<Self> {
        let socket = PacketSocket::new()?;
        socket.enlarge_buffers()?;
        socket.bind(interface, 0)?;
        Ok(Self {
            socket,
            scratch: Scratch::new(),
            handover: Arc::default(),
        })
    }

    pub(super) fn handover(&self) -> &Arc<Handover> {
        &self.handover
    }

    /// Hands the kernel a copy of each frame. Returns how many it refused.
    pub(crate) fn send(&mut self, burst: &Burst, counters: &Counters) -> usize {
        if burst.is_empty() {
            return 0;
        }
        let frames = burst.frames(&mut self.scratch);
        // SAFETY: both hold only integers and raw pointers, for which zero is valid.
        let (mut vectors, mut messages): ([libc::iovec; BURST_SIZE], [libc::mmsghdr; BURST_SIZE]) =
            unsafe { mem::zeroed() };
        for ((frame, vector), message) in frames.iter().zip(&mut vectors).zip(&mut messages) {
            *vector = libc::iovec {
                iov_base: frame.as_ptr().cast_mut().cast(),
                iov_len: frame.len(),
            };
            message.msg_hdr.msg_iov = vector;
            message.msg_hdr.msg_iovlen = 1;
        }

        let (mut next, mut sent, mut stalls, mut rejected) = (0, 0, 0, 0);
        // A call that stops short has tried the next frame, and does not say how that failed. The
        // frame is tried again, so the kernel may count it as dropped and send it, or count it twice.
        let mut is_retry = false;
        self.handover.begin();
        while next < frames.len() && stalls < PATIENCE {
            let first_try = u64::from(mem::take(&mut is_retry));
            let rest = &mut messages[next..frames.len()];
            // SAFETY: each message points to a live vector and frame, which the kernel only reads.
            match checked(unsafe {
                libc::sendmmsg(self.socket.fd(), rest.as_mut_ptr(), rest.len() as u32, 0)
            }) {
                Ok(taken @ 1..) => {
                    next += taken as usize;
                    sent += taken as usize;
                    stalls = 0;
                    rejected += first_try;
                    is_retry = true;
                }
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => stalls += 1,
                // The next may still go.
                Err(error) if is_wrong_length(&error) => next += 1,
                _ => {
                    next += 1;
                    rejected += first_try + 1;
                }
            }
        }
        let taken = sent as u64;
        self.handover.end(Handed { taken, rejected });
        counters.transmitted.add(sent);
        frames.len() - sent
    }
}

/// The socket turns such a frame away itself, so no counter of the interface has it.
fn is_wrong_length(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EMSGSIZE | libc::EINVAL))
}
