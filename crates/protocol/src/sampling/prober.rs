//! Alice: keeps each probe until it is acknowledged, or its interval is judged.

use std::collections::VecDeque;
use std::ops::Range;

use super::acknowledger::{ACKS_PER_MESSAGE, Acks};
use super::census::Census;
use super::delays::Delays;
use super::level::Level;
use super::probing::Probe;
use super::return_path::ReturnPath;
use super::table::Table;
use crate::parameters::Parameters;
use crate::rejection::Rejection;
use crate::time::{Span, Time};

/// A rate may rise by this much before a class's quota halves its sampling.
const QUOTA_FACTOR: u32 = 2;

/// Acknowledgements that may have overtaken their probes are kept, the latest so many.
const MAX_EARLY: usize = 1 << 14;

pub(crate) struct Prober {
    parameters: Parameters,
    /// The probes an interval that this site affords, and that the peer does.
    budgets: [u32; 2],
    /// By class, the packets of the latest interval.
    recent: Vec<u64>,
    /// The intervals under a connection's keys that are not yet judged, oldest first.
    open: VecDeque<Round>,
    table: Table,
    /// In line a packet is forwarded before it is hashed, so Bob may be the quicker.
    early: VecDeque<Heard>,
    batches: Batches,
}

/// What we know of the connection's acknowledgements.
#[derive(Default)]
struct Batches {
    next: u64,
    return_path: ReturnPath,
    /// Bob's time in the latest batch, and when its first message arrived.
    latest: Option<(Time, Time)>,
    /// Every probe that we could have heard of by this time has been acknowledged.
    through: Option<Time>,
}

/// An acknowledgement. All its times are ours but `arrived`.
#[derive(Clone, Copy)]
struct Heard {
    tag: u64,
    arrived: Time,
    /// When it would have come had Bob not held it.
    returned: Time,
    /// The same, over the quickest return.
    earliest: Time,
}

struct Round {
    span: Range<Time>,
    classes: Vec<Sampled>,
    /// Its probes in the table.
    outstanding: u64,
    /// All acknowledgements that could be timely are in.
    heard_out: bool,
    /// Its connection ended, or some of Bob's messages never came.
    broken: bool,
}

/// One class's probes in one interval.
#[derive(Clone, Default)]
pub(crate) struct Sampled {
    pub census: Census,
    /// The level down to which both ends meant to sample, and we did.
    pub level: Level,
    /// The level down to which Bob did.
    pub peer_level: Level,
    /// Our quota or table filled, and `level` is higher than planned.
    pub thinned: bool,
    /// For each acknowledged probe: its rank, its round trip, and its delay plus the clocks' offset.
    timings: Vec<(Level, Span, Span)>,
}

impl Prober {
    pub fn new(parameters: Parameters, classes: usize) -> Self {
        Self {
            parameters,
            budgets: [u32::MAX; 2],
            recent: vec![0; classes],
            open: VecDeque::new(),
            table: Table::default(),
            early: VecDeque::new(),
            batches: Batches::default(),
        }
    }

    pub fn disconnect(&mut self) {
        self.batches = Batches::default();
        for round in &mut self.open {
            round.broken |= !round.heard_out;
        }
    }

    /// The levels and the quota for an interval: p from the recent rate, so that Theorem 2 holds.
    pub fn plan(&mut self, span: Range<Time>, budget: u32) -> (Vec<Level>, u32) {
        self.budgets[0] = budget;
        let wanted = self.probes_per_interval();
        let level = |&packets| Level::at_least(f64::from(wanted) / packets as f64);
        let levels: Vec<Level> = self.recent.iter().map(level).collect();
        self.open.push_back(Round {
            span,
            classes: levels.iter().copied().map(Sampled::at).collect(),
            outstanding: 0,
            heard_out: false,
            broken: false,
        });
        (levels, wanted.saturating_mul(QUOTA_FACTOR))
    }

    /// An interval had so many packets of each class.
    pub fn observe_rate(&mut self, packets: impl Iterator<Item = u64>) {
        self.recent = packets.collect();
    }

    pub fn handle_probe(&mut self, probe: Probe) {
        let Some(round) = round_at(&mut self.open, probe.time) else {
            return;
        };
        let class = &mut round.classes[usize::from(probe.class)];
        if probe.sieve > class.level {
            (class.level, class.thinned) = (probe.sieve, true);
        }
        if probe.rank < class.level {
            return;
        }
        class.census.of(probe.rank).probes += 1;
        round.outstanding += 1;
        self.table.insert(&probe);
        while self.table.len() > self.parameters.table_size(self.budgets[0]) {
            self.thin();
        }
    }

    /// Halves every rate that has probes, and forgets those that then no longer count.
    fn thin(&mut self) {
        for class in self.open.iter_mut().flat_map(|round| &mut round.classes) {
            if class.census.at(class.level).failed() > 0 {
                (class.level, class.thinned) = (class.level.halved(), true);
            }
        }
        self.table.retain(|sent, entry| {
            round_at(&mut self.open, sent).is_some_and(|round| {
                let counts = entry.rank >= round.classes[usize::from(entry.class)].level;
                round.outstanding -= u64::from(!counts);
                counts
            })
        });
    }

