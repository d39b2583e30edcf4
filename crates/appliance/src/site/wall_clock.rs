//! The time of day, for verdicts that are stored.

use std::time::{Duration, SystemTime};

use pathproof_protocol::{Span, Time};

use super::clock::Clock;

/// The two clocks are slewed together, so they part by more than this only when the wall clock is set.
const STEP: Span = Span::from_millis(20);

/// Intervals that touch on the site's clock touch here too, until the wall clock is set.
pub struct WallClock {
    clock: Clock,
    /// The wall clock less the site's.
    offset: Option<Span>,
}

impl WallClock {
    pub fn new(clock: Clock) -> Self {
        Self {
            clock,
            offset: None,
        }
    }

    pub fn at(&mut self, time: Time) -> SystemTime {
        let before = self.clock.now();
        let wall =
            Time::default() + Span::from(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
        let fits =
            |offset: &Span| (before - STEP..self.clock.now() + STEP).contains(&(wall - *offset));
        let offset = *self
            .offset
            .insert(self.offset.filter(fits).unwrap_or(wall - before));
        SystemTime::UNIX_EPOCH
            + Duration::from_nanos((time + offset).as_nanos().max(0).cast_unsigned())
    }
}
