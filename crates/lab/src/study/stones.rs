//! Figures 5 to 8 of the stepping-stone paper: detection against delay and chaff.

use std::collections::HashSet;
use std::time::Duration;

use pathproof_traffic::stones::{Detector, Method};
use rand::prelude::*;

use super::chart::{Axis, Chart, Panel, Series, Style};
use super::experiment::Study;
use super::findings::{Cell, Findings};
use crate::logins;

pub const STUDY: Study = Study {
    name: "stones",
    about: "Stepping stones found against delay and chaff, on modelled logins",
    trials: 500,
    experiment,
};

/// The slot in milliseconds, the sketch's bits, and the logins' seconds. The first is the paper's own,
/// and each of the others changes one thing.
const SETUPS: [(u32, u32, u32); 7] = [
    (500, 512, 60),
    (300, 512, 60),
    (1000, 512, 60),
    (500, 256, 60),
    (500, 1024, 60),
    (500, 512, 30),
    (500, 512, 90),
];
const DELAYS: [u32; 3] = [100, 300, 500];
const CHAFF: [f64; 2] = [0.1, 0.3];

fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let (mut rows, mut panels) = (Vec::new(), Vec::new());
    for setup @ (slot, bits, seconds) in SETUPS {
        let mut series = Vec::new();
        for (colour, chaff) in CHAFF.into_iter().enumerate() {
            let results = DELAYS.map(|delay| {
                let hosts = Vec::from_iter(
                    (0..trials).map(|_| logins::relayed(seconds, delay, chaff, rng)),
                );
                let [ours, paper] = [Method::Centred, Method::Paper]
                    .map(|method| detect(setup, method, &hosts, rng));
                let counts = [slot, bits, seconds, delay].map(|n| Cell::Count(n.into()));
                rows.push(
                    [
                        &counts[..],
                        &[chaff, ours[0], ours[1], paper[0], paper[1]].map(Cell::Number),
                    ]
                    .concat(),
                );
                [ours[0], paper[0]]
            });
            series.extend(
                [
                    (0, "ours", Style::Line),
                    (1, "the paper's method", Style::Dashes),
                ]
                .map(|(method, name, style)| Series {
                    name: format!("{name}, chaff {chaff}"),
                    style,
                    colour,
                    points: DELAYS
                        .iter()
                        .zip(results)
                        .map(|(&delay, found)| (delay.into(), found[method]))
                        .collect(),
                }),
            );
        }
        panels.push(Panel {
            title: format!("{slot} ms slots, {bits} bits, {seconds} s"),
            x: Axis::Linear("Greatest delay, ms"),
            y: Axis::Linear("Share found"),
            series,
            marks: Vec::new(),
        });
    }
    Findings {
        title: "Relays found among modelled logins, with the threshold set for 1e-4 false pairs".into(),
        columns: &["slot_ms", "bits", "seconds", "delay_ms", "chaff", "found", "false", "paper_found", "paper_false"],
        rows,
        notes: vec![
            "The logins are modelled, at about 2.4 packets a second, and all run at once. Each trial is one relayed login.".into(),
            "`false` is the share of unrelated pairs that any search of the run reported.".into(),
        ],
        chart: Chart { columns: 3, panels },
    }
}

/// The share of the hosts whose two flows were paired, and of all other pairs.
fn detect(
    (slot, bits, _): (u32, u32, u32),
    method: Method,
    hosts: &[[logins::Timing; 2]],
    rng: &mut StdRng,
) -> [f64; 2] {
    let mut settings = logins::settings();
    (settings.slot, settings.bits) = (Duration::from_millis(slot.into()), bits as usize);
    (settings.method, settings.max_flows) = (method, 2 * hosts.len());
    let mut pairs = HashSet::new();
    let mut search = |detector: &mut Detector| {
        pairs.extend(
            detector
                .search()
                .run()
                .pairs
                .iter()
                .map(|pair| [pair.ingress.destination().ip(), pair.egress.source().ip()]),
        );
    };
    let mut detector = logins::watch(&settings, hosts, rng, &mut search);
    search(&mut detector);
    let (found, hosts) = (
        pairs.iter().filter(|[a, b]| a == b).count() as f64,
        hosts.len() as f64,
    );
    [
        found / hosts,
        (pairs.len() as f64 - found) / (hosts * (hosts - 1.0)).max(1.0),
    ]
}
