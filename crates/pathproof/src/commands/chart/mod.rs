//! A chart as SVG: the title, the grid of panels, and the legend.

mod heat_map;
mod ink;
mod panel;
mod scale;

use std::path::Path;

use anyhow::{Context, Result};
use pathproof_lab::study::hashes::Avalanche;
use pathproof_lab::study::{Chart, Series, Style};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, VPos};

use super::target::unwritable;
use ink::{Area, CHARACTER_WIDTH};

const WIDTH: i32 = 1200;
const TITLE_HEIGHT: i32 = 48;
const PANEL_HEIGHT: i32 = 340;
const LINE_HEIGHT: i32 = 22;
const SWATCH_WIDTH: i32 = 28;

/// The heat maps go under the legend.
pub fn write(path: &Path, title: &str, chart: &Chart, maps: &[Avalanche]) -> Result<()> {
    let mut svg = String::new();
    draw(&mut svg, title, chart, maps)
        .with_context(|| format!("{}: cannot draw the chart", path.display()))?;
    std::fs::write(path, svg).map_err(unwritable(path))
}

fn draw(svg: &mut String, title: &str, chart: &Chart, maps: &[Avalanche]) -> Result<()> {
    let legend = Legend::new(chart);
    let rows = chart.panels.len().div_ceil(chart.columns);
    // One row has the page to itself.
    let grid_height = (rows as i32 * PANEL_HEIGHT).max(PANEL_HEIGHT * 4 / 3);
    let chart_height = TITLE_HEIGHT + grid_height + (legend.lines() + 1) * LINE_HEIGHT;
    let height = chart_height + heat_map::height(maps);

    let page = SVGBackend::with_string(svg, (WIDTH as u32, height as u32)).into_drawing_area();
    page.fill(&WHITE)?;
    let style = ink::text(21, HPos::Center, VPos::Center);
    page.draw_text(title, &style, (WIDTH / 2, TITLE_HEIGHT / 2))?;
    let body = page.margin(TITLE_HEIGHT, 0, 0, 0);
    let (grid, foot) = body.split_vertically(grid_height);
    let areas = grid.split_evenly((rows, chart.columns));
    for (area, panel) in areas.iter().zip(&chart.panels) {
        panel::draw(area, panel, &chart.panels)?;
    }
    legend.draw(&foot)?;
    heat_map::draw(&page.margin(chart_height, 0, 0, 0), maps)?;
    Ok(page.present()?)
}

/// Each name once, down the columns.
struct Legend<'a> {
    series: Vec<&'a Series>,
    names: Vec<&'a str>,
    entry_width: i32,
}

impl<'a> Legend<'a> {
    fn new(chart: &'a Chart) -> Self {
        let (mut series, mut names) = (Vec::<&Series>::new(), Vec::new());
        for next in chart.panels.iter().flat_map(|panel| &panel.series) {
            if !names.contains(&&*next.name) {
                names.push(&*next.name);
            }
            let is_same = |known: &&Series| known.name == next.name && known.style == next.style;
            if !series.iter().any(is_same) {
                series.push(next);
            }
        }
        let longest = names.iter().map(|name| name.chars().count()).max();
        let entry_width = longest.unwrap_or(0) as i32 * CHARACTER_WIDTH + 2 * SWATCH_WIDTH;
        Self {
            series,
            names,
            entry_width,
        }
    }

    /// If one line is too short, each column takes at least the names of one colour.
    fn lines(&self) -> i32 {
        let columns = (WIDTH / self.entry_width).max(1) as usize;
        let alike = self.series.iter().filter(|series| series.colour == 0);
        match self.names.len().div_ceil(columns) {
            ..=1 => 1,
            lines => lines.max(alike.count()) as i32,
        }
    }

    fn draw(&self, area: &Area<'_>) -> Result<()> {
        let lines = self.lines();
        let columns = (self.names.len() as i32 + lines - 1) / lines;
        let left = (WIDTH - columns * self.entry_width + SWATCH_WIDTH) / 2;
        for (number, name) in (0..).zip(&self.names) {
            let x = left + number / lines * self.entry_width;
            let y = number % lines * LINE_HEIGHT + LINE_HEIGHT * 2 / 3;
            for series in self.series.iter().filter(|series| series.name == *name) {
                swatch(area, series, x, y)?;
            }
            let style = ink::text(16, HPos::Left, VPos::Center);
            area.draw_text(name, &style, (x + SWATCH_WIDTH + 6, y))?;
        }
        Ok(())
    }
}

fn swatch(area: &Area<'_>, series: &Series, x: i32, y: i32) -> Result<()> {
    let colour = ink::colour(series);
    let line = |from, to, style| PathElement::new([(x + from, y), (x + to, y)], style);
    let block = |style| Rectangle::new([(x, y - 6), (x + SWATCH_WIDTH, y + 6)], style);
    match series.style {
        Style::Dots => area.draw(&Circle::new((x + SWATCH_WIDTH / 2, y), 4, colour.filled()))?,
        Style::Line => area.draw(&line(0, SWATCH_WIDTH, ink::pen(series)))?,
        Style::Dashes => [0, 11, 22]
            .into_iter()
            .try_for_each(|x| area.draw(&line(x, x + 6, ink::pen(series))))?,
        Style::Histogram => area.draw(&block(colour.mix(0.6).filled()))?,
        Style::Bars => area.draw(&block(colour.filled()))?,
    }
    Ok(())
}
