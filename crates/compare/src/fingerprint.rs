//! Fingerprints: short names for packets, to find one capture's packets in the other's look-ahead.

use std::cell::{Cell, RefCell};

use pathproof_packet::{Frame, Ignore, MAX_PACKET_LEN, Parser, Tunnel};
use pathproof_prf::{Backend, Digest, HashKey, MasterKey, Message};
use pathproof_protocol::Anchor;
use pathproof_stage::message;

use crate::payload::Payload;
use crate::time::Nanos;

/// A named packet in a look-ahead.
#[derive(Clone, Copy)]
pub struct Mark {
    pub name: u64,
    pub index: usize,
    pub time: Nanos,
}

/// What two packets must share to get the same name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MatchMode {
    /// All that the protocol would hash, were these fields ignored as well.
    Ignoring(Ignore),
    /// What no NAT, checksum offload or tunnel changes.
    Loose,
    /// The start of the payload, which an offloaded packet shares with its first segment.
    Opening,
}

impl MatchMode {
    pub const EXACT: Self = Self::Ignoring(Ignore::NONE);
}

pub struct Fingerprinter {
    key: HashKey,
    ignore: Ignore,
    /// How many bytes of a packet both captures have.
    pub snap_len: Cell<usize>,
    scratch: RefCell<Box<[u8]>>,
}

impl Fingerprinter {
    pub fn new(master: &MasterKey, ignore: Ignore) -> Self {
        Self {
            key: master.direction(b"look-ahead").hash_key(Backend::best()),
            ignore,
            snap_len: Cell::new(MAX_PACKET_LEN),
            scratch: RefCell::new(vec![0; MAX_PACKET_LEN].into()),
        }
    }

    /// The name of a frame's packet. `parser` is its capture's.
    pub fn name(&self, frame: Frame<'_>, parser: Parser, mode: MatchMode) -> Option<u64> {
        let parser = match mode {
            MatchMode::Loose => Parser::new(Tunnel::ALL),
            _ => parser,
        };
        let mut packet = parser.parse(frame).ok()?;
        packet.truncate(self.snap_len.get());
        let ignore = match mode {
            MatchMode::Ignoring(more) => self.ignore | more,
            MatchMode::Loose => Ignore::ADDRESSES | Ignore::PORTS | Ignore::IP_ID,
            MatchMode::Opening => {
                return Some(self.hash(Message {
                    bytes: &Payload::of(&packet)?.opening()?,
                    ..Message::default()
                }));
            }
        };
        let mut scratch = self.scratch.borrow_mut();
        Some(self.hash(message::masked(&packet, ignore, &mut scratch)))
    }

    fn hash(&self, message: Message<'_>) -> u64 {
        let mut digest = [Digest::default()];
        self.key.digest(&[message], &mut digest);
        Anchor::id_of(digest[0])
    }
}
