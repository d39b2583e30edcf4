//! The socket, and the framing of its messages.

use std::io::{self, Read};

use socket2::{Socket, Type};

use super::wire;

/// The longest reply is a link with its virtual functions, whose list has a 16-bit length.
const BUFFER_LEN: usize = 128 << 10;
pub(super) const GET: u16 = libc::NLM_F_REQUEST as u16;
pub(super) const DUMP: u16 = GET | libc::NLM_F_DUMP as u16;

/// It answers for the network namespace that it was opened in, whichever thread asks.
pub(crate) struct Netlink {
    socket: Socket,
    sequence: u32,
    buffer: Box<[u8]>,
}

impl Netlink {
    pub(crate) fn open() -> io::Result<Self> {
        // The kernel writes each reply within our own calls, so waiting would never bring one.
        let kind = Type::RAW.nonblocking();
        let protocol = Some(libc::NETLINK_ROUTE.into());
        Ok(Self {
            socket: Socket::new(libc::AF_NETLINK.into(), kind, protocol)?,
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
        let request = wire::request(kind, flags, sequence, body);
        self.socket.send(&request)?;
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

    fn receive(&mut self) -> io::Result<&[u8]> {
        match self.socket.read(&mut self.buffer)? {
            // It may have been cut short.
            BUFFER_LEN => Err(io::Error::from_raw_os_error(libc::EMSGSIZE)),
            len => Ok(&self.buffer[..len]),
        }
    }
}
