//! Matching the reports of two neighbouring points, in memory that a time window bounds.
//!
//! A report waits one window for its twin. It then waits at least another, in which later packets show
//! which way its hosts' traffic goes, before its fate is told.

mod coverage;
mod delays;
mod end;
mod hosts;
mod pairing;

use pathproof_time::{Span, Time};

use crate::ipfix::Event;
use crate::report::Report;
pub use delays::Delays;
pub use end::Sighting;
use end::{Slot, State};
use hosts::Hosts;
use pairing::Pairing;

/// For each second of the window, a point may have this many reports waiting. At higher rates the window
/// narrows, and a packet that was not waited for long enough is unknown.
const PENDING_PER_SECOND: f64 = 262_144.0;

/// What became of one packet between two points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fate {
    /// The end that it was sent from: 0 or 1.
    pub from: usize,
    /// As it arrived, or else as it was sent.
    pub packet: Sighting,
    /// See [`Kind`].
    pub kind: Kind,
}

/// The ways that a packet can fare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Both ends saw it.
    Matched {
        /// Its number at the sender,
        number: u64,
        /// and its time there.
        time: Time,
        /// Whether it arrived after one that was sent later (RFC 4737).
        is_reordered: bool,
    },
    /// Only the sender did.
    Lost,
    /// Only the receiver did.
    Added,
    /// Only this end did, and the other cannot say.
    Unknown(usize),
}

/// One direction's packets.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    /// Seen at both ends.
    pub matched: u64,
    /// Those of them that arrived after one that was sent later.
    pub reordered: u64,
    /// See [`Kind::Lost`].
    pub lost: u64,
    /// See [`Kind::Added`].
    pub added: u64,
    /// Sent while the receiver was not watching, or could not report.
    pub unknown: u64,
    /// The same, received.
    pub unknown_received: u64,
    /// The receiver's time less the sender's.
    pub delays: Delays,
    /// The highest of the sender's numbers that has arrived.
    highest: u64,
}

/// The stretch of path between two points, in both directions.
pub struct Segment {
    pairing: Pairing,
    hosts: Hosts,
    most: usize,
    keep: usize,
    horizon: Time,
    tallies: [Tally; 2],
}

impl Tally {
    /// All that the sender saw.
    pub fn sent(&self) -> u64 {
        self.matched + self.lost + self.unknown
    }
}

impl Segment {
    /// Two sightings of a packet lie within `window`. The fates of the last `keep` reports are held
    /// back whatever their age, which makes directions surer where no one is waiting for them.
    pub fn new(window: Span, keep: usize) -> Self {
        Self {
            pairing: Pairing::new(window),
            hosts: Hosts::default(),
            most: (PENDING_PER_SECOND * window.as_secs_f64().max(1.0)) as usize,
            keep,
            horizon: Time::from_nanos(i64::MIN),
            tallies: Default::default(),
        }
    }

    /// By the end that they were sent from.
    pub fn tallies(&self) -> &[Tally; 2] {
        &self.tallies
    }

    /// Takes in what an end has told, and the number of a report. `shift` brings that end's clock to
    /// about the other's. Call [`Self::settle`] after every few.
    pub fn handle(&mut self, end: usize, event: &Event, number: u64, shift: Span) {
        self.pairing.ends[end].shift = shift;
        self.foresee(end, event);
        if let &Event::Report(report) = event {
            let at = report.time + shift;
            // Its twin may have been given up on.
            let is_late = at < self.horizon - self.pairing.window / 2;
            self.pairing
                .push(end, Slot::new(Sighting { report, number }, at, is_late));
        }
    }

    /// Takes in what an end will tell next, and so whether it is watching until then.
    pub fn foresee(&mut self, end: usize, event: &Event) {
        let coverage = &mut self.pairing.ends[end].coverage;
        match event {
            Event::Blind(span) => coverage.exclude(span.clone()),
            Event::Reached(time) | Event::Report(Report { time, .. }) => coverage.include(*time),
        }
    }

