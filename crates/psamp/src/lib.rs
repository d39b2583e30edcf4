//! Multipoint measurement: which packets were lost, where, and how late.
//!
//! Every observation point [selects](select) the same packets by a hash of their content, in a worker's
//! [`Stage`] or from a file, and reports them in [IPFIX](ipfix). Reports of neighbouring points are then
//! [matched](matching): as they come by a [`Collector`](collector::Collector), or from files by
//! [`trace`](trace::trace). `docs/multipoint.md` has the rest.

#![forbid(unsafe_code)]

pub mod collector;
mod filter;
pub mod ipfix;
pub mod matching;
mod recent;
pub mod select;
mod stage;
pub mod trace;

use pathproof_packet::{Flow, Packet};
use pathproof_time::Time;

pub use filter::Filter;
pub use stage::{Drain, Stage};

/// The most observation points on one path.
pub const MAX_POINTS: usize = 8;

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
