//! Bob: cuts where Alice's cuts arrive, and reports what he saw.

use std::collections::VecDeque;
use std::ops::Range;

use pathproof_sketch::Encoder;

use crate::action::{Action, Plan, Role};
use crate::drops::DropLog;
use crate::evidence::{Crossing, Evidence};
use crate::message::{Cut, Hello, Message, More, Report, Symbols};
use crate::parameters::{LEAD, MAX_OPEN, Parameters};
use crate::rejection::Rejection;
use crate::sampling::{Acknowledger, Level, Probe};
use crate::schedule::Schedule;
use crate::seam::offset::{MAX_OFFERED, Tracker};
use crate::seam::reconcile::{self, FIRST_SYMBOLS, MAX_SYMBOLS};
use crate::seam::{self, Alignment};
use crate::time::{Interval, Span, Time};

pub(crate) struct Receiver {
    parameters: Parameters,
    classes: usize,
    /// The most probes an interval.
    pub probe_budget: u32,
    /// These outlast a connection, as the plans that the workers hold do.
    next_serial: u64,
    last_cut: Option<Time>,
    session: Option<Session>,
    pub drops: DropLog,
}

/// What lasts for one connection.
struct Session {
    schedule: Schedule,
    tracker: Tracker,
    acknowledger: Option<Acknowledger>,
    sketches: bool,
    /// The next interval to plan, and its start on Alice's clock.
    next: Interval,
    next_start: Time,
    /// Planned and not yet reported, oldest first.
    open: VecDeque<Round>,
    /// The packets that changed sides at the start of the oldest open interval.
    carried: Crossing,
    /// Reported intervals whose seams Alice may still be settling.
    seams: VecDeque<Seam>,
    /// Whether a cut of hers has matched no open interval since the last tick, and since which tick
    /// none has matched.
    missed_cut: bool,
    out_of_step_since: Option<Time>,
}

struct Round {
    serial: u64,
    interval: Interval,
    alices_cut: Time,
    /// The interval as our workers record it.
    planned: Range<Time>,
    evidence: Option<Evidence>,
    request: Option<Cut>,
}

struct Seam {
    interval: Interval,
    cut: Time,
    encoder: Encoder,
}

impl Receiver {
    pub fn new(parameters: Parameters, classes: usize) -> Self {
        Self {
            parameters,
            classes,
            probe_budget: parameters.probe_budget(usize::MAX),
            next_serial: 0,
            last_cut: None,
            session: None,
            drops: DropLog::default(),
        }
    }

    /// Refuses a schedule that would have us plan the distant past or future.
    pub fn check(&self, hello: &Hello) -> Result<(), Rejection> {
        let soon = Span::ZERO..=LEAD + self.parameters.interval();
        let sane = hello.now.as_nanos().unsigned_abs() < 1 << 62;
        match sane && soon.contains(&(hello.start - hello.now)) {
            true => Ok(()),
            false => Err(Rejection::Malformed),
        }
    }

    pub fn connect(&mut self, now: Time, hello: &Hello, schedule: Schedule) {
        self.session = Some(Session {
            schedule,
            tracker: Tracker::new(now - hello.now, &self.parameters),
            acknowledger: (self.parameters.settings().sampling)
                .then(|| Acknowledger::new(self.parameters, self.classes, now)),
            sketches: self.parameters.settings().sketch.is_some(),
            next: hello.first,
            next_start: hello.start,
            open: VecDeque::new(),
            carried: Crossing::default(),
            seams: VecDeque::new(),
            missed_cut: false,
            out_of_step_since: None,
        });
    }

    pub fn disconnect(&mut self) {
        self.session = None;
    }

