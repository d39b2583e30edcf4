//! Figure 6: how many bins the CCF sketch needs.

use pathproof_protocol::Scheme;
use rand::prelude::*;

use super::cases::{CASES, Cases};
use super::chart::{Axis, Chart, Mark, Panel, Style};
use super::findings::{Cell, Findings};
use super::prf::paper_parameters;

const SENT: u64 = 100_000;
const SIZES: [usize; 14] = [
    5, 10, 20, 30, 50, 75, 100, 128, 150, 175, 200, 225, 250, 300,
];

pub fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let cases = Cases::new(rng, SENT);
    let (threshold, delta) = (cases.threshold(), paper_parameters().settings().delta);
    let mut alarms = [[0; 4]; SIZES.len()];
    for trial in (0..trials).map(|number| cases.trial(number)) {
        for (alarms, bins) in alarms.iter_mut().zip(SIZES) {
            let estimates = cases.estimates(&trial, Scheme::Ccf, bins);
            for (alarms, estimate) in alarms.iter_mut().zip(estimates) {
                *alarms += u32::from(estimate > threshold);
            }
        }
    }
    let share = |count: u32| f64::from(count) / f64::from(trials);
    let alarmed = alarms.map(|alarms| alarms.map(share));
    let wrong =
        alarms.map(|[benign, a, b, c]| [benign, trials - a, trials - b, trials - c].map(share));

    let row = |(bins, wrong): (usize, [f64; 4])| {
        [&[Cell::Count(bins as u64)][..], &wrong.map(Cell::Number)].concat()
    };
    let enough = (SIZES.into_iter().zip(wrong).rev())
        .take_while(|(_, wrong)| wrong.iter().all(|&rate| rate <= delta))
        .last();
    let title = "False alarms and misses, where there were any";
    let mut errors = panel(title, Axis::Log("Share of trials"), &wrong);
    errors.marks = vec![Mark::Horizontal(delta, "δ = 1%".into())];
    let all = panel("Alarms", Axis::Linear("Share of trials"), &alarmed);
    let panels = vec![all, errors];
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
        chart: Chart { columns: 2, panels },
    }
}

fn panel(title: &str, y: Axis, shares: &[[f64; 4]]) -> Panel {
    let mut panel = Panel::new(title, Axis::Linear("Bins, N"), y);
    for (case, name) in CASES.into_iter().enumerate() {
        let point = |(&bins, shares): (&usize, &[f64; 4])| (bins as f64, shares[case]);
        for style in [Style::Line, Style::Dots] {
            panel.plot(name, style, case, SIZES.iter().zip(shares).map(point));
        }
    }
    panel
}
