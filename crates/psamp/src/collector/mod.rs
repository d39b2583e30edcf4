//! Several points' exports, matched as they come. Knows no socket or clock.

mod point;
mod refusal;
mod trajectories;

use std::net::SocketAddr;

use pathproof_time::{Span, Time};

use crate::ipfix::{self, Difference, Event};
use crate::matching::{Segment, Tally};
use crate::{Filter, MAX_POINTS};
pub use point::Point;
pub use refusal::Refusal;
use trajectories::Trajectories;
pub use trajectories::Trajectory;

/// Reports are taken to have arrived this long after their packets.
const GRACE: Span = Span::from_millis(2000);

/// Points in a row, and the segments between them.
pub struct Collector {
    window: Span,
    filter: Filter,
    takes_any: bool,
    points: Vec<Point>,
    segments: Vec<Segment>,
    trajectories: Trajectories,
}

impl Collector {
    /// `domains` are the points along the path, at most [`MAX_POINTS`] and each once. Without any, all
    /// are taken, in the order of their domains. `window` is the longest delay on one segment.
    pub fn new(domains: &[u32], window: Span, filter: Filter) -> Self {
        Self {
            window,
            filter,
            takes_any: domains.is_empty(),
            points: domains.iter().map(|&domain| Point::new(domain)).collect(),
            segments: Vec::from_iter((1..domains.len()).map(|_| Segment::new(window, 0))),
            trajectories: Trajectories::default(),
        }
    }

    /// In their order.
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    /// What lies between point `first` and the next, by the end that packets were sent from.
    pub fn segment(&self, first: usize) -> Result<&[Tally; 2], Box<Difference>> {
        let [near, far] = [&self.points[first], &self.points[first + 1]];
        near.check(far).map(|()| self.segments[first].tallies())
    }

    /// Takes in a message that has just arrived. `now` never goes back, and is about the wall clock's.
    pub fn handle(&mut self, now: Time, sender: SocketAddr, message: &[u8]) -> Result<(), Refusal> {
        let domain = ipfix::domain(message)?;
        let known = self.points.iter().position(|p| p.domain() == domain);
        let place = known.map_or_else(|| self.admit(now, domain, message), Ok)?;
        let events = self.points[place].handle(now, sender, message)?;
        // The segments that end and start here. One whose points differ hears of neither.
        let sides = [
            place.checked_sub(1).map(|before| (before, 1)),
            (place < self.segments.len()).then_some((place, 0)),
        ];
        let sides = sides.map(|side| side.filter(|&(first, _)| self.segment(first).is_ok()));

        for event in &events {
            let point = &mut self.points[place];
            let was_set = point.follow_clock(now, event, self.window / 4);
            let (number, shift) = (point.number(event), point.shift());
            let event = match event {
                Event::Report(report) if !self.filter.admits(&report.flow) => continue,
                // It would hold up all that follow it.
                Event::Report(report) if report.time + shift > now + self.window => {
                    &Event::Blind(now - shift - GRACE..=now - shift)
                }
                event => event,
            };
            for (first, end) in sides.into_iter().flatten() {
                if was_set {
                    self.segments[first].restart(|fate| self.trajectories.add(now, first, fate));
                    self.segments[first].doubt_until(now + self.window);
                }
                self.segments[first].handle(end, event, number, shift);
            }
        }
        self.settle(now);
        Ok(())
    }

    /// Settles what is due, and calls `each` with the packets that have been followed to their end.
    /// Call it a few times a second.
    pub fn tick(&mut self, now: Time, each: impl FnMut(&[Point], Trajectory)) {
        self.settle(now);
        let due = now - self.window * self.segments.len() as i64;
        self.trajectories.follow(due, &self.points, each);
    }

    /// Settles all that is left. What a point has yet to report on is unknown.
    pub fn finish(&mut self, now: Time, each: impl FnMut(&[Point], Trajectory)) {
        for (first, segment) in self.segments.iter_mut().enumerate() {
            segment.finish(|fate| self.trajectories.add(now, first, fate));
        }
        self.trajectories.follow(now, &self.points, each);
    }

    fn settle(&mut self, now: Time) {
        for (first, segment) in self.segments.iter_mut().enumerate() {
            segment.settle(now - GRACE, |fate| self.trajectories.add(now, first, fate));
        }
    }

    /// A point that comes between two others ends the segment that they had.
    fn admit(&mut self, now: Time, domain: u32, message: &[u8]) -> Result<usize, Refusal> {
        if !self.takes_any {
            return Err(Refusal::Stranger(domain));
        }
        if self.points.len() >= MAX_POINTS {
            return Err(Refusal::TooManyPoints(domain));
        }
        ipfix::Stream::default().handle(message)?;
        let place = self.points.partition_point(|point| point.domain() < domain);
        self.points.insert(place, Point::new(domain));
        let new = usize::from(place > 0) + usize::from(place + 1 < self.points.len());
        let start = place.saturating_sub(1);
        let segments = (0..new).map(|_| {
            let mut segment = Segment::new(self.window, 0);
            segment.doubt_until(now + self.window / 2);
            segment
        });
        (self.segments).splice(start..start + usize::from(new == 2), segments);
        self.trajectories = Trajectories::default();
        Ok(place)
    }
}
