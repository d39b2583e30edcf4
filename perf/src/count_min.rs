//! The `count-min` cases: a worker's heavy-hitter counter, with its top-k list.

use std::hint::black_box;
use std::net::Ipv4Addr;

use pathproof_packet::Flow;
use pathproof_protocol::Time;
use pathproof_sketch::CountMin;
use pathproof_traffic::Seen;
use pathproof_traffic::hitters::{self, By, Hitters, Tally};
use rand::distr::weighted::WeightedIndex;
use rand::prelude::*;

use crate::peers::member::{Form, Member};
use crate::prf::IMIX;
use crate::timing::{Comparison, Contender, Settings};

/// The power of two nearest our default, since DPDK's AVX-512 path takes no other.
const COLUMNS: usize = 4096;
const KEYS: usize = 100_000;
/// Too many for a branch predictor to learn.
const PACKETS: usize = 1 << 16;

pub fn beside_dpdk(by: By, settings: &Settings) -> Comparison {
    let packets = packets();
    let peers = [Form::Packets, Form::Bytes, Form::BytesAvx512].map(|form| {
        let mut member = Member::new(form, &shape(by));
        counting(&member.name.clone(), &packets, settings, move |burst| {
            member.count(burst)
        })
    });
    Comparison::measure(ours(by, &packets, settings), peers, settings)
}

/// What the key costs: the same tally, under a public hash of two multiplications.
pub fn beside_unkeyed(settings: &Settings) -> Comparison {
    let packets = packets();
    let (mut tally, mut hashes) = (Tally::new(&shape(By::Source)), vec![0; settings.burst]);
    let unkeyed = counting("Pathproof, unkeyed", &packets, settings, move |burst| {
        for (hash, seen) in hashes.iter_mut().zip(burst) {
            let halves = seen.flow.as_bytes().as_chunks().0;
            let address = u64::from_be_bytes(halves[0]) ^ u64::from_be_bytes(halves[1]);
            let [low, high] =
                [0x9e37_79b9_7f4a_7c15, 0xc2b2_ae3d_27d4_eb4f].map(|odd| address.wrapping_mul(odd));
            *hash = u128::from(high) << 64 | u128::from(low);
        }
        tally.add(&hashes[..burst.len()], burst);
    });
    Comparison::measure(ours(By::Source, &packets, settings), [unkeyed], settings)
}

/// The default list, with [`COLUMNS`].
pub fn shape(by: By) -> hitters::Settings {
    let mut shape = hitters::Settings::default();
    (shape.by, shape.memory) = (by, COLUMNS * shape.depth * CountMin::CELL);
    shape
}

fn ours<'a>(by: By, packets: &'a [Seen], settings: &Settings) -> Contender<'a> {
    let rng = &mut StdRng::seed_from_u64(0);
    let (_, mut counters) = Hitters::new(shape(by), 1, settings.backend, Time::default(), rng);
    let mut counter = counters.remove(0);
    counting("Pathproof", packets, settings, move |burst| {
        counter.count(burst)
    })
}

fn counting<'a>(
    name: &str,
    packets: &'a [Seen],
    settings: &Settings,
    mut count: impl FnMut(&[Seen]) + 'a,
) -> Contender<'a> {
    let burst = settings.burst;
    Contender::new(name, move || {
        black_box(packets).chunks(burst).for_each(&mut count);
        packets.len()
    })
}

/// Each source has one flow, and a share of the packets in proportion to 1/rank.
fn packets() -> Vec<Seen> {
    let rng = &mut StdRng::seed_from_u64(0);
    let flows = Vec::from_iter((0..KEYS).map(|_| {
        let source = (Ipv4Addr::from_bits(rng.random()), rng.random());
        Flow::new(6, source.into(), ([198, 51, 100, 1], 443).into())
    }));
    let zipf =
        WeightedIndex::new((1..=KEYS).map(|rank| 1.0 / rank as f64)).expect("positive weights");
    Vec::from_iter((0..PACKETS).map(|_| Seen {
        flow: flows[zipf.sample(rng)],
        bytes: IMIX[rng.random_range(0..IMIX.len())] as u32,
    }))
}