    pub fn handle_acks(&mut self, now: Time, message: Acks) -> Result<(), Rejection> {
        if message.levels.len() != self.recent.len() || message.acks.len() > ACKS_PER_MESSAGE {
            return Err(Rejection::Malformed);
        }
        let batches = &mut self.batches;
        if message.number < batches.next {
            return Err(Rejection::Unexpected);
        }
        let is_gap = message.number > batches.next;
        batches.next = message.number.saturating_add(1);
        self.budgets[1] = message.budget;

        // A batch's later messages have queued behind its first.
        let latest = batches.latest.filter(|&(sent, _)| sent == message.now);
        let (_, came) = *batches.latest.insert(latest.unwrap_or((message.now, now)));
        let quickest = message.now + batches.return_path.observe(message.now, came);
        let timeout = self.parameters.timeout();
        if message.is_last {
            batches.through = Some(quickest - self.parameters.worker_lag());
        }
        let through = batches.through;

        for round in (self.open.iter_mut()).filter(|r| !r.heard_out && r.span.start <= quickest) {
            round.broken |= is_gap;
            round.heard_out = through >= Some(round.span.end + timeout);
            for (class, theirs) in round.classes.iter_mut().zip(&message.levels) {
                class.level = class.level.max(theirs.planned);
                class.peer_level = class.peer_level.max(theirs.actual);
            }
        }
        for ack in message.acks {
            let hold = Span::from_nanos(i64::from(ack.hold) * 1000);
            let heard = Heard {
                tag: ack.tag,
                arrived: message.now - hold,
                returned: came - hold,
                earliest: quickest - hold,
            };
            if !self.settle(&heard) {
                self.early.push_back(heard);
                self.early
                    .drain(..self.early.len().saturating_sub(MAX_EARLY));
            }
        }
        Ok(())
    }

    /// Tries the acknowledgements that matched no probe again. Most never will: they are for packets
    /// that we did not send, or under the other key.
    pub fn retry_early(&mut self, now: Time) {
        let stale = now - self.parameters.ack_period() - self.parameters.worker_lag();
        let mut early = std::mem::take(&mut self.early);
        early.retain(|heard| !self.settle(heard) && heard.returned > stale);
        self.early = early;
    }

    fn settle(&mut self, heard: &Heard) -> bool {
        let timely = heard.earliest - self.parameters.timeout();
        let most = (self.probes_per_interval() * QUOTA_FACTOR) as usize;
        let Some(found) = self.table.take(heard.tag, timely) else {
            return false;
        };
        let Some(round) = round_at(&mut self.open, found.sent) else {
            return true;
        };
        round.outstanding -= 1;
        let class = &mut round.classes[usize::from(found.entry.class)];
        let rank = found.entry.rank;
        match found.sent >= timely {
            true => class.census.of(rank).timely += 1,
            false => class.census.of(rank).late += 1,
        }
        if class.timings.len() >= most && class.timings.len() % 1024 == 0 {
            class.timings.retain(|timing| timing.0 >= class.level);
        }
        if !found.ambiguous && rank >= class.level && class.timings.len() < 2 * most {
            let (round_trip, one_way) = (heard.returned - found.sent, heard.arrived - found.sent);
            class.timings.push((rank, round_trip, one_way));
        }
        true
    }

    /// Whether nothing more can be learnt of an interval, all of whose probes are in.
    pub fn is_ready(&self, start: Time) -> bool {
        let round = self.open.front().filter(|round| round.span.start == start);
        round.is_none_or(|round| round.broken || round.heard_out || round.outstanding == 0)
    }

    /// An interval's probes by class, unless some acknowledgements are missing.
    pub fn close(&mut self, start: Time) -> Option<Vec<Sampled>> {
        let round = (self.open).pop_front_if(|round| round.span.start == start)?;
        if round.outstanding > 0 {
            self.table.retain(|sent, _| sent >= round.span.end);
        }
        self.table.shrink();
        let is_whole = round.outstanding == 0 || (round.heard_out && !round.broken);
        is_whole.then_some(round.classes)
    }

    fn probes_per_interval(&self) -> u32 {
        let budget = self.budgets[0].min(self.budgets[1]);
        (self.parameters).probes_per_interval(budget, self.recent.len())
    }
}

impl Sampled {
    /// No probes yet.
    pub fn at(level: Level) -> Self {
        Self {
            level,
            ..Self::default()
        }
    }

    /// The two together, at the lower of their rates.
    pub fn merge(&mut self, other: &Self) {
        self.census.merge(&other.census);
        self.level = self.level.max(other.level);
        self.peer_level = self.peer_level.max(other.peer_level);
        self.thinned |= other.thinned;
        self.timings.extend(&other.timings);
    }

    /// Takes the timings out. Absent if there are none.
    pub fn take_delays(&mut self) -> Option<Delays> {
        let mut timings = std::mem::take(&mut self.timings);
        timings.retain(|timing| timing.0 >= self.level);
        let least = timings.iter().map(|timing| timing.2).min()?;
        let mut delays = Delays::default();
        for (_, round_trip, one_way) in timings {
            delays.round_trip.record(round_trip);
            delays.variation.record(one_way - least);
        }
        Some(delays)
    }
}

fn round_at(open: &mut VecDeque<Round>, time: Time) -> Option<&mut Round> {
    let place = open.partition_point(|round| round.span.end <= time);
    open.get_mut(place).filter(|round| round.span.start <= time)
}
