//! Each direction's delay and loss over time.

use std::path::Path;

use anyhow::Result;
use pathproof_lab::study::{Axis, Chart, Panel, Style};
use pathproof_protocol::Span;

use super::direction::Direction;
use crate::commands::chart;
use crate::output::plain;

pub fn write(path: &Path, directions: &[Direction<'_>]) -> Result<()> {
    let panels = directions.iter().flat_map(panels).collect();
    let chart = Chart { columns: 2, panels };
    chart::write(path, "Delay and loss over time", &chart, &[])
}

fn panels((segment, _, findings): &Direction<'_>) -> [Panel; 2] {
    let columns = &findings.columns;
    let least = columns.iter().filter_map(|column| Some(column.delays?.0));
    let (floor, delay_label) = match segment.clocks_differ {
        true => (least.min().unwrap_or_default(), "Delay above the least, ms"),
        false => (Span::ZERO, "Delay, ms"),
    };
    let milliseconds = |delay: Span| 1000.0 * (delay - floor).as_secs_f64();
    let [mut least, mut greatest, mut lost] = [const { Vec::new() }; 3];
    for column in columns {
        let x = (column.start - columns[0].start).as_secs_f64();
        least.extend(column.delays.map(|delays| (x, milliseconds(delays.0))));
        greatest.extend(column.delays.map(|delays| (x, milliseconds(delays.1))));
        lost.push((x, column.lost as f64));
    }

    let title = plain(&format!("{} to {}", segment.from, segment.to));
    let panel = |y| Panel::new(&title, Axis::Linear("Seconds"), Axis::Linear(y));
    let [mut delays, mut loss] = [delay_label, "Packets lost"].map(panel);
    delays.plot("least delay", Style::Line, 0, least);
    delays.plot("greatest delay", Style::Line, 1, greatest);
    loss.plot("lost", Style::Histogram, 2, lost);
    [delays, loss]
}
