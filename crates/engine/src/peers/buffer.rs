//! One worker's record of one interval of one stream.

use pathproof_protocol::{Evidence, Lapses, Plan, Role, Span, Time};

use super::anchors::Anchors;
use super::counts::{Carried, Counts};
use super::packet_log::{Chain, Reader};
use crate::path::PathId;

/// Whose buffer it is.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    pub path: PathId,
    pub role: Role,
    /// The recorder's place in the worker's current layout.
    pub stream: usize,
}

/// A plan, and room to record it in.
pub(crate) struct IntervalBuffer {
    pub address: Address,
    pub plan: Plan,
    pub stalled: bool,
    pub lapses: Lapses,
    /// A longer time between polls is a stall for sampling.
    pub max_lag: Span,
    pub counts: Counts,
    pub carried: Carried,
    pub anchors: Anchors,
    /// Packets before the boundary are logged from this time on.
    pub log_from: Time,
    /// So many are wanted from each side of the boundary, the nearest to it. At least one.
    pub log_capacity: usize,
    /// The packets logged before the boundary, and after it.
    pub chains: [Chain; 2],
    /// How many were logged before `log_from` was put off.
    pub discarded: usize,
}

impl IntervalBuffer {
    /// When the worker hands it back.
    pub fn due(&self) -> Time {
        self.plan.cut + self.plan.reach
    }

    /// As much of its chains as will be read, unless they are too long for the cache.
    pub fn short_chains(&self) -> impl Iterator<Item = Chain> {
        let chains = self.chains.into_iter().map(|mut chain| {
            chain.len = chain.len.min(self.log_capacity);
            chain
        });
        chains.filter(|chain| (1..=1024).contains(&chain.len))
    }

    /// Adds this worker's share to the evidence, but for its anchors.
    pub fn add_to(&mut self, evidence: &mut Evidence, log: &Reader) {
        evidence.stalled |= self.stalled;
        evidence.lapses.merge(self.lapses);
        (self.counts).drain_into(&mut self.carried, &mut evidence.tallies);

        // A burst shares one time, and a log that is cut short may have only part of it.
        let (cut, [before, after], logged) = (self.plan.cut, self.chains, &mut evidence.logged);
        let read = log.read(before, self.log_capacity, &mut evidence.log);
        let start = match read.last() {
            _ if read.len() == before.len => self.log_from,
            Some(oldest) => oldest.time + Span::from_nanos(1),
            None => cut,
        };
        logged.start = logged.start.max(start.min(cut));
        match log.read(after, after.len, &mut evidence.log) {
            read if read.len() < after.len => logged.end = cut,
            [last, ..] if after.len >= self.log_capacity => logged.end = logged.end.min(last.time),
            _ => {}
        }
    }
}
