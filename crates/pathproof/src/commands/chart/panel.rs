//! One panel of a chart.

use anyhow::Result;
use pathproof_appliance::units::figure;
use pathproof_lab::study::{Axis, Mark, Panel, Series, Style};
use plotters::coord::types::RangedCoordf64;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, VPos};

use super::ink::{self, Area, FONT};
use super::scale::Scale;

type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Point = (f64, f64);
/// An x and a y to make room for. A mark has only one of them.
type Extent = (Option<f64>, Option<f64>);

/// The share of a category's width that its bars take.
const GROUP_WIDTH: f64 = 0.8;

/// The pixels of a panel that each tick takes.
const TICK_WIDTH: u32 = 80;
const TICK_HEIGHT: u32 = 40;

const GRID: RGBColor = RGBColor(230, 230, 230);

/// Panels among `all` with the same linear axis get the same range, so that they can be compared.
pub fn draw(area: &Area<'_>, panel: &Panel, all: &[Panel]) -> Result<()> {
    let scale = |axis: fn(&Panel) -> &Axis, pick: fn(Extent) -> Option<f64>| {
        let shared = matches!(axis(panel), Axis::Linear(_));
        let alike = |other: &&Panel| *other == panel || (shared && axis(other) == axis(panel));
        let extents = all.iter().filter(alike).flat_map(extent);
        Scale::new(axis(panel), extents.filter_map(pick))
    };
    let x = scale(|panel| &panel.x, |at| at.0);
    let y = scale(|panel| &panel.y, |at| at.1);

    let (width, height) = area.dim_in_pixel();
    let mut plot = ChartBuilder::on(area)
        .caption(&panel.title, (FONT, 18))
        .margin(8)
        .margin_right(24)
        .x_label_area_size(46)
        .y_label_area_size(62.max(x.name_width() / 2))
        .build_cartesian_2d(x.range.clone(), y.range.clone())?;
    plot.configure_mesh()
        .disable_x_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID)
        .x_labels(x.ticks(width, TICK_WIDTH))
        .y_labels(y.ticks(height, TICK_HEIGHT))
        .x_label_formatter(&|&place| x.tick(place))
        .y_label_formatter(&|&place| y.tick(place))
        .x_desc(x.label())
        .y_desc(y.label())
        .label_style((FONT, 15))
        .draw()?;

    let is_bars = |series: &&Series| series.style == Style::Bars;
    let bar_width = GROUP_WIDTH / panel.series.iter().filter(is_bars).count() as f64;
    let mut bar_left = -GROUP_WIDTH / 2.0;
    for series in &panel.series {
        let colour = ink::colour(series);
        let placed = |&(across, up): &Point| x.place(across).zip(y.place(up));
        let points = series.points.iter().filter_map(placed);
        let pen = ink::pen(series);
        match series.style {
            Style::Dots => {
                _ = plot.draw_series(points.map(|at| Circle::new(at, 4, colour.filled())))?
            }
            Style::Line => _ = plot.draw_series([PathElement::new(Vec::from_iter(points), pen)])?,
            Style::Dashes => _ = plot.draw_series([DashedPathElement::new(points, 7, 9, pen)])?,
            Style::Histogram => histogram(&mut plot, &series.points, colour)?,
            Style::Bars => {
                bars(&mut plot, series, &y, bar_left, bar_width)?;
                bar_left += bar_width;
            }
        }
    }
    for line in &panel.marks {
        mark(&mut plot, line, &x, &y)?;
    }
    Ok(())
}

/// The x and y of all that a panel shows.
fn extent(panel: &Panel) -> impl Iterator<Item = Extent> {
    let points = panel.series.iter().flat_map(|series| {
        let shows = |point: &&Point| series.style != Style::Histogram || point.1 > 0.0;
        series.points.iter().filter(shows)
    });
    let marks = panel.marks.iter().map(|mark| match *mark {
        Mark::Vertical(x, _) => (Some(x), None),
        Mark::Horizontal(y, _) => (None, Some(y)),
    });
    points.map(|&(x, y)| (Some(x), Some(y))).chain(marks)
}

fn histogram(plot: &mut Plot<'_, '_>, points: &[Point], colour: RGBColor) -> Result<()> {
    let [first, second, ..] = points else {
        return Ok(());
    };
    let half = (second.0 - first.0) / 2.0;
    for run in points.split(|point| point.1 == 0.0) {
        let (Some(first), Some(last)) = (run.first(), run.last()) else {
            continue;
        };
        let mut outline = vec![(first.0 - half, 0.0)];
        for &(x, y) in run {
            outline.extend([(x - half, y), (x + half, y)]);
        }
        outline.push((last.0 + half, 0.0));
        plot.draw_series([Polygon::new(outline.clone(), colour.mix(0.5))])?;
        plot.draw_series([PathElement::new(outline, colour)])?;
    }
    Ok(())
}

/// Each bar has a cap and its value over it, or one of height zero would look left out.
fn bars(
    plot: &mut Plot<'_, '_>,
    series: &Series,
    y: &Scale<'_>,
    left: f64,
    width: f64,
) -> Result<()> {
    let floor = y.range.start;
    for &(category, value) in &series.points {
        let (left, top) = (category + left, y.place(value).unwrap_or(floor));
        let corners = [(left + 0.04 * width, floor), (left + 0.96 * width, top)];
        let (colour, cap) = (ink::colour(series), corners.map(|(x, _)| (x, top)));
        plot.draw_series((top > floor).then(|| Rectangle::new(corners, colour.filled())))?;
        plot.draw_series([PathElement::new(cap, colour.stroke_width(3))])?;
        let style = ink::text(14, HPos::Center, VPos::Bottom);
        let label = Text::new(figure(value), (0, -5), style);
        plot.draw_series([EmptyElement::at((left + width / 2.0, top)) + label])?;
    }
    Ok(())
}

fn mark(plot: &mut Plot<'_, '_>, mark: &Mark, x: &Scale<'_>, y: &Scale<'_>) -> Result<()> {
    let (ends, label) = match mark {
        Mark::Vertical(at, label) if let Some(at) = x.place(*at) => {
            let ends = [(at, y.range.start), (at, y.range.end)];
            let style = ink::text(15, HPos::Left, VPos::Top);
            (ends, Text::new(label.clone(), (5, 4), style))
        }
        Mark::Horizontal(at, label) if let Some(at) = y.place(*at) => {
            let ends = [(x.range.start, at), (x.range.end, at)];
            let style = ink::text(15, HPos::Right, VPos::Bottom);
            (ends, Text::new(label.clone(), (-2, -4), style))
        }
        _ => return Ok(()),
    };
    plot.draw_series([DashedPathElement::new(ends, 4, 4, BLACK)])?;
    plot.draw_series([EmptyElement::at(ends[1]) + label])?;
    Ok(())
}
