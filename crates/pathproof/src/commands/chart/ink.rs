//! The type and colours that a chart's panels and legend share.

use pathproof_lab::study::{Series, Style};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub const FONT: &str = "sans-serif";

/// SVG leaves the font to the viewer, so text cannot be measured. This suits a wide one.
pub const CHARACTER_WIDTH: i32 = 8;

/// Okabe and Ito's, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(240, 228, 66),
];

pub fn colour(series: &Series) -> RGBColor {
    COLOURS[series.colour % COLOURS.len()]
}

/// Dashes are broad and pale, so that they show where they lie on a line.
pub fn pen(series: &Series) -> ShapeStyle {
    match series.style {
        Style::Dashes => colour(series).mix(0.5).stroke_width(6),
        _ => colour(series).stroke_width(2),
    }
}

/// Text that has this side or corner at the point where it is drawn.
pub fn text(size: u32, across: HPos, up: VPos) -> TextStyle<'static> {
    TextStyle::from((FONT, size).into_font()).pos(Pos::new(across, up))
}
