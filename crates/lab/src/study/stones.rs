//! Figures 5 to 8 of the stepping-stone paper: detection against delay and chaff.

use std::collections::HashSet;
use std::time::Duration;

use pathproof_traffic::stones::{Detector, Method};
use rand::prelude::*;

use super::chart::{Axis, Chart, Panel, Style};
use super::findings::{Cell, Findings};
use crate::logins;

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

pub fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let (mut rows, mut panels) = (Vec::new(), Vec::new());
    for setup @ (slot, bits, seconds) in SETUPS {
        let title = format!("{slot} ms slots, {bits} bits, {seconds} s");
        let [x, y] = ["Greatest delay, ms", "Share found"].map(Axis::Linear);
        let mut panel = Panel::new(&title, x, y);
        for (colour, chaff) in CHAFF.into_iter().enumerate() {
            let (mut our_curve, mut their_curve) = (Vec::new(), Vec::new());
            for delay in DELAYS {
                let login = |_| logins::relayed(seconds, delay, chaff, rng);
                let hosts = Vec::from_iter((0..trials).map(login));
                let ours = detect(setup, Method::Centred, &hosts, rng);
                let theirs = detect(setup, Method::Paper, &hosts, rng);
                let counts = [slot, bits, seconds, delay].map(|n| Cell::Count(n.into()));
                let shares = [chaff, ours[0], ours[1], theirs[0], theirs[1]].map(Cell::Number);
                rows.push([&counts[..], &shares].concat());
                our_curve.push((delay.into(), ours[0]));
                their_curve.push((delay.into(), theirs[0]));
            }
            let name = |method| format!("{method}, chaff {chaff}");
            let [ours, theirs] = ["ours", "the paper's method"].map(name);
            panel.plot(&ours, Style::Line, colour, our_curve);
            panel.plot(&theirs, Style::Dashes, colour, their_curve);
        }
        panels.push(panel);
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
        for pair in detector.search().run().pairs {
            pairs.insert([pair.ingress.destination().ip(), pair.egress.source().ip()]);
        }
    };
    let mut detector = logins::watch(&settings, hosts, rng, &mut search);
    search(&mut detector);
    let found = pairs.iter().filter(|[a, b]| a == b).count() as f64;
    let hosts = hosts.len() as f64;
    let unrelated = (hosts * (hosts - 1.0)).max(1.0);
    [found / hosts, (pairs.len() as f64 - found) / unrelated]
}
