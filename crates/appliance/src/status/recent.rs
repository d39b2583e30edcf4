//! The latest intervals of a path, for the status page's plots.

use std::collections::VecDeque;
use std::sync::Arc;

use pathproof_protocol::{Time, Verdict};

/// Clones share the points until one of them changes, so a snapshot of the status stays cheap.
#[derive(Clone, Debug, Default)]
pub struct Recent(Arc<VecDeque<Point>>);

#[derive(Clone, Copy, Debug)]
pub struct Point {
    pub start: Time,
    pub end: Time,
    pub verdict: Verdict,
    pub loss_ratio: Option<f64>,
    /// The median and the 99th percentile, in seconds.
    pub round_trip: [Option<f64>; 2],
}

impl Recent {
    pub const LEN: usize = 120;

    pub fn push(&mut self, point: Point) {
        let points = Arc::make_mut(&mut self.0);
        if points.len() == Self::LEN {
            points.pop_front();
        }
        points.push_back(point);
    }

    pub fn latest_mut(&mut self) -> Option<&mut Point> {
        Arc::make_mut(&mut self.0).back_mut()
    }

    /// Oldest first.
    pub fn points(&self) -> &VecDeque<Point> {
        &self.0
    }
}
