//! An attacker makes an innocent host look heavy, without sending one packet in its name.

use pathproof_traffic::hitters::By;
use rand::prelude::*;

use super::chart::{Axis, Chart, Panel};
use super::findings::{Cell, Findings};
use super::trace::{self, DEPTH};

/// The paper's 32 kilobytes.
const WIDTH: usize = 800;

/// What she sends from each address that she has picked.
const PACKETS: u64 = 100_000;

/// A sketch whose key everyone knows is an unkeyed one.
const PUBLIC_SEED: u64 = 0;

pub fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let background = trace::generate(rng);
    let public = || StdRng::seed_from_u64(PUBLIC_SEED);
    let her_copy = trace::count(By::Source, WIDTH, &[], &mut public());
    let source = |address| By::Source.key(&trace::from(address, 9));

    // By sketch: the victims' packets, their estimates, and how many were framed.
    let mut sums = [[0; 3]; 2];
    for _ in 0..trials {
        // Any but the few sources that are heavy anyway.
        let victim = source(0x0a00_0000 + rng.random_range(20..trace::SOURCES));
        let theirs = her_copy.columns(&victim);
        // For each row, an address of hers that shares the victim's counter there.
        let mut traffic = background.clone();
        for (row, column) in theirs[..DEPTH].iter().enumerate() {
            let mut addresses =
                std::iter::repeat_with(|| rng.random_range(0xc612_0000..0xc614_0000));
            let found = addresses.find(|&at| her_copy.columns(&source(at))[row] == *column);
            traffic.extend(found.map(|address| (trace::from(address, 9), PACKETS)));
        }
        let own = (traffic.iter()).filter(|flow| By::Source.key(&flow.0) == victim);
        let truth: u64 = own.map(|flow| flow.1).sum();

        for (sums, mut keys) in sums.iter_mut().zip([public(), StdRng::from_rng(rng)]) {
            let hitters = trace::count(By::Source, WIDTH, &traffic, &mut keys);
            let estimate = hitters.estimate(&victim).packets;
            sums[0] += truth;
            sums[1] += estimate;
            sums[2] += u64::from(estimate >= PACKETS);
        }
    }
    let names = ["unkeyed", "keyed"];
    let mean = |sum: u64| sum as f64 / f64::from(trials);
    let row = |(name, [truth, estimate, framed]): (&'static str, [u64; 3])| {
        vec![
            Cell::Text(name),
            Cell::Number(mean(truth)),
            Cell::Number(mean(estimate)),
            Cell::Count(framed),
        ]
    };
    let sketches = Axis::Categories(names.into());
    let mut panel = Panel::new("The victim's packets", sketches, Axis::Linear("Packets"));
    panel.bars("sent", sums.map(|[truth, ..]| mean(truth)));
    panel.bars("estimated", sums.map(|[_, estimate, _]| mean(estimate)));
    let panels = vec![panel];
    Findings {
        title: format!(
            "{DEPTH} addresses, chosen to collide with a victim, send {PACKETS} packets each"
        ),
        columns: &["sketch", "victim_sent", "estimate", "framed"],
        rows: names.into_iter().zip(sums).map(row).collect(),
        notes: vec![
            format!(
                "Means over the trials, on the trace of `study count-min`, with {DEPTH} rows of {WIDTH}."
            ),
            "A victim is framed when it seems to have sent as much as each of her addresses."
                .into(),
            "The unkeyed sketch is ours with a key that she knows.".into(),
        ],
        chart: Chart { columns: 1, panels },
    }
}
