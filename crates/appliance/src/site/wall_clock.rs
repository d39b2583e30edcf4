//! The time of day, for verdicts that are stored.

use std::time::SystemTime;

use pathproof_protocol::{Span, Time};

use super::clock::Clock;
use crate::units::{system_time, wall_time};

/// The two clocks are slewed together, so they part by more than this only when the wall clock is set.
const STEP: Span = Span::from_millis(20);

/// Intervals that touch on the site's clock touch here too, until the wall clock is set.
#[derive(Default)]
pub struct WallClock {
    /// The wall clock less the site's.
    offset: Option<Span>,
}

impl WallClock {
    pub fn at(&mut self, time: Time, clock: Clock) -> SystemTime {
        let (before, wall, after) = (clock.now(), wall_time(), clock.now());
        let fits = |offset: &Span| (before - STEP..after + STEP).contains(&(wall - *offset));
        let offset = self.offset.filter(fits).unwrap_or(wall - before);
        self.offset = Some(offset);
        system_time(time + offset)
    }
}
