//! Figures 3c and 4 of the count-min paper: error against memory.

use std::collections::BTreeMap;

use pathproof_traffic::hitters::By;
use rand::prelude::*;

use super::chart::{Axis, Chart, Panel, Series, Style};
use super::experiment::Study;
use super::findings::{Cell, Findings};
use super::trace::{self, DEPTH};

pub const STUDY: Study = Study {
    name: "count-min",
    about: "The count-min sketch's error against its memory, on a generated trace",
    trials: 10,
    experiment,
};

/// In the paper's measure: 4-byte counters, of packets only.
const KILOBYTES: [u64; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

/// The medians that the paper's text gives, by kilobytes.
const PAPER: [(By, [(u64, u64); 3]); 2] = [
    (By::Source, [(1, 12_000), (16, 20), (32, 0)]),
    (By::Flow, [(1, 18_000), (16, 646), (128, 36)]),
];

fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let (flows, mut rows) = (trace::generate(rng), Vec::new());
    let panels = PAPER.map(|(by, paper)| {
        let mut truth = BTreeMap::new();
        flows
            .iter()
            .for_each(|(flow, packets)| *truth.entry(by.key(flow)).or_insert(0) += packets);
        let percentiles = KILOBYTES.map(|kilobytes| {
            let (width, mut errors) = (kilobytes as usize * 1000 / 4 / DEPTH, Vec::new());
            for hitters in (0..trials).map(|_| trace::count(by, width, &flows, rng)) {
                errors.extend(
                    truth
                        .iter()
                        .map(|(key, packets)| hitters.estimate(key).packets - packets),
                );
            }
            errors.sort_unstable();
            let at = [10, 50, 90, 100].map(|percent| errors[(errors.len() - 1) * percent / 100]);
            let theirs = paper
                .iter()
                .find(|point| point.0 == kilobytes)
                .map_or(Cell::Text("-"), |point| Cell::Count(point.1));
            rows.push(
                [
                    &[
                        Cell::Text(by.name()),
                        Cell::Count(kilobytes),
                        Cell::Count(width as u64),
                    ],
                    &at.map(Cell::Count)[..],
                    &[theirs],
                ]
                .concat(),
            );
            at
        });
        let line = |(colour, name): (usize, &str)| Series {
            name: name.into(),
            style: Style::Line,
            colour,
            points: KILOBYTES
                .iter()
                .zip(percentiles)
                .map(|(&kb, at)| (kb as f64, at[colour] as f64))
                .collect(),
        };
        let theirs = Series {
            name: "the paper's median".into(),
            style: Style::Dots,
            colour: 1,
            points: paper.map(|(kb, error)| (kb as f64, error as f64)).into(),
        };
        Panel {
            title: format!("By {}, where the error is not 0", by.name()),
            x: Axis::Log("Kilobytes, at 4 bytes a counter"),
            y: Axis::Log("Packets too many"),
            series: ["10th percentile", "median", "90th percentile"]
                .into_iter()
                .enumerate()
                .map(line)
                .chain([theirs])
                .collect(),
            marks: Vec::new(),
        }
    });
    Findings {
        title: format!("Count-min of {DEPTH} rows, on a generated trace of {} packets, {} sources and {} flows", trace::PACKETS, trace::SOURCES, trace::FLOWS),
        columns: &["by", "kilobytes", "width", "p10", "median", "p90", "most", "paper_median"],
        rows,
        notes: vec![
            "Errors in packets, over every key and trial. Each trial has a new secret key.".into(),
            "The trace has the paper's counts, and sizes by Zipf's law; the paper's was a real one.".into(),
            "Our cells also count bytes, so they take three times these kilobytes.".into(),
        ],
        chart: Chart { columns: 2, panels: panels.into() },
    }
}
