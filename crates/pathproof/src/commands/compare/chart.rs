//! Loss over time.

use std::path::Path;

use anyhow::Result;
use pathproof_appliance::units::rfc3339;
use pathproof_compare::{Interval, Report};
use pathproof_lab::study::{Axis, Chart, Mark, Panel, Style};

use crate::commands::chart;
use crate::output::plain;

/// With more intervals than this, a column shows the worst of several.
const MAX_COLUMNS: usize = 400;

fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

/// Intervals stand side by side as in the table, so that a gap of years takes no room.
pub fn write(path: &Path, report: &Report, beta: f64) -> Result<()> {
    let intervals = &report.intervals;
    let per_column = intervals.len().div_ceil(MAX_COLUMNS).max(1);
    let columns = || (0..).map(f64::from).zip(intervals.chunks(per_column));
    let worst = |column: &[Interval]| {
        let counts = column.iter().map(|interval| interval.packets);
        let shares = counts.map(|n| [percent(n.lost, n.sent), percent(n.added, n.received)]);
        shares.fold([0.0; 2], |[a, b], [lost, added]| {
            [lost.max(a), added.max(b)]
        })
    };
    let top = 1.1 * worst(intervals).into_iter().fold(100.0 * beta, f64::max);

    // The share lost fills the left half of a column, and the share added the right.
    let (mut lost, mut added) = (Vec::new(), Vec::new());
    for (x, column) in columns() {
        let [left, right] = worst(column);
        lost.extend([(x - 0.25, left), (x + 0.25, 0.0)]);
        added.extend([(x - 0.25, 0.0), (x + 0.25, right)]);
    }
    let judged = |verdict| {
        let judged = columns().filter(|(_, column)| column.iter().any(|i| i.verdict == verdict));
        Vec::from_iter(judged.map(|(x, _)| (x, top)))
    };
    // An axis takes only static names, and the command ends with this chart.
    let starts = columns().map(|(_, column)| &*rfc3339(column[0].start).leak());
    let mut panel = Panel::new(
        "Intervals with packets, by the sender's clock",
        Axis::Categories(starts.collect()),
        Axis::Linear("% of packets"),
    );
    panel.plot("lost, of sent", Style::Histogram, 0, lost);
    panel.plot("added, of received", Style::Histogram, 4, added);
    panel.plot("inconclusive", Style::Dots, 5, judged("inconclusive"));
    panel.plot("alarm", Style::Dots, 1, judged("alarm"));
    panel.marks = vec![Mark::Horizontal(100.0 * beta, "β".into())];
    let panels = vec![panel];
    let title = plain(&format!("{} → {}", report.sent.name, report.received.name));
    chart::write(path, &title, &Chart { columns: 1, panels }, &[])
}
