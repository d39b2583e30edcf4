//! How fast frames have lately come to a port, to size the losses that it could not count.

use pathproof_protocol::Time;

/// How quickly a peak is forgotten.
const MEMORY_SECONDS: f64 = 1.0;

/// Some drivers' counters move only this often, so a shorter silence is no fall in the rate.
const BATCH_SECONDS: f64 = 0.3;

pub struct Pace {
    /// When frames last came. The other two are peaks, as of then.
    last: Time,
    rate: f64,
    /// The frames that came, or should have, between two rises of the counter.
    step: f64,
}

impl Pace {
    pub fn new(now: Time) -> Self {
        Self {
            last: now,
            rate: 0.0,
            step: 0.0,
        }
    }

    pub fn enter(&mut self, now: Time, frames: u64) {
        if frames == 0 {
            return;
        }
        let gap = (now - self.last).as_secs_f64().max(1e-3);
        self.last = now;
        let (frames, fading) = (frames as f64, (-gap / MEMORY_SECONDS).exp());
        let expected = self.rate * gap.min(MEMORY_SECONDS);
        self.step = (self.step * fading).max(frames).max(expected);
        self.rate = (self.rate * fading).max(frames / gap);
    }

    /// Frames a second.
    pub fn rate_at(&self, time: Time) -> f64 {
        let silence = ((time - self.last).as_secs_f64() - BATCH_SECONDS).max(0.0);
        self.rate * (-silence / MEMORY_SECONDS).exp()
    }

    /// The most that a ring which has just been found full can have lost. The counter stands still
    /// while the ring is full, and the stall can begin and end between two readings.
    pub fn overflow(&self) -> u64 {
        (2.0 * self.step) as u64
    }
}
