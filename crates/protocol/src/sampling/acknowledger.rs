//! Bob: acknowledges probes in numbered batches, on a timer.

use std::collections::VecDeque;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::level::Level;
use super::probing::Probe;
use crate::parameters::Parameters;
use crate::rejection::Rejection;
use crate::time::{Span, Time};

/// A message of this many fits in one burst of QUIC packets, so its arrival times the way back.
pub(super) const ACKS_PER_MESSAGE: usize = 1024;

/// The most acknowledgements a second, and at once. At 11 bytes each, both are within what the peer
/// link's control lane takes.
const MAX_RATE: f64 = 300_000.0;
const MAX_BURST: f64 = 131_072.0;

/// Bob sees probes under two keys near a change of key, and must not thin them before Alice does.
const QUOTA_FACTOR: u32 = 4;

/// A batch of Bob's acknowledgements, or a part of one.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Acks {
    /// Counts a connection's messages of this kind, so that a gap cannot read as loss.
    pub number: u64,
    /// The same in all parts of a batch.
    pub now: Time,
    pub is_last: bool,
    /// The most probes an interval that he can afford.
    pub budget: u32,
    /// By class, the highest levels that he has sampled at since the batch before.
    pub levels: Vec<Thinning>,
    pub acks: Vec<Ack>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Thinning {
    /// As Alice wished.
    pub planned: Level,
    /// Higher, if he had no room for that.
    pub actual: Level,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ack {
    #[serde(with = "postcard::fixint::le")]
    pub tag: u64,
    /// Microseconds from the probe's arrival to the batch.
    pub hold: u32,
}

/// What lasts for one connection.
pub(crate) struct Acknowledger {
    parameters: Parameters,
    /// The levels that Alice asked for last, by class.
    wished: Vec<Level>,
    /// The levels in the workers' plans, until nothing more can come from them.
    plans: VecDeque<(Range<Time>, Vec<Thinning>)>,
    /// The next batch. It is thinned whenever it passes `credit`.
    held: Vec<Probe>,
    floor: Level,
    credit: f64,
    number: u64,
    last_batch: Time,
}

impl Acknowledger {
    pub fn new(parameters: Parameters, classes: usize, now: Time) -> Self {
        Self {
            parameters,
            wished: vec![Level::ALL; classes],
            plans: VecDeque::new(),
            held: Vec::new(),
            floor: Level::ALL,
            credit: MAX_BURST,
            number: 0,
            last_batch: now,
        }
    }

    pub fn handle_wish(&mut self, levels: Vec<Level>) -> Result<(), Rejection> {
        if levels.len() != self.wished.len() {
            return Err(Rejection::Malformed);
        }
        self.wished = levels;
        Ok(())
    }

    /// The levels and the quota for an interval, at a site that affords `budget` probes in one.
    pub fn plan(&mut self, span: Range<Time>, budget: u32) -> (Vec<Level>, u32) {
        let as_planned = |&planned| Thinning {
            planned,
            actual: planned,
        };
        (self.plans).push_back((span, self.wished.iter().map(as_planned).collect()));
        let classes = self.wished.len();
        let probes = self.parameters.probes_per_interval(budget, classes);
        (self.wished.clone(), probes.saturating_mul(QUOTA_FACTOR))
    }

    pub fn handle_probe(&mut self, probe: Probe) {
        if let Some((_, levels)) = (self.plans.iter_mut()).find(|p| p.0.contains(&probe.time)) {
            let actual = &mut levels[usize::from(probe.class)].actual;
            *actual = probe.sieve.max(*actual);
        }
        if probe.rank >= self.floor {
            self.held.push(probe);
        }
        while self.held.len() as f64 > self.credit {
            self.floor = self.floor.halved();
            self.held.retain(|probe| probe.rank >= self.floor);
        }
    }

    /// Sends a batch when one is due, even an empty one: its timing must say nothing of the probes,
    /// and Alice needs to know that there were none.
    pub fn handle_timer(&mut self, now: Time, budget: u32, mut send: impl FnMut(Acks)) {
        let period = self.parameters.ack_period();
        if now - self.last_batch < period {
            return;
        }
        let since = std::mem::replace(&mut self.last_batch, now);
        let levels = self.levels_during(since - self.parameters.worker_lag()..now);

        let ack = |probe: &Probe| Ack {
            tag: probe.tag,
            hold: (now - probe.time).max(Span::ZERO).to_wire().cast_unsigned(),
        };
        let mut acks = self.held.iter().map(ack);
        for left in (0..self.held.len().div_ceil(ACKS_PER_MESSAGE).max(1)).rev() {
            send(Acks {
                number: self.number,
                now,
                is_last: left == 0,
                budget,
                levels: levels.clone(),
                acks: acks.by_ref().take(ACKS_PER_MESSAGE).collect(),
            });
            self.number += 1;
        }
        let earned = MAX_RATE * (now - since).as_secs_f64();
        self.credit = MAX_BURST.min(self.credit - self.held.len() as f64 + earned);
        (self.held, self.floor) = (Vec::new(), Level::ALL);
    }

    /// The highest levels in force at any time in `period`. Plans that ended before it are forgotten.
    fn levels_during(&mut self, period: Range<Time>) -> Vec<Thinning> {
        self.plans.retain(|(span, _)| span.end > period.start);
        let at_least = Thinning {
            planned: Level::ALL,
            actual: self.floor,
        };
        let mut highest = vec![at_least; self.wished.len()];
        for (_, levels) in self.plans.iter().filter(|p| p.0.start <= period.end) {
            for (highest, level) in highest.iter_mut().zip(levels) {
                highest.planned = highest.planned.max(level.planned);
                highest.actual = highest.actual.max(level.actual);
            }
        }
        highest
    }
}
