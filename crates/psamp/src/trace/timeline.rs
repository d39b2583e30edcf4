//! One file's events on a clock that does not jump, beside the other files'.

use std::collections::VecDeque;

use pathproof_time::{Span, Time};

use super::align;
use super::error::Error;
use super::source::{Point, Source};
use crate::ipfix::Event;
use crate::report::Report;

/// So many events are read ahead, to tell a clock that was set from a pause.
const AHEAD: usize = 256;

/// A jump that is undone within so many events is timestamps gone astray.
const MAX_STRAYS: usize = 64;

/// So is a first or a last frame that is this far from the others.
const AGE: Span = Span::from_millis(600_000);

/// So many packets in a row must show a step of the clock.
const AGREEING: usize = 8;

pub struct Timeline<'a> {
    pub source: Source<'a>,
    window: Span,
    /// Brings its times to the first file's.
    pub shift: Span,
    /// Undoes the steps that its clock has taken.
    correction: Span,
    steps: u64,
    ahead: VecDeque<(Event, u64)>,
    /// The corrected time of the last event that was taken or checked.
    last: Option<Time>,
}

/// A blind span has none: it goes with the event after it.
fn time_of(event: &Event) -> Option<Time> {
    match event {
        Event::Report(Report { time, .. }) | Event::Reached(time) => Some(*time),
        Event::Blind(_) => None,
    }
}

fn moved(event: &Event, by: Span) -> Event {
    match event {
        Event::Report(report) => Event::Report(Report {
            time: report.time + by,
            ..*report
        }),
        Event::Reached(time) => Event::Reached(*time + by),
        Event::Blind(span) => Event::Blind(*span.start() + by..=*span.end() + by),
    }
}

impl<'a> Timeline<'a> {
    pub fn new(mut source: Source<'a>, shift: Span, window: Span) -> Result<Self, Error> {
        let events = std::iter::from_fn(|| source.next().transpose());
        let ahead = events.take(AHEAD).collect::<Result<_, _>>()?;
        let mut this = Self {
            source,
            window,
            shift,
            correction: Span::ZERO,
            steps: 0,
            ahead,
            last: None,
        };
        // A first frame makes up to two events.
        if let (Some(first), Some(third)) = (this.time(0), this.time(2)) {
            this.last = ((third - first).abs() > AGE).then_some(third);
        }
        Ok(this)
    }

    /// The file whose event is next, and that event's shifted time.
    pub fn earliest(all: &mut [Self]) -> Option<(usize, Time)> {
        for point in 0..all.len() {
            let beside = point.checked_sub(1).unwrap_or(1);
            if let Ok([own, neighbour]) = all.get_disjoint_mut([point, beside]) {
                own.check(neighbour);
            }
        }
        let next = (0..all.len()).filter_map(|at| Some((at, all[at].time(0)? + all[at].shift)));
        next.min_by_key(|next| next.1)
    }

    /// The event that [`Self::earliest`] found, and its number.
    pub fn take(&mut self) -> Result<(Event, u64), Error> {
        let (event, number) = self.ahead.pop_front().expect("an event was found");
        self.ahead.extend(self.source.next()?);
        Ok((moved(&event, self.correction), number))
    }

    /// The events to come, up to the next that has a time.
    pub fn upcoming(&self) -> impl Iterator<Item = Event> {
        let events = self.ahead.iter().map(|(event, _)| event);
        let blind = events.clone().take_while(|e| time_of(e).is_none()).count();
        (events.take(blind + 1)).map(|event| moved(event, self.correction))
    }

    pub fn finish(self) -> Point {
        let mut point = self.source.finish();
        if self.steps > 0 {
            point.warnings.push(format!("its timestamps jump {} times, and were lined up again; times and delays after that are approximate", self.steps));
        }
        point
    }

    fn time(&self, place: usize) -> Option<Time> {
        let mut times = self.ahead.iter().filter_map(|(event, _)| time_of(event));
        times.nth(place).map(|time| time + self.correction)
    }

    fn reports(&self) -> Vec<Report> {
        let mut reports = Vec::new();
        for (event, _) in &self.ahead {
            if let Event::Report(report) = moved(event, self.correction + self.shift) {
                reports.push(report);
            }
        }
        reports
    }

    /// Looks into a jump before the next event.
    fn check(&mut self, neighbour: &Self) {
        let Some(next) = self.time(0) else {
            return;
        };
        let (last, window) = (self.last.unwrap_or(next), self.window);
        let is_jump = |step: Span| step.abs() > window;
        let step = next - last;
        let mut later = (1..=MAX_STRAYS).filter_map(|place| self.time(place));
        let is_back = |time: Time| !is_jump(time - last);
        if is_jump(step) && (later.any(is_back) || step > AGE && self.time(2).is_none()) {
            let mut events = self.ahead.iter_mut().map(|(event, _)| event);
            if let Some(stray) = events.find(|event| time_of(event).is_some()) {
                *stray = moved(stray, -step);
            }
            self.steps += 1;
        } else if step.abs() > window / 4 {
            // After a mere pause the two files still agree. In sparse traffic, any gap can hide a step.
            let lags = align::lags([&neighbour.reports(), &self.reports()], 1);
            let lag = lags.first_chunk::<AGREEING>().and_then(|first| {
                let agrees = |&(lag, _): &_| is_jump(lag) && !is_jump(lag - first[0].0);
                first.iter().all(agrees).then_some(first[0].0)
            });
            if let Some(step) = lag.or((step < -window).then_some(step)) {
                self.correction = self.correction - step;
                self.steps += 1;
            }
        }
        self.last = self.time(0);
    }
}
