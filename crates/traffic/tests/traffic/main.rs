//! The workers' counters and what reads them, on a virtual clock and under seeded keys.

mod hitters;
mod stage;
mod stones;

use std::net::Ipv4Addr;

use pathproof_packet::Flow;
use pathproof_time::{Span, Time};
use pathproof_traffic::Seen;

fn at(millis: i64) -> Time {
    Time::default() + Span::from_millis(millis)
}

fn seen(flow: Flow) -> Seen {
    Seen { flow, bytes: 100 }
}

/// A flow from the outside host with this number to 10.0.0.1.
fn inward(host: u32) -> Flow {
    let source = Ipv4Addr::from_bits(0x6440_0000 + host);
    Flow::new(6, (source, 50_000).into(), ([10, 0, 0, 1], 22).into())
}
