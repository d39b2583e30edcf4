//! Each direction's delay and loss over time.

use anyhow::Result;
use pathproof_lab::study::{Axis, Chart, Panel, Series, Style};
use pathproof_protocol::Span;
use pathproof_psamp::trace::Column;

use super::direction::Direction;
use crate::commands::study::chart;
use crate::output::plain;

pub fn draw(directions: &[Direction<'_>]) -> Result<String> {
    let panels = directions.iter().flat_map(panels).collect();
    chart::draw("Delay and loss over time", &Chart { columns: 2, panels })
}

fn panels((segment, _, findings): &Direction<'_>) -> [Panel; 2] {
    let columns = &findings.columns;
    let least = columns
        .iter()
        .filter_map(|column| Some(column.delays?.0))
        .min();
    let floor = least
        .filter(|_| segment.clocks_differ)
        .unwrap_or(Span::ZERO);
    let milliseconds = |delay: Span| 1000.0 * (delay - floor).as_secs_f64();
    let series = |name: &str, style, colour, value: &dyn Fn(&Column) -> Option<f64>| Series {
        name: name.into(),
        style,
        colour,
        points: columns
            .iter()
            .filter_map(|column| {
                Some((
                    (column.start - columns[0].start).as_secs_f64(),
                    value(column)?,
                ))
            })
            .collect(),
    };
    let panel = |y, series| Panel {
        title: plain(&format!("{} to {}", segment.from, segment.to)),
        x: Axis::Linear("Seconds"),
        y: Axis::Linear(y),
        series,
        marks: Vec::new(),
    };
    let delays = vec![
        series("least delay", Style::Line, 0, &|column| {
            Some(milliseconds(column.delays?.0))
        }),
        series("greatest delay", Style::Line, 1, &|column| {
            Some(milliseconds(column.delays?.1))
        }),
    ];
    let loss = series("lost", Style::Histogram, 2, &|column| {
        Some(column.lost as f64)
    });
    [
        panel(
            if segment.clocks_differ {
                "Delay above the least, ms"
            } else {
                "Delay, ms"
            },
            delays,
        ),
        panel("Packets lost", vec![loss]),
    ]
}
