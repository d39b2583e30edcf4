//! Where values fall on an axis, and how its ticks read. Every axis is drawn as a linear one, so that
//! panels of all kinds have one type.

use std::ops::Range;

use pathproof_appliance::units::figure;
use pathproof_lab::study::Axis;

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
            Axis::Categories(names) => -0.5..names.len() as f64 - 0.5,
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

    /// The most ticks, given the room. Powers and categories get too few to fall between whole numbers.
    pub fn ticks(&self, room: usize) -> usize {
        match self.axis {
            Axis::Linear(_) => room,
            Axis::Log(_) => ((self.range.end - self.range.start) as usize + 1).min(room),
            Axis::Categories(names) => names.len(),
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