    pub fn handle_tick(&mut self, now: Time, actions: &mut VecDeque<Action>) {
        let (length, reach) = (self.parameters.interval(), self.parameters.reach());
        let Some(session) = &mut self.session else {
            return self.drops.forget_before(now);
        };

        // Late messages come in a rush. If cuts keep coming that we have given up or not yet
        // planned, her hello was late or a clock has stood still, and only a new start helps.
        if std::mem::take(&mut session.missed_cut)
            && now - *session.out_of_step_since.get_or_insert(now) > self.parameters.deadline()
        {
            session.out_of_step_since = None;
            actions.push_back(Action::Reconnect);
        }

        // Past her deadline Alice has no use for a report or a symbol.
        let stale = now - self.parameters.deadline();
        session.seams.retain(|seam| seam.cut > stale);
        while session.open.front().is_some_and(|r| r.planned.end <= stale) {
            session.open.pop_front();
            session.carried = Crossing::default();
        }
        session.report_ready(now - self.parameters.drop_wait(), &self.drops, actions);

        while session.open.len() < MAX_OPEN {
            let wanted = session.next_start + session.tracker.offset();
            let start = match self.last_cut {
                Some(last) if !session.open.is_empty() || last > wanted => last,
                _ => wanted,
            };
            if now < start - LEAD {
                break;
            }
            // When d falls, intervals shrink to catch up, but leave room for the last cut's log.
            let cut = (wanted + length).max(start + length / 2);
            let sieving = (session.acknowledger.as_mut())
                .map(|acknowledger| acknowledger.plan(start..cut, self.probe_budget));
            let keys =
                (session.schedule).keys(Role::Receiver, session.next, &(start..cut), sieving);
            let plan = Plan {
                serial: self.next_serial,
                start,
                cut,
                reach,
                keys: Some(keys),
            };
            session.next_start = session.next_start + length;
            session.open.push_back(Round {
                serial: plan.serial,
                interval: session.next,
                alices_cut: session.next_start,
                planned: start..cut,
                evidence: None,
                request: None,
            });
            session.next = session.next.next();
            self.next_serial += 1;
            self.last_cut = Some(cut);
            actions.push_back(Action::Plan(Role::Receiver, Box::new(plan)));
        }
        let oldest = session.open.front().map(|round| round.planned.start);
        self.drops.forget_before(oldest.unwrap_or(now));
    }

    pub fn handle_evidence(
        &mut self,
        now: Time,
        serial: u64,
        evidence: Evidence,
        actions: &mut VecDeque<Action>,
    ) {
        if let Some(session) = &mut self.session
            && let Some(round) = session.open.iter_mut().find(|r| r.serial == serial)
        {
            round.evidence = Some(evidence);
            session.report_ready(now - self.parameters.drop_wait(), &self.drops, actions);
        }
    }

    pub fn handle_cut(
        &mut self,
        now: Time,
        cut: Cut,
        actions: &mut VecDeque<Action>,
    ) -> Result<(), Rejection> {
        let session = self.session.as_mut().ok_or(Rejection::Unexpected)?;
        let Some(round) = (session.open.iter_mut())
            .find(|round| round.interval == cut.interval && round.request.is_none())
        else {
            session.missed_cut = true;
            return Err(Rejection::Unexpected);
        };
        let near = |time: Time| {
            (time - round.alices_cut).abs() <= self.parameters.interval() + self.parameters.reach()
        };
        if cut.anchors.len() > MAX_OFFERED
            || !cut.anchors.iter().all(|anchor| near(anchor.time))
            || !(cut.logged.start..=cut.logged.end).contains(&round.alices_cut)
        {
            return Err(Rejection::Malformed);
        }
        (session.missed_cut, session.out_of_step_since) = (false, None);
        session.tracker.observe_link(now - cut.now);
        round.request = Some(cut);
        session.report_ready(now - self.parameters.drop_wait(), &self.drops, actions);
        Ok(())
    }

    pub fn handle_wish(&mut self, levels: Vec<Level>) -> Result<(), Rejection> {
        (self.acknowledger().ok_or(Rejection::Unexpected)?).handle_wish(levels)
    }

    pub fn handle_probe(&mut self, probe: Probe) {
        if let Some(acknowledger) = self.acknowledger() {
            acknowledger.handle_probe(probe);
        }
    }

    pub fn acknowledge(&mut self, now: Time, actions: &mut VecDeque<Action>) {
        let budget = self.probe_budget;
        if let Some(acknowledger) = self.acknowledger() {
            let send = |acks| actions.push_back(Message::Acks(acks).send());
            acknowledger.handle_timer(now, budget, send);
        }
    }

