//! Figures 3c and 4 of the count-min paper: error against memory.

use std::collections::BTreeMap;

use pathproof_traffic::hitters::By;
use rand::prelude::*;

use super::chart::{Axis, Chart, Panel, Style};
use super::findings::{Cell, Findings};
use super::trace::{self, DEPTH, Flows};

/// In the paper's measure: 4-byte counters, of packets only.
const KILOBYTES: [u64; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// The medians that the paper's text gives, by kilobytes.
const PAPER: [(By, [(u64, u64); 3]); 2] = [
    (By::Source, [(1, 12_000), (16, 20), (32, 0)]),
    (By::Flow, [(1, 18_000), (16, 646), (128, 36)]),
];

pub fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let flows = trace::generate(rng);
    let (mut rows, mut panels) = (Vec::new(), Vec::new());
    for (by, paper) in PAPER {
        let mut curves = [const { Vec::new() }; 3];
        for kilobytes in KILOBYTES {
            let width = kilobytes * 1000 / 4 / DEPTH as u64;
            let errors = percentiles(by, width as usize, &flows, trials, rng);
            let theirs = paper.iter().find(|point| point.0 == kilobytes);
            let mut row = vec![Cell::Text(by.name())];
            row.extend([kilobytes, width].map(Cell::Count));
            row.extend(errors.map(Cell::Count));
            row.push(theirs.map_or(Cell::Text("-"), |point| Cell::Count(point.1)));
            rows.push(row);
            for (curve, error) in curves.iter_mut().zip(errors) {
                curve.push((kilobytes as f64, error as f64));
            }
        }
        let title = format!("By {}, where the error is not 0", by.name());
        let memory = Axis::Log("Kilobytes, at 4 bytes a counter");
        let mut panel = Panel::new(&title, memory, Axis::Log("Packets too many"));
        for (colour, curve) in curves.into_iter().enumerate() {
            let name = ["10th percentile", "median", "90th percentile"][colour];
            panel.plot(name, Style::Line, colour, curve);
        }
        let theirs = paper.map(|(kilobytes, error)| (kilobytes as f64, error as f64));
        panel.plot("the paper's median", Style::Dots, 1, theirs);
        panels.push(panel);
    }
    Findings {
        title: format!("Count-min of {DEPTH} rows, on a generated trace of {} packets, {} sources and {} flows", trace::PACKETS, trace::SOURCES, trace::FLOWS),
        columns: &["by", "kilobytes", "width", "p10", "median", "p90", "most", "paper_median"],
        rows,
        notes: vec![
            "Errors in packets, over every key and trial. Each trial has a new secret key.".into(),
            "The trace has the paper's counts, and sizes by Zipf's law; the paper's was a real one.".into(),
            "Our cells also count bytes, so they take three times these kilobytes.".into(),
        ],
        chart: Chart { columns: 2, panels },
    }
}

/// The 10th, 50th, 90th and 100th, of the errors over every key and trial.
fn percentiles(by: By, width: usize, flows: &Flows, trials: u32, rng: &mut StdRng) -> [u64; 4] {
    let mut truth = BTreeMap::new();
    for (flow, packets) in flows {
        *truth.entry(by.key(flow)).or_insert(0) += packets;
    }
    let mut errors = Vec::new();
    for _ in 0..trials {
        let hitters = trace::count(by, width, flows, rng);
        for (key, packets) in &truth {
            errors.push(hitters.estimate(key).packets - packets);
        }
    }
    errors.sort_unstable();
    [10, 50, 90, 100].map(|percent| errors[(errors.len() - 1) * percent / 100])
}
