//! What a worker does for sampling: from digests to probes.

use std::ops::Range;

use pathproof_prf::BlockKey;

use super::level::{Level, Sieve};
use crate::time::Time;

/// How to pick the probes of one interval.
#[derive(Clone)]
pub struct Probing {
    /// Each key, and when it applies. Near a change of key Bob has two.
    pub(crate) keys: Vec<(Range<Time>, BlockKey)>,
    /// For each class.
    pub(crate) levels: Vec<Level>,
    pub(crate) quota: u32,
}

/// A packet that a worker found to be a probe.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    /// Names the packet, to those who have the key.
    pub(crate) tag: u64,
    pub(crate) time: Time,
    pub(crate) class: u8,
    /// The highest level at which it is a probe.
    pub(crate) rank: Level,
    /// The level that its worker goes on at.
    pub(crate) sieve: Level,
}

impl Probing {
    /// A worker's state for the interval, one for each class.
    pub fn sieves(&self) -> impl Iterator<Item = Sieve> {
        (self.levels.iter()).map(|&level| Sieve::new(level, self.quota))
    }

    /// Each key, and when it applies. The first does for the whole interval.
    #[doc(hidden)]
    pub fn keys(&self) -> &[(Range<Time>, BlockKey)] {
        &self.keys
    }

    /// A packet is a probe only if this, of its PRF output, is below its sieve's bound.
    #[doc(hidden)]
    #[inline]
    pub fn value(output: u128) -> u32 {
        (output >> 96) as u32
    }

    /// The probe that a packet is, given its output under one of the keys.
    #[doc(hidden)]
    #[inline]
    pub fn sift(sieves: &mut [Sieve], time: Time, class: u8, output: u128) -> Option<Probe> {
        let (sieve, value) = (&mut sieves[usize::from(class)], Self::value(output));
        sieve.passes(value).then(|| Probe {
            tag: output as u64,
            time,
            class,
            rank: Level::of(value),
            sieve: sieve.count(),
        })
    }
}
