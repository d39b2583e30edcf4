//! A packet in the look-ahead.

use pathproof_packet::{Frame, LinkType};

use crate::time::Nanos;

/// A frame with a selected packet, copied out of the reader.
pub struct Held {
    /// On its capture's [`timeline`].
    pub time: Nanos,
    /// As the file has it.
    pub stamp: u64,
    pub placement: Placement,
    /// Near an edge of the overlap: it was found in the other capture.
    pub has_twin: bool,
    pub(super) link: LinkType,
    pub(super) wire_len: usize,
    pub(super) bytes: Box<[u8]>,
}

/// How a packet's time follows from its timestamp.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Placement {
    /// As for the packet before.
    Usual,
    /// The timestamps stepped back for good, and the timeline goes on regardless.
    Spliced,
    /// Its timestamp is far from its neighbours', so it has the time of the packet before.
    Stray,
}

impl Held {
    pub fn frame(&self) -> Frame<'_> {
        Frame {
            link: self.link,
            bytes: &self.bytes,
            wire_len: self.wire_len,
        }
    }
}
