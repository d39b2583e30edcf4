//! Alice: cuts by her own clock, asks for Bob's reports, and has each interval judged in turn.

mod judges;
mod round;

use std::collections::VecDeque;

use crate::action::{Action, Plan, Role};
use crate::drops::DropLog;
use crate::evidence::Evidence;
use crate::message::{Cut, Message, Report, Symbols};
use crate::parameters::{LEAD, MAX_OPEN, Parameters};
use crate::rejection::Rejection;
use crate::sampling::{Acks, Probe, Prober};
use crate::schedule::Schedule;
use crate::seam::offset;
use crate::time::{Interval, Span, Time};
use crate::verdict::Excuse;
use judges::Judges;
use round::{Round, RoundKeys, Seam};

/// A gap this long between ticks means that reports may have been waiting for us, not we for them.
const STALL: Span = Span::from_millis(1000);

pub(crate) struct Sender {
    parameters: Parameters,
    /// The next interval to plan, and its start.
    next: Interval,
    next_start: Time,
    /// The connection's keys, and the first interval under them.
    session: Option<(Schedule, Interval)>,
    /// Planned and not yet judged, oldest first.
    open: VecDeque<Round>,
    /// The seam at the start of the oldest open interval.
    leading: Seam,
    prober: Option<Prober>,
    /// The most probes an interval.
    pub probe_budget: u32,
    judges: Judges,
    last_tick: Time,
    /// Intervals that began before this are excused a missing report.
    excused: Option<(Time, Excuse)>,
    pub drops: DropLog,
}

impl Sender {
    pub fn new(parameters: Parameters, classes: usize, now: Time) -> Self {
        Self {
            parameters,
            next: Interval::default(),
            next_start: now,
            session: None,
            open: VecDeque::new(),
            leading: Seam::untouched(classes),
            prober: (parameters.settings().sampling).then(|| Prober::new(parameters, classes)),
            probe_budget: parameters.probe_budget(usize::MAX),
            judges: Judges::new(parameters, classes),
            last_tick: now,
            excused: None,
            drops: DropLog::default(),
        }
    }

    /// Returns the first interval under the new keys, and its start. Bob cannot say what crossed that
    /// start, so this interval only serves to settle the start of the next.
    pub fn connect(&mut self, now: Time, schedule: Schedule) -> (Interval, Time) {
        let length = self.parameters.interval();
        let behind = (now - self.next_start).as_nanos().max(0).cast_unsigned();
        let skipped = behind.div_ceil(length.as_nanos().cast_unsigned());
        let first = Interval(self.next.0 + skipped);
        self.session = Some((schedule, first));
        (first, self.start_of(first))
    }

    pub fn disconnect(&mut self) {
        self.session = None;
        for round in &mut self.open {
            round.abandon();
        }
        if let Some(prober) = &mut self.prober {
            prober.disconnect();
        }
    }

    /// The peer has said that it is new, or we are. That explains the reports still missing from
    /// before this connection, but none whose deadline has passed.
    pub fn excuse_restart(&mut self) {
        if let Some((_, first)) = self.session {
            self.excused = Some((self.start_of(first.next()), Excuse::Restart));
        }
    }

    pub fn handle_tick(&mut self, now: Time, actions: &mut VecDeque<Action>) {
        if now - std::mem::replace(&mut self.last_tick, now) > STALL
            && self.excused.is_none_or(|(until, _)| until < now)
        {
            self.excused = Some((now, Excuse::LocalStall));
        }
        if let Some(prober) = &mut self.prober {
            prober.retry_early(now);
        }
        while let Some(round) = self.open.pop_front_if(|round| {
            let acknowledged = (self.prober.as_ref()).is_none_or(|p| p.is_ready(round.span.start));
            let end = round.span.end;
            let counted = self.drops.is_counted(end) || now >= end + self.parameters.drop_wait();
            round.is_ready(now, acknowledged && counted)
        }) {
            self.judge(round, actions);
        }
        while self.open.len() < MAX_OPEN && now >= self.next_start - LEAD {
            self.plan(actions);
        }
    }

