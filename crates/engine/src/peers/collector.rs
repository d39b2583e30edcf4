//! One stream at the control: lends a buffer to every worker, and adds up what returns.

use std::collections::VecDeque;

use pathproof_protocol::{Anchor, Evidence, Lapses, Parameters, Plan, Span, Tally, Time};

use super::anchors::{self, Anchors};
use super::budget::LogBudget;
use super::buffer::{Address, IntervalBuffer};
use super::channel::{ControlEnd, Parcel, RESERVE};
use super::counts::{self, Carried, Counts};
use crate::path::Path;

/// A worker that is this late with a buffer has stalled, and the evidence goes on without it.
const GRACE: Span = Span::from_millis(500);

pub(crate) struct Collector {
    classes: usize,
    parameters: Parameters,
    max_buffers: usize,
    /// Plans whose evidence has not been passed on, oldest first.
    gathering: VecDeque<Gathering>,
    /// None of them is due before this time.
    next_due: Option<Time>,
    /// For each worker.
    accounts: Vec<Account>,
    /// Whether some worker got no buffer for the latest plan, and so has no log for its boundary.
    passed_over: bool,
    /// Packets a second in the latest evidence.
    rate: f64,
}

#[derive(Default)]
struct Account {
    on_loan: usize,
    /// The large parts of returned buffers, which are empty.
    spare: Vec<(Counts, Carried, Anchors)>,
}

struct Gathering {
    serial: u64,
    length: Span,
    overdue: Time,
    awaited: usize,
    evidence: Evidence,
    anchors: Vec<Anchor>,
}

impl Collector {
    pub fn new(path: &Path, workers: usize) -> Self {
        Self {
            classes: path.classes(),
            parameters: path.parameters,
            // The receiver's intervals may be half their length while it catches up with the sender.
            max_buffers: 2 * path.parameters.plans_in_flight(),
            gathering: VecDeque::new(),
            next_due: None,
            accounts: Vec::from_iter((0..workers).map(|_| Account::default())),
            passed_over: false,
            rate: 0.0,
        }
    }

    /// The most buffers that a worker is lent at once.
    pub fn max_buffers(&self) -> usize {
        self.max_buffers
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn lend(
        &mut self,
        now: Time,
        plan: &Plan,
        address: Address,
        budget: &LogBudget,
        workers: &mut [ControlEnd],
    ) {
        let capacity = budget.capacity(self.rate, &self.parameters);
        let log_capacity = capacity.div_ceil(workers.len());
        // Only the last packets before the boundary are read, so a fast path need not log the others.
        let fills_in = (2 * log_capacity * workers.len()) as f64 / self.rate;
        let log_from = plan.cut - plan.reach.min(Span::from_nanos((fills_in * 1e9) as i64));
        let due = plan.cut + plan.reach;
        let mut gathering = Gathering {
            serial: plan.serial,
            length: plan.cut - plan.start,
            overdue: due + GRACE,
            awaited: 0,
            evidence: Evidence::new(self.classes, &self.parameters, log_from..due),
            anchors: Vec::new(),
        };

        let expected =
            (3 * log_capacity).min(1 + (2.0 * self.rate * plan.reach.as_secs_f64()) as usize);
        for (worker, account) in workers.iter_mut().zip(&mut self.accounts) {
            // After a stall, plans for the past must not crowd out those for the present.
            let is_full = account.on_loan == self.max_buffers || worker.loan.room() <= RESERVE;
            if now >= plan.cut || is_full {
                continue;
            }
            worker.log.prepare(expected);
            let (counts, carried, anchors) = account.spare.pop().unwrap_or_else(|| {
                let (counts, carried) =
                    counts::new(self.classes, &self.parameters, &mut worker.bins);
                (counts, carried, Anchors::new(&mut worker.arena))
            });
            worker.loan.lend(Parcel::Buffer(Box::new(IntervalBuffer {
                address,
                plan: plan.clone(),
                stalled: false,
                lapses: Lapses::default(),
                max_lag: self.parameters.worker_lag(),
                counts,
                carried,
                anchors,
                log_from,
                log_capacity,
                chains: Default::default(),
                discarded: 0,
            })));
            account.on_loan += 1;
            gathering.awaited += 1;
        }
        let passed_over = gathering.awaited < workers.len();
        gathering.evidence.stalled =
            std::mem::replace(&mut self.passed_over, passed_over) || passed_over;
        self.gathering.push_back(gathering);
    }

    /// `worker` is the number of the one at `end`.
    pub fn take_back(&mut self, worker: usize, end: &ControlEnd, mut buffer: IntervalBuffer) {
        let gathering = (self.gathering.iter_mut()).find(|g| g.serial == buffer.plan.serial);
        if let Some(gathering) = gathering {
            buffer.add_to(&mut gathering.evidence, &end.log);
            buffer.anchors.drain_into(&mut gathering.anchors);
            gathering.awaited -= 1;
        } else {
            // It came too late, and is only emptied.
            let mut unused = vec![Tally::new(&self.parameters); self.classes];
            buffer.counts.drain_into(&mut buffer.carried, &mut unused);
            buffer.anchors.drain_into(&mut Vec::new());
        }
        let account = &mut self.accounts[worker];
        account.on_loan -= 1;
        let parts = (buffer.counts, buffer.carried, buffer.anchors);
        account.spare.push(parts);
    }

    /// The next plan's serial and evidence, once all of it is in or overdue.
    pub fn poll(&mut self, now: Time) -> Option<(u64, Evidence)> {
        if Some(now) < self.next_due {
            return None;
        }
        self.next_due = self.gathering.front().map(|g| g.overdue - GRACE);
        let ready =
            |g: &mut Gathering| now >= g.overdue || (g.awaited == 0 && now >= g.overdue - GRACE);
        let mut gathering = self.gathering.pop_front_if(ready)?;
        gathering.evidence.stalled |= gathering.awaited > 0;
        gathering.evidence.anchors = anchors::unique(&gathering.anchors).collect();
        let packets: i64 = gathering.evidence.tallies.iter().map(|t| t.packets).sum();
        self.rate = packets as f64 / gathering.length.as_secs_f64();
        Some((gathering.serial, gathering.evidence))
    }
}
