//! The socket, and the framing of its messages.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};

use super::wire;
use crate::kernel::socket::checked;

/// The longest reply is a link with its virtual functions, whose list has a 16-bit length.
const BUFFER_LEN: usize = 128 << 10;
pub(super) const GET: u16 = libc::NLM_F_REQUEST as u16;
pub(super) const DUMP: u16 = GET | libc::NLM_F_DUMP as u16;

/// It answers for the network namespace that it was opened in, whichever thread asks.
pub(crate) struct Netlink {
    socket: OwnedFd,
    sequence: u32,
    buffer: Box<[u8]>,
}

impl Netlink {
    pub(crate) fn open() -> io::Result<Self> {
        // The kernel writes each reply within our own calls, so waiting would never bring one.
        let kind = libc::SOCK_RAW | libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK;
        // SAFETY: a descriptor that `socket` returns is open and has no other owner.
        let socket = unsafe {
            let fd = libc::socket(libc::AF_NETLINK, kind, libc::NETLINK_ROUTE);
            OwnedFd::from_raw_fd(checked(fd)?)
        };
        Ok(Self {
            socket,
            sequence: 0,
            buffer: vec![0; BUFFER_LEN].into(),
        })
    }

    /// Shows `visit` the body of each message of the reply.
    pub(super) fn ask(
        &mut self,
        kind: u16,
        flags: u16,
        body: &[u8],
        mut visit: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        // A request that failed half way leaves its reply behind, and an unread dump blocks the next.
        while self.receive().is_ok_and(|stale| !stale.is_empty()) {}
        self.sequence = self.sequence.wrapping_add(1);
        let sequence = self.sequence;
        self.send(&wire::request(kind, flags, sequence, body))?;
        loop {
            for message in wire::messages(self.receive()?).filter(|m| m.sequence == sequence) {
                if let Some(outcome) = message.outcome() {
                    return outcome;
                }
                visit(message.body);
                if flags == GET {
                    return Ok(());
                }
            }
        }
    }

    fn send(&self, request: &[u8]) -> io::Result<()> {
        let fd = self.socket.as_raw_fd();
        // SAFETY: the request is readable for the length given.
        let sent = unsafe { libc::send(fd, request.as_ptr().cast(), request.len(), 0) };
        length(sent).map(drop)
    }

    fn receive(&mut self) -> io::Result<&[u8]> {
        let (fd, buffer) = (self.socket.as_raw_fd(), &mut self.buffer);
        // SAFETY: the kernel writes no more than the buffer's length, though it may return more.
        let len =
            unsafe { libc::recv(fd, buffer.as_mut_ptr().cast(), BUFFER_LEN, libc::MSG_TRUNC) };
        (buffer.get(..length(len)?)).ok_or_else(|| io::Error::from_raw_os_error(libc::EMSGSIZE))
    }
}

fn length(status: isize) -> io::Result<usize> {
    usize::try_from(status).map_err(|_| io::Error::last_os_error())
}