    pub fn handle_evidence(
        &mut self,
        now: Time,
        serial: u64,
        mut evidence: Evidence,
        actions: &mut VecDeque<Action>,
    ) {
        if let Some(prober) = &mut self.prober {
            prober.observe_rate(evidence.tallies.iter().map(|tally| tally.packets as u64));
        }
        let Ok(round) = self.round(Interval(serial)) else {
            return;
        };
        if round.expects_report() {
            // Packets that waited out a stall have the time of its end, and would move the peer's boundaries.
            if evidence.stalled {
                evidence.anchors.clear();
            }
            let cut = Cut {
                interval: round.interval,
                now,
                logged: evidence.logged.clone(),
                anchors: offset::offer(std::mem::take(&mut evidence.anchors), round.span.end),
            };
            actions.push_back(Message::Cut(cut).send());
        }
        round.evidence = Some(evidence);
    }

    pub fn handle_report(
        &mut self,
        now: Time,
        report: Report,
        actions: &mut VecDeque<Action>,
    ) -> Result<(), Rejection> {
        self.round(report.interval)?
            .handle_report(now, report, actions)
    }

    pub fn handle_symbols(
        &mut self,
        symbols: Symbols,
        actions: &mut VecDeque<Action>,
    ) -> Result<(), Rejection> {
        self.round(symbols.interval)?
            .handle_symbols(symbols, actions)
    }

    pub fn handle_probe(&mut self, probe: Probe) {
        if let Some(prober) = &mut self.prober {
            prober.handle_probe(probe);
        }
    }

    pub fn handle_acks(&mut self, now: Time, acks: Acks) -> Result<(), Rejection> {
        (self.prober.as_mut().ok_or(Rejection::Unexpected)?).handle_acks(now, acks)
    }

    fn round(&mut self, interval: Interval) -> Result<&mut Round, Rejection> {
        (self.open.iter_mut())
            .find(|round| round.interval == interval)
            .ok_or(Rejection::Unexpected)
    }

    fn start_of(&self, interval: Interval) -> Time {
        let ahead = interval.0.cast_signed() - self.next.0.cast_signed();
        self.next_start + self.parameters.interval() * ahead
    }

    fn plan(&mut self, actions: &mut VecDeque<Action>) {
        let (interval, start) = (self.next, self.next_start);
        let cut = start + self.parameters.interval();
        (self.next, self.next_start) = (interval.next(), cut);

        let session = self
            .session
            .as_ref()
            .filter(|(_, first)| interval >= *first);
        let sieving = (session.and(self.prober.as_mut()))
            .map(|prober| prober.plan(start..cut, self.probe_budget));
        if let Some((levels, _)) = &sieving {
            actions.push_back(Message::Wish(levels.clone()).send());
        }
        let plan = Plan {
            serial: interval.0,
            start,
            cut,
            reach: self.parameters.reach(),
            keys: session
                .map(|(keys, _)| keys.keys(Role::Sender, interval, &(start..cut), sieving)),
        };
        let keys = session.map(|(schedule, first)| RoundKeys {
            interval: schedule.interval_key(interval),
            seam: schedule.seam_key(interval),
            first_of_connection: interval == *first,
        });
        let deadline = cut + self.parameters.deadline();
        (self.open).push_back(Round::new(interval, start..cut, deadline, keys));
        actions.push_back(Action::Plan(Role::Sender, Box::new(plan)));
    }

    fn judge(&mut self, round: Round, actions: &mut VecDeque<Action>) {
        let span = round.span.clone();
        let cut_off = (self.drops).cut_off(span.start, round.deadline, &self.parameters);
        let local_drops = self.drops.during(span.clone());
        self.drops.forget_before(span.end);
        let closed = round.close(&mut self.leading, local_drops, &self.parameters);
        let sampled = (self.prober.as_mut()).and_then(|prober| prober.close(span.start));
        let excused = self.excused.filter(|&(until, _)| span.start < until);
        let excuse = (excused.map(|(_, excuse)| excuse)).or(cut_off);
        (self.judges).judge(&span, &closed, sampled, excuse, actions);
    }
}
