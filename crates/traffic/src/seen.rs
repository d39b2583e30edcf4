//! What the counters take.

use pathproof_packet::{Flow, Packet};

/// One packet, as far as it is counted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Seen {
    /// Its flow.
    pub flow: Flow,
    /// Its length, from the IP header on.
    pub bytes: u32,
}

impl Seen {
    #[inline(always)]
    pub(crate) fn of(packet: &Packet<'_>) -> Self {
        Self {
            flow: Flow::of(packet),
            bytes: packet.declared_len() as u32,
        }
    }
}
