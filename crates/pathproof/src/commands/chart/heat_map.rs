//! Avalanche as heat maps, one for each hash function, over their scale.

use anyhow::Result;
use pathproof_lab::study::hashes::Avalanche;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, VPos};

use super::ink::{self, Area};

const COLUMNS: usize = 9;
const HEADING_HEIGHT: i32 = 84;
const NAME_HEIGHT: i32 = 38;
const GAP: i32 = 14;

const CELL_WIDTH: i32 = 3;
const MAP_WIDTH: i32 = 32 * CELL_WIDTH;

/// A cell is a whole number of pixels high, and a map at least this many.
const LEAST_MAP_HEIGHT: usize = 192;

const KEY_WIDTH: i32 = 120;

/// Few shades, so that runs of cells can be drawn as one. Blue and red suit colour-blind readers.
const SHADES: [(&str, RGBColor); 7] = [
    ("never", RGBColor(33, 102, 172)),
    ("under 20%", RGBColor(103, 169, 207)),
    ("under 40%", RGBColor(190, 218, 234)),
    ("40% to 60%", RGBColor(247, 247, 247)),
    ("over 60%", RGBColor(253, 205, 178)),
    ("over 80%", RGBColor(239, 138, 98)),
    ("always", RGBColor(178, 24, 43)),
];

const FRAME: RGBColor = RGBColor(150, 150, 150);

fn shade(rate: f64) -> RGBColor {
    let steps = [
        rate > 0.0,
        rate >= 0.2,
        rate >= 0.4,
        rate > 0.6,
        rate > 0.8,
        rate == 1.0,
    ];
    SHADES[steps.into_iter().filter(|&passed| passed).count()].1
}

fn cell_height(map: &Avalanche) -> i32 {
    LEAST_MAP_HEIGHT.div_ceil(map.flips.len()) as i32
}

fn row_height(map: &Avalanche) -> i32 {
    NAME_HEIGHT + cell_height(map) * map.flips.len() as i32 + GAP
}

/// What these maps, which are of one size, need of the page.
pub fn height(maps: &[Avalanche]) -> i32 {
    let rows = maps.len().div_ceil(COLUMNS) as i32;
    (maps.first()).map_or(0, |map| HEADING_HEIGHT + rows * row_height(map))
}

pub fn draw(area: &Area<'_>, maps: &[Avalanche]) -> Result<()> {
    let Some(first) = maps.first() else {
        return Ok(());
    };
    let width = area.dim_in_pixel().0 as i32;
    heading(area, width, first.flips.len())?;
    let pitch = width / COLUMNS as i32;
    for (row, maps) in (0..).zip(maps.chunks(COLUMNS)) {
        for (column, map) in (0..).zip(maps) {
            let left = column * pitch + (pitch - MAP_WIDTH) / 2;
            draw_map(area, map, left, HEADING_HEIGHT + row * row_height(map))?;
        }
    }
    Ok(())
}

fn heading(area: &Area<'_>, width: i32, input_bits: usize) -> Result<()> {
    let centred = |size| ink::text(size, HPos::Center, VPos::Center);
    let title = "Avalanche: how often an output bit flips with an input bit";
    let axes = format!(
        "Input bits 0 to {} run down, and output bits 0 to 31 across. A good function is blank.",
        input_bits - 1
    );
    area.draw_text(title, &centred(18), (width / 2, 16))?;
    area.draw_text(&axes, &centred(15), (width / 2, 38))?;
    let left = (width - SHADES.len() as i32 * KEY_WIDTH) / 2;
    for (place, (name, colour)) in (0..).zip(SHADES) {
        let x = left + place * KEY_WIDTH;
        let corners = [(x, 56), (x + 22, 70)];
        area.draw(&Rectangle::new(corners, colour.filled()))?;
        area.draw(&Rectangle::new(corners, FRAME))?;
        area.draw_text(name, &ink::text(15, HPos::Left, VPos::Center), (x + 28, 63))?;
    }
    Ok(())
}

fn draw_map(area: &Area<'_>, map: &Avalanche, left: i32, top: i32) -> Result<()> {
    for (text, size, down) in [(map.function, 17, 10), (map.class(), 14, 27)] {
        let style = ink::text(size, HPos::Center, VPos::Center);
        area.draw_text(text, &style, (left + MAP_WIDTH / 2, top + down))?;
    }
    let (top, height) = (top + NAME_HEIGHT, cell_height(map));
    let mut y = top;
    for row in &map.flips {
        let mut x = left;
        for run in row.map(shade).chunk_by(PartialEq::eq) {
            let right = x + run.len() as i32 * CELL_WIDTH;
            let corners = [(x, y), (right, y + height)];
            area.draw(&Rectangle::new(corners, run[0].filled()))?;
            x = right;
        }
        y += height;
    }
    let corners = [(left - 1, top - 1), (left + MAP_WIDTH + 1, y + 1)];
    Ok(area.draw(&Rectangle::new(corners, FRAME))?)
}