    /// Calls no packet lost or added up to this shifted time, since its twin may have been missed.
    pub fn doubt_until(&mut self, time: Time) {
        self.pairing.doubtful = Some(time);
    }

    /// Tells the fates that are known once both ends have reported up to `horizon`, in shifted time.
    pub fn settle(&mut self, horizon: Time, each: impl FnMut(Fate)) {
        self.horizon = self.horizon.max(horizon);
        let ripe = self.horizon - self.pairing.window;
        self.pairing
            .resolve(ripe, self.most / 4 * 3, self.horizon, &mut self.hosts);
        let (due, most, keep) = (ripe - self.pairing.window, self.most, self.keep);
        // A little room is left, so that the queue's buffer need not double.
        self.drain(|at, len| len + 1024 > most || at <= due && len > keep, each);
    }

    /// Tells every fate that is left.
    pub fn finish(&mut self, each: impl FnMut(Fate)) {
        self.keep = 0;
        let never = Time::from_nanos(i64::MAX);
        self.pairing.resolve(never, 0, never, &mut self.hosts);
        self.drain(|_, _| true, each);
    }

    /// Starts afresh after an end's clock was set. Packets that are still waiting, and have no twin, are unknown.
    pub fn restart(&mut self, mut each: impl FnMut(Fate)) {
        self.drain(|_, _| true, &mut each);
        for end in &mut self.pairing.ends {
            end.coverage = Default::default();
        }
        let keep = self.keep;
        self.finish(each);
        (self.hosts, self.keep) = (Hosts::default(), keep);
    }

    /// `is_due` is given a report's shifted time, and its queue's length.
    fn drain(&mut self, is_due: impl Fn(Time, usize) -> bool, mut each: impl FnMut(Fate)) {
        for end in 0..2 {
            while let Some(slot) = self.pairing.ends[end].pop_if(&is_due) {
                self.tell(end, &slot).into_iter().for_each(&mut each);
            }
        }
    }

    /// A matched packet's fate is told at its receiver, in the order of arrival.
    fn tell(&mut self, end: usize, slot: &Slot) -> Option<Fate> {
        let (packet, other) = (slot.sighting, &mut self.pairing.ends[1 - end]);
        let sender = || self.hosts.sender(&packet.report.flow, end);
        let from = slot.from.map_or_else(sender, usize::from);
        let tally = &mut self.tallies[from];
        let kind = match slot.state {
            State::Matched {
                place,
                number,
                time,
                is_timed,
            } => {
                // Its twin must go the same way, whatever is learnt in between.
                if let Some(twin) = other.get_mut(place) {
                    twin.from = Some(from as u8);
                }
                if from == end {
                    return None;
                }
                let is_reordered = is_timed && number < tally.highest;
                if is_timed {
                    tally.delays.record(packet.report.time - time);
                    tally.highest = tally.highest.max(number);
                }
                tally.matched += 1;
                tally.reordered += u64::from(is_reordered);
                Kind::Matched {
                    number,
                    time,
                    is_reordered,
                }
            }
            _ => {
                let (time, guess) = (packet.report.time, slot.at - other.shift);
                let lags = self.hosts.lags(&packet.report.flow);
                let due = lags.map_or(guess..=guess, |lags| lags.due(end, time));
                let is_sure = !slot.is_hasty && other.coverage.covers(&due);
                let (count, kind) = match (is_sure, from == end) {
                    (true, true) => (&mut tally.lost, Kind::Lost),
                    (true, false) => (&mut tally.added, Kind::Added),
                    (false, true) => (&mut tally.unknown, Kind::Unknown(end)),
                    (false, false) => (&mut tally.unknown_received, Kind::Unknown(end)),
                };
                *count += 1;
                kind
            }
        };
        Some(Fate { from, packet, kind })
    }
}
