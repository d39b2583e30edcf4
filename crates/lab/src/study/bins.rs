//! Figure 6: how many bins the CCF sketch needs.

use pathproof_protocol::Scheme;
use rand::prelude::*;

use super::cases::{CASES, Cases};
use super::chart::{Axis, Chart, Mark, Panel, Series, Style};
use super::experiment::Study;
use super::findings::{Cell, Findings};
use super::prf::paper_parameters;

pub const STUDY: Study = Study {
    name: "bins",
    about: "The chance of an alarm against the sketch's size (figure 6)",
    trials: 100_000,
    experiment,
};

const SENT: u64 = 100_000;
const SIZES: [usize; 14] = [
    5, 10, 20, 30, 50, 75, 100, 128, 150, 175, 200, 225, 250, 300,
];

fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let cases = Cases::new(rng, SENT);
    let (threshold, delta) = (cases.threshold(), paper_parameters().settings().delta);
    let mut alarms = [[0; 4]; SIZES.len()];
    for trial in (0..trials).map(|number| cases.trial(number)) {
        for (alarms, bins) in alarms.iter_mut().zip(SIZES) {
            for (alarms, estimate) in
                alarms
                    .iter_mut()
                    .zip(cases.estimates(&trial, Scheme::Ccf, bins))
            {
                *alarms += u32::from(estimate > threshold);
            }
        }
    }
    let share = |count: u32| f64::from(count) / f64::from(trials);
    let alarmed = alarms.map(|alarms| alarms.map(share));
    let wrong =
        alarms.map(|[benign, a, b, c]| [benign, trials - a, trials - b, trials - c].map(share));

    let row = |(bins, wrong): (usize, [f64; 4])| {
        let rates = wrong.map(Cell::Number);
        [Cell::Count(bins as u64)]
            .into_iter()
            .chain(rates)
            .collect()
    };
    let enough = (SIZES.into_iter().zip(wrong).rev())
        .take_while(|(_, wrong)| wrong.iter().all(|&rate| rate <= delta))
        .last();
    Findings {
        title: format!(
            "The CCF sketch, with T = 10⁵, α = 0.5%, β = 1% and threshold {threshold:.1}"
        ),
        columns: &[
            "bins",
            "false_alarms",
            "missed",
            "missed_with_added",
            "missed_with_pairs",
        ],
        rows: SIZES.into_iter().zip(wrong).map(row).collect(),
        notes: vec![
            "Shares of the trials: alarms with αT lost, and none with βT lost and with (β−α)T \
             added too."
                .into(),
            match enough {
                Some((bins, _)) => format!("All four were within δ = 1% from N = {bins} on."),
                None => "The largest N was not within δ = 1% in these trials.".into(),
            },
        ],
        chart: Chart {
            columns: 2,
            panels: vec![
                panel("Alarms", Axis::Linear("Share of trials"), &alarmed, vec![]),
                panel(
                    "False alarms and misses, where there were any",
                    Axis::Log("Share of trials"),
                    &wrong,
                    vec![Mark::Horizontal(delta, "δ = 1%".into())],
                ),
            ],
        },
    }
}

fn panel(title: &str, y: Axis, shares: &[[f64; 4]], marks: Vec<Mark>) -> Panel {
    let series = |case: usize| {
        let point = |(&bins, shares): (&usize, &[f64; 4])| (bins as f64, shares[case]);
        [Style::Line, Style::Dots].map(|style| Series {
            name: CASES[case].into(),
            style,
            colour: case,
            points: SIZES.iter().zip(shares).map(point).collect(),
        })
    };
    Panel {
        title: title.into(),
        x: Axis::Linear("Bins, N"),
        y,
        series: (0..CASES.len()).flat_map(series).collect(),
        marks,
    }
}
