//! Fingerprints: short names for packets, to find one capture's packets in the other's look-ahead.

use std::cell::RefCell;

use pathproof_packet::{Ignore, MAX_PACKET_LEN, Parser, Tunnel};
use pathproof_prf::{Backend, Digest, HashKey, MasterKey, Message};
use pathproof_protocol::Anchor;

use crate::input::Source;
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
    snap_len: usize,
    scratch: RefCell<Box<[u8]>>,
}

impl Fingerprinter {
    pub fn new(master: &MasterKey, ignore: Ignore) -> Self {
        Self {
            key: master.direction(b"look-ahead").hash_key(Backend::best()),
            ignore,
            snap_len: MAX_PACKET_LEN,
            scratch: RefCell::new(vec![0; MAX_PACKET_LEN].into()),
        }
    }

    /// How many bytes of a packet both captures have.
    pub fn snap_len(&self) -> usize {
        self.snap_len
    }

    /// Takes note of what the source has read since the last call.
    pub fn observe(&mut self, source: &Source<'_>) {
        self.snap_len = self.snap_len.min(source.snap_len.unwrap_or(usize::MAX));
    }

    /// The name of the packet at this place in the look-ahead.
    pub fn name(&self, source: &Source<'_>, index: usize, mode: MatchMode) -> Option<u64> {
        let (mut packet, ignore) = match mode {
            MatchMode::Ignoring(more) => (source.packet(index)?, self.ignore | more),
            MatchMode::Loose => {
                let frame = source.ahead.get(index)?.frame();
                let innermost = Parser::new(Tunnel::ALL).parse(frame).ok()?;
                (innermost, Ignore::ADDRESSES | Ignore::PORTS | Ignore::IP_ID)
            }
            MatchMode::Opening => {
                let mut packet = source.packet(index)?;
                packet.truncate(self.snap_len);
                return Some(self.hash(Message {
                    bytes: &Payload::of(&packet)?.opening()?,
                    ..Message::default()
                }));
            }
        };
        packet.truncate(self.snap_len);
        let mut scratch = self.scratch.borrow_mut();
        let invariant = match packet.invariant(ignore) {
            Some(invariant) => invariant,
            None => packet.invariant_copy(ignore, &mut scratch),
        };
        Some(self.hash(Message {
            bytes: invariant.bytes,
            zeroed: invariant.zeroed,
            tweak: invariant.tweak,
        }))
    }

    /// The packets at these places, sorted by name and then by time.
    pub fn marks(
        &self,
        source: &Source<'_>,
        places: impl IntoIterator<Item = usize>,
        mode: MatchMode,
    ) -> Vec<Mark> {
        let mark = |index| {
            Some(Mark {
                name: self.name(source, index, mode)?,
                index,
                time: source.time_at(index)?,
            })
        };
        let mut marks: Vec<Mark> = places.into_iter().filter_map(mark).collect();
        marks.sort_unstable_by_key(|mark| (mark.name, mark.index));
        marks
    }

    fn hash(&self, message: Message<'_>) -> u64 {
        let mut digest = [Digest::default()];
        self.key.digest(&[message], &mut digest);
        Anchor::id_of(digest[0])
    }
}