    fn acknowledger(&mut self) -> Option<&mut Acknowledger> {
        self.session.as_mut()?.acknowledger.as_mut()
    }

    pub fn handle_more(
        &mut self,
        more: &More,
        actions: &mut VecDeque<Action>,
    ) -> Result<(), Rejection> {
        let session = self.session.as_mut().ok_or(Rejection::Unexpected)?;
        let seam = (session.seams.iter_mut())
            .find(|seam| seam.interval == more.interval)
            .ok_or(Rejection::Unexpected)?;
        // Each request costs a pass over the log, so they must grow.
        let produced = seam.encoder.produced();
        let least = (produced + produced / 4).min(MAX_SYMBOLS).max(produced + 1);
        if !(least..=MAX_SYMBOLS).contains(&(more.until as usize)) {
            return Err(Rejection::Unexpected);
        }
        actions.push_back(seam.symbols_until(more.until as usize));
        Ok(())
    }
}

impl Session {
    /// Reports, in order, the intervals that are both recorded and asked for. Those that ended by
    /// `overdue` no longer wait for their drops.
    fn report_ready(&mut self, overdue: Time, drops: &DropLog, actions: &mut VecDeque<Action>) {
        // Her requests come in order, so one that was passed over will never come.
        let Some(last_asked) = self.open.iter().rposition(|round| round.request.is_some()) else {
            return;
        };
        for _ in 0..=last_asked {
            let Some(mut round) = self.open.pop_front() else {
                return;
            };
            let end = round.planned.end;
            let Some(evidence) =
                (round.evidence).take_if(|_| drops.is_counted(end) || end <= overdue)
            else {
                return self.open.push_front(round);
            };
            match round.request.take() {
                Some(request) => {
                    let local_drops = drops.during(round.planned.clone());
                    self.report(&round, evidence, &request, local_drops, actions);
                }
                None => self.carried = Crossing::default(),
            }
        }
    }

    fn report(
        &mut self,
        round: &Round,
        mut evidence: Evidence,
        request: &Cut,
        local_drops: u64,
        actions: &mut VecDeque<Action>,
    ) {
        let (interval, alices_cut) = (round.interval, round.alices_cut);
        let anchors = std::mem::take(&mut evidence.anchors);
        let measured = self.tracker.measure(&request.anchors, anchors, alices_cut);
        let cut = alices_cut + measured.offset;
        let (ours, hers) = (&evidence.logged, &request.logged);
        let within_log = (ours.start..=ours.end).contains(&cut);
        let cut = if within_log { cut } else { round.planned.end };
        let lateness = |&offset: &Span| (alices_cut + offset - cut).to_wire();
        let alignment = Alignment {
            window: (within_log && self.sketches).then(|| {
                [
                    (cut - ours.start).min(alices_cut - hers.start),
                    (ours.end - cut).min(hers.end - alices_cut),
                ]
            }),
            lateness: measured.samples.iter().map(lateness).collect(),
            shift: measured.shift,
        };
        let window = alignment.window_around(cut);

        let crossing = seam::recut(&evidence, round.planned.end, cut);
        let key = self.schedule.interval_key(interval);
        crossing.apply_before(&mut evidence.tallies, &key);
        std::mem::replace(&mut self.carried, crossing).apply_after(&mut evidence.tallies, &key);
        let report = Report {
            interval,
            tallies: evidence.tallies,
            local_drops,
            stalled: evidence.stalled,
            lapses: evidence.lapses,
            alignment,
        };
        actions.push_back(Message::Report(report).send());

        if let Some(window) = window {
            let key = self.schedule.seam_key(interval);
            let mut seam = Seam {
                interval,
                cut: round.planned.end,
                encoder: reconcile::encoder(&evidence.log, &window, cut, &key),
            };
            actions.push_back(seam.symbols_until(FIRST_SYMBOLS));
            self.seams.push_back(seam);
        }
    }
}

impl Seam {
    fn symbols_until(&mut self, until: usize) -> Action {
        let first = self.encoder.produced();
        let symbols = Symbols {
            interval: self.interval,
            first: first as u32,
            symbols: self.encoder.produce(until - first),
        };
        Message::Symbols(symbols).send()
    }
}
