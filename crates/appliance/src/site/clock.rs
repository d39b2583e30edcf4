//! The site's clock.

use std::time::Instant;

use pathproof_protocol::{Span, Time};

/// Monotonic, so that setting the wall clock changes no interval boundary, deadline or key.
#[derive(Clone, Copy)]
pub struct Clock(Instant);

impl Clock {
    /// A clock that reads zero now.
    pub fn start() -> Self {
        Self(Instant::now())
    }

    #[inline]
    pub fn now(self) -> Time {
        self.at(Instant::now())
    }

    #[inline]
    pub fn at(self, instant: Instant) -> Time {
        Time::default() + Span::from(instant.saturating_duration_since(self.0))
    }
}
