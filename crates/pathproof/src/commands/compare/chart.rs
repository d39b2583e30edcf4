//! Loss over time, as SVG.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use pathproof_appliance::units::rfc3339;
use pathproof_compare::{Interval, Report};
use plotters::prelude::*;

use crate::output::plain;

const SIZE: (u32, u32) = (1000, 420);
const FONT: &str = "sans-serif";

/// With more intervals than this, a column shows the worst of several.
const MAX_COLUMNS: usize = 400;

const LOST: RGBColor = RGBColor(0, 114, 178);
const ADDED: RGBColor = RGBColor(230, 159, 0);
const ALARM: RGBColor = RGBColor(250, 215, 210);
const INCONCLUSIVE: RGBColor = RGBColor(225, 225, 225);

pub fn write(path: &Path, report: &Report, beta: f64) -> Result<()> {
    let name = path.display();
    let mut svg = String::new();
    draw(&mut svg, report, beta).with_context(|| format!("{name}: cannot draw the chart"))?;
    fs::write(path, svg).map_err(crate::commands::target::unwritable(path))
}

fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

fn lost(interval: &Interval) -> f64 {
    percent(interval.packets.lost, interval.packets.sent)
}

fn added(interval: &Interval) -> f64 {
    percent(interval.packets.added, interval.packets.received)
}

/// Intervals stand side by side as in the table, so that a gap of years takes no room.
fn draw(svg: &mut String, report: &Report, beta: f64) -> Result<()> {
    let intervals = &report.intervals;
    let per_column = intervals.len().div_ceil(MAX_COLUMNS).max(1);
    let columns = || (0..).map(f64::from).zip(intervals.chunks(per_column));
    let width = columns().count().max(1) as f64;
    let shares = intervals.iter().flat_map(|i| [lost(i), added(i)]);
    let top = 1.1 * shares.fold(100.0 * beta, f64::max);

    let area = SVGBackend::with_string(svg, SIZE).into_drawing_area();
    area.fill(&WHITE)?;
    let [sent, received] = [&report.sent, &report.received].map(|capture| plain(&capture.name));
    let mut chart = ChartBuilder::on(&area)
        .caption(format!("{sent} → {received}"), (FONT, 18))
        .margin(12)
        .margin_right(80)
        .x_label_area_size(45)
        .y_label_area_size(75)
        .build_cartesian_2d(0.0..width, 0.0..top)?;
    let start = |x: &f64| {
        let interval = intervals.get(*x as usize * per_column);
        (interval.filter(|_| x.fract() == 0.0)).map_or(String::new(), |i| rfc3339(i.start))
    };
    chart
        .configure_mesh()
        .disable_mesh()
        .x_labels(6)
        .x_label_formatter(&start)
        .x_desc("Intervals with packets, by the sender's clock")
        .y_desc("% of packets")
        .label_style((FONT, 13))
        .draw()?;

    let bar = |from: f64, to: f64, height: f64, colour: RGBColor| {
        Rectangle::new([(from, 0.0), (to, height)], colour.filled())
    };
    let swatch = |colour: RGBColor| {
        move |(x, y)| Rectangle::new([(x, y - 5), (x + 14, y + 5)], colour.filled())
    };
    for (verdict, colour) in [("inconclusive", INCONCLUSIVE), ("alarm", ALARM)] {
        let judged = columns().filter(|(_, column)| column.iter().any(|i| i.verdict == verdict));
        let bands = judged.map(|(x, _)| bar(x, x + 1.0, top, colour));
        (chart.draw_series(bands)?.label(verdict)).legend(swatch(colour));
    }
    let series = [
        ("lost, of sent", lost as fn(&Interval) -> f64, LOST, 0.0),
        ("added, of received", added, ADDED, 0.5),
    ];
    for (label, share, colour, left) in series {
        let bars = columns().filter_map(|(x, column)| {
            let worst = column.iter().map(share).fold(0.0, f64::max);
            (worst > 0.0).then(|| bar(x + left, x + left + 0.5, worst, colour))
        });
        (chart.draw_series(bars)?.label(label)).legend(swatch(colour));
    }
    let limit = PathElement::new([(0.0, 100.0 * beta), (width, 100.0 * beta)], BLACK);
    (chart.draw_series([limit])?.label("β"))
        .legend(|(x, y)| PathElement::new([(x, y), (x + 14, y)], BLACK));
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperRight)
        .background_style(WHITE.mix(0.8))
        .label_font((FONT, 13))
        .draw()?;
    Ok(area.present()?)
}
