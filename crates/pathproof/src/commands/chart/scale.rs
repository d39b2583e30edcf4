//! Where values fall on an axis, and how its ticks read. Every axis is drawn as a linear one, so that
//! panels of all kinds have one type.

use std::ops::Range;

use pathproof_appliance::units::figure;
use pathproof_lab::study::Axis;

use super::ink::CHARACTER_WIDTH;

/// Leaves room for the labels over the highest bar.
const HEADROOM: f64 = 1.12;

pub struct Scale<'a> {
    axis: &'a Axis,
    pub range: Range<f64>,
}

impl<'a> Scale<'a> {
    /// One that holds all these values.
    pub fn new(axis: &'a Axis, values: impl Iterator<Item = f64>) -> Self {
        let mut scale = Self {
            axis,
            range: 0.0..1.0,
        };
        let places: Vec<f64> = values.filter_map(|value| scale.place(value)).collect();
        let [least, most] = [f64::min, f64::max].map(|pick| places.iter().copied().fold(0.0, pick));
        scale.range = match axis {
            Axis::Linear(_) if most > 0.0 => 0.0..most * HEADROOM,
            Axis::Linear(_) => 0.0..1.0,
            Axis::Log(_) => (least - 0.1).floor()..most + 0.2,
            Axis::Categories(names) => -0.5..names.len().max(1) as f64 - 0.5,
        };
        scale
    }

    pub fn place(&self, value: f64) -> Option<f64> {
        match self.axis {
            Axis::Log(_) => (value > 0.0).then(|| value.log10()),
            Axis::Linear(_) | Axis::Categories(_) => Some(value),
        }
    }

    pub fn label(&self) -> &'static str {
        match self.axis {
            Axis::Linear(label) | Axis::Log(label) => label,
            Axis::Categories(_) => "",
        }
    }

    /// The pixels that the longest of its categories' names takes.
    pub fn name_width(&self) -> u32 {
        let longest = match self.axis {
            Axis::Categories(names) => names.iter().map(|name| name.len()).fold(1, usize::max),
            Axis::Linear(_) | Axis::Log(_) => 1,
        };
        longest as u32 * CHARACTER_WIDTH as u32
    }

    /// The most ticks, on so many pixels. Powers and categories get too few to fall between whole numbers.
    pub fn ticks(&self, pixels: u32, pitch: u32) -> usize {
        let room = (pixels / pitch) as usize;
        match self.axis {
            Axis::Linear(_) => room,
            Axis::Log(_) => ((self.range.end - self.range.start) as usize + 1).min(room),
            Axis::Categories(names) => names.len().min((pixels / self.name_width()) as usize),
        }
    }

    pub fn tick(&self, place: f64) -> String {
        match self.axis {
            Axis::Linear(_) => figure(place),
            _ if (place - place.round()).abs() > 1e-6 => String::new(),
            Axis::Log(_) if place.round() == 0.0 => "1".into(),
            Axis::Log(_) => format!("1e{place:.0}"),
            Axis::Categories(names) => names
                .get(place.round() as usize)
                .copied()
                .unwrap_or("")
                .into(),
        }
    }
}
