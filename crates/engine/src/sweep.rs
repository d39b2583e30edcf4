//! When a stage looks up from its packets.

use pathproof_protocol::{Span, Time};

/// How often a stage looks for what management has lent it, and returns what is done.
pub(crate) const PERIOD: Span = Span::from_millis(5);

#[derive(Default)]
pub(crate) struct Timer {
    last_poll: Option<Time>,
    next: Option<Time>,
}

impl Timer {
    /// Notes a poll. If a sweep is due, returns how long the worker has not polled.
    #[inline]
    pub fn poll(&mut self, now: Time) -> Option<Span> {
        let last_poll = self.last_poll.replace(now).unwrap_or(now);
        (Some(now) >= self.next).then(|| {
            self.next = Some(now + PERIOD);
            now - last_poll
        })
    }

    /// The sweep goes on at the next poll.
    pub fn resume(&mut self) {
        self.next = None;
    }
}
