//! A generated trace with as many packets, sources and flows as the count-min paper's.

use std::net::Ipv4Addr;

use pathproof_packet::Flow;
use pathproof_prf::Backend;
use pathproof_protocol::Time;
use pathproof_sketch::CountMin;
use pathproof_traffic::Seen;
use pathproof_traffic::hitters::{By, Hitters, Settings};
use rand::prelude::*;

pub const PACKETS: u64 = 791_179;
pub const SOURCES: u32 = 1845;
pub const FLOWS: u32 = 22_310;

/// The paper's sketch has ten rows.
pub const DEPTH: usize = 10;

/// Each flow, and its packets.
pub type Flows = [(Flow, u64)];

/// The paper does not give their distribution. Here flows' sizes, and the number of flows that a source
/// has, both follow Zipf's law.
pub fn generate(rng: &mut StdRng) -> Vec<(Flow, u64)> {
    let sources = (0..SOURCES).zip(zipf(SOURCES, FLOWS.into()));
    let mut sources =
        Vec::from_iter(sources.flat_map(|(source, flows)| (0..flows).map(move |_| source)));
    sources.shuffle(rng);
    let ends = sources.into_iter().zip(1024..);
    let flows = ends.map(|(source, port)| from(0x0a00_0000 + source, port));
    flows.zip(zipf(FLOWS, PACKETS)).collect()
}

pub fn from(source: u32, port: u16) -> Flow {
    let source = (Ipv4Addr::from_bits(source), port);
    Flow::new(6, source.into(), ([198, 51, 100, 1], 443).into())
}

/// Runs the product's counter over these flows. Its key is the first thing drawn from `rng`.
pub fn count(by: By, width: usize, flows: &Flows, rng: &mut StdRng) -> Hitters {
    let mut settings = Settings::default();
    (settings.by, settings.depth, settings.memory) = (by, DEPTH, width * DEPTH * CountMin::CELL);
    let (mut hitters, mut counters) =
        Hitters::new(settings, 1, Backend::best(), Time::default(), rng);
    for &(flow, packets) in flows {
        counters[0].count(&vec![Seen { flow, bytes: 500 }; packets as usize]);
    }
    hitters.ask();
    counters[0].tick();
    hitters.collect(Time::default(), rng);
    hitters
}

/// Shares `total` among so many, at least one each, in proportion to 1/rank.
fn zipf(count: u32, total: u64) -> Vec<u64> {
    let harmonic: f64 = (1..=count).map(|rank| 1.0 / f64::from(rank)).sum();
    let spare = (total - u64::from(count)) as f64;
    let mut shares =
        Vec::from_iter((1..=count).map(|rank| 1 + (spare / harmonic / f64::from(rank)) as u64));
    let left = total - shares.iter().sum::<u64>();
    (0..left).for_each(|turn| shares[turn as usize % count as usize] += 1);
    shares
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn the_trace_has_the_papers_counts() {
        let trace = generate(&mut StdRng::seed_from_u64(1));
        let distinct = |by: By| {
            HashSet::<_>::from_iter(trace.iter().map(|(flow, _)| by.key(flow).to_string())).len()
        };
        assert_eq!([By::Source, By::Flow].map(distinct), [1845, 22_310]);
        assert_eq!(trace.iter().map(|flow| flow.1).sum::<u64>(), 791_179);
    }
}
