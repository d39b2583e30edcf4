//! Sampling rates that nest, so that any sample can be thinned to a lower rate afterwards.

use serde::{Deserialize, Serialize};

/// Four levels halve the rate: 1, 7/8, 6/8, 5/8, 1/2, 7/16 …
const STEPS: u8 = 4;

/// A probe frequency p. A packet that is a probe at one level is one at every lower level too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u8")]
pub(crate) struct Level(u8);

impl Level {
    /// Every packet is a probe.
    pub(crate) const ALL: Self = Self(0);
    /// No packet is, so that even endless copies of one can be shut out.
    const NONE: Self = Self(24 * STEPS);
    /// How many levels have probes.
    pub(crate) const COUNT: usize = Self::NONE.0 as usize;

    /// The lowest rate that is at least `rate`.
    pub(crate) fn at_least(rate: f64) -> Self {
        let found = (0..Self::NONE.0).rfind(|&level| Self(level).rate() >= rate);
        found.map_or(Self::ALL, Self)
    }

    /// The highest rate that is at most `rate`, short of none.
    pub(crate) fn at_most(rate: f64) -> Self {
        let found = (0..Self::NONE.0).find(|&level| Self(level).rate() <= rate);
        Self(found.unwrap_or(Self::NONE.0 - 1))
    }

    /// The highest level at which a packet with this PRF output is a probe.
    #[inline]
    pub(crate) fn of(value: u32) -> Self {
        let halvings = value.leading_zeros();
        if halvings >= u32::from(Self::NONE.0 / STEPS) {
            return Self(Self::NONE.0 - 1);
        }
        let eighths = (value << halvings) >> 29;
        Self(halvings as u8 * STEPS + (7 - eighths as u8))
    }

    /// PRF outputs below this are probes.
    #[inline]
    pub(crate) fn bound(self) -> u64 {
        match self {
            Self::NONE => 0,
            Self(level) => u64::from(8 - level % STEPS) << 29 >> (level / STEPS),
        }
    }

    pub(crate) fn rate(self) -> f64 {
        self.bound() as f64 / (1u64 << 32) as f64
    }

    pub(crate) fn halved(self) -> Self {
        Self(self.0 + STEPS).min(Self::NONE)
    }

    pub(crate) fn index(self) -> usize {
        self.0.into()
    }
}

impl TryFrom<u8> for Level {
    type Error = &'static str;

    fn try_from(level: u8) -> Result<Self, Self::Error> {
        match Self(level) <= Self::NONE {
            true => Ok(Self(level)),
            false => Err("no such level"),
        }
    }
}

/// Picks one worker's probes of one class in one interval. Each time it has passed its quota, it
/// halves the rate, so that the probes grow only with the logarithm of a flood.
#[derive(Clone, Copy, Debug)]
pub struct Sieve {
    level: Level,
    bound: u64,
    quota: u32,
    room: u32,
}

impl Sieve {
    pub(crate) fn new(level: Level, quota: u32) -> Self {
        let quota = quota.max(2);
        Self {
            level,
            bound: level.bound(),
            quota,
            room: quota,
        }
    }

    /// Values below this pass.
    #[doc(hidden)]
    pub fn bound(&self) -> u64 {
        self.bound
    }

    #[inline]
    pub(crate) fn passes(&self, value: u32) -> bool {
        u64::from(value) < self.bound
    }

    /// Counts a probe, and returns the level from now on.
    pub(crate) fn count(&mut self) -> Level {
        self.room -= 1;
        if self.room == 0 {
            // Half of the probes so far are probes at the new level too.
            *self = Self::new(self.level.halved(), self.quota);
            self.room /= 2;
        }
        self.level
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_is_a_probe_exactly_up_to_its_level() {
        let levels = || (0..=Level::NONE.0).map(Level);
        let edges = levels().flat_map(|level| [level.bound().saturating_sub(1), level.bound()]);
        for value in edges.filter_map(|edge| u32::try_from(edge).ok()) {
            for level in levels() {
                let passes = Sieve::new(level, 10).passes(value);
                assert_eq!(passes, level <= Level::of(value), "{value} at {level:?}");
            }
        }
    }

    #[test]
    fn a_rate_is_rounded_up_by_a_quarter_at_most() {
        for rate in [1.0, 0.9, 0.5, 0.048, 7.5e-4, 1e-7] {
            let ratio = Level::at_least(rate).rate() / rate;
            assert!((1.0..=1.25).contains(&ratio), "{rate}: {ratio}");
        }
        assert_eq!(Level::at_least(f64::INFINITY), Level::ALL);
    }

    #[test]
    fn endless_copies_of_one_packet_are_shut_out() {
        let mut sieve = Sieve::new(Level::ALL, 100);
        let passed = (0..100_000).filter(|_| sieve.passes(0) && sieve.count() <= Level::NONE);
        assert_eq!(passed.count(), 100 + 23 * 50);
    }
}
