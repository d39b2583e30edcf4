//! Figures 4 and 5: how the estimator V is spread in the four cases.

use pathproof_protocol::Scheme;
use rand::prelude::*;

use super::cases::{CASES, Cases};
use super::chart::{Axis, Chart, Mark, Panel, Style};
use super::findings::{Cell, Findings};

const SENT: u64 = 1_000_000;
const SIZES: [usize; 2] = [300, 150];
const SCHEMES: [Scheme; 3] = [Scheme::Classic, Scheme::Ccf, Scheme::Tz];

/// The threshold falls between two bars. The last bar takes all that is beyond it, six standard
/// deviations above the largest mean.
const BAR_WIDTH: f64 = 1000.0 / 3.0;
const BARS: usize = 102;

/// The estimates of one case, by one sketch.
#[derive(Clone)]
struct Spread {
    bars: [u32; BARS],
    sum: f64,
    squares: f64,
    alarms: u64,
}

impl Spread {
    const EMPTY: Self = Self {
        bars: [0; BARS],
        sum: 0.0,
        squares: 0.0,
        alarms: 0,
    };

    fn record(&mut self, estimate: f64, threshold: f64) {
        self.bars[((estimate / BAR_WIDTH) as usize).min(BARS - 1)] += 1;
        self.sum += estimate;
        self.squares += estimate.powi(2);
        self.alarms += u64::from(estimate > threshold);
    }

    /// Each bar's middle, and its percentage of the trials.
    fn histogram(&self, trials: f64) -> impl Iterator<Item = (f64, f64)> {
        let middles = (0..BARS).map(|bar| (bar as f64 + 0.5) * BAR_WIDTH);
        middles.zip(self.bars.map(|count| 100.0 * f64::from(count) / trials))
    }
}

pub fn experiment(rng: &mut StdRng, trials: u32) -> Findings {
    let cases = Cases::new(rng, SENT);
    let (threshold, count) = (cases.threshold(), f64::from(trials));
    let (mut rows, mut panels) = (Vec::new(), Vec::new());
    let sketches = SIZES.map(|bins| SCHEMES.map(|scheme| (bins, scheme)));
    for (bins, scheme) in sketches.concat() {
        let mut spreads = [Spread::EMPTY; 4];
        for trial in 0..trials {
            let estimates = cases.estimates(&cases.trial(trial), scheme, bins);
            for (spread, estimate) in spreads.iter_mut().zip(estimates) {
                spread.record(estimate, threshold);
            }
        }

        let title = format!("{}, N = {bins}", scheme.name());
        let [x, y] = ["Estimator V", "% of trials"].map(Axis::Linear);
        let mut panel = Panel::new(&title, x, y);
        for (case, spread) in spreads.iter().enumerate() {
            let mean = spread.sum / count;
            rows.push(vec![
                Cell::Count(bins as u64),
                Cell::Text(scheme.name()),
                Cell::Text(CASES[case]),
                Cell::Count(cases.expected()[case] as u64),
                Cell::Number(mean),
                Cell::Number((spread.squares / count - mean.powi(2)).max(0.0).sqrt()),
                Cell::Count(spread.alarms),
            ]);
            panel.plot(CASES[case], Style::Histogram, case, spread.histogram(count));
        }
        panel.marks = vec![Mark::Vertical(threshold, "threshold".into())];
        panels.push(panel);
    }
    let title =
        format!("The estimator V, with T = 10⁶, α = 0.5%, β = 1% and threshold {threshold:.0}");
    let columns = SCHEMES.len();
    Findings {
        title,
        columns: &[
            "bins",
            "scheme",
            "case",
            "expected",
            "mean",
            "deviation",
            "alarms",
        ],
        rows,
        notes: vec!["The first case should raise no alarm, and the others always.".into()],
        chart: Chart { columns, panels },
    }
}
