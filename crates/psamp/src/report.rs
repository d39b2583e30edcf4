//! What a point says of a packet.

use pathproof_packet::{Flow, Packet};
use pathproof_time::Time;

/// A selected packet, as one point saw it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Report {
    /// Since the Unix epoch, by that point's clock.
    pub time: Time,
    /// The same at every point.
    pub id: u64,
    /// Its conversation.
    pub flow: Flow,
    /// Its length, from the IP header on.
    pub len: u32,
    /// Its TTL or hop limit, which shows the way it went.
    pub ttl: u8,
}

impl Report {
    /// A packet's report.
    #[inline]
    pub fn new(time: Time, id: u64, packet: &Packet<'_>) -> Self {
        Self {
            time,
            id,
            flow: Flow::of(packet),
            len: packet.declared_len() as u32,
            ttl: packet.ttl(),
        }
    }
}
