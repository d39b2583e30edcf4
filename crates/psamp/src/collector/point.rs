//! What the collector knows of one observation point.

use std::net::SocketAddr;

use pathproof_time::{Span, Time};

use super::refusal::Refusal;
use crate::ipfix::{self, Description, Difference, Event, Faults, Stream};

/// A point that is silent for this long is down, and its domain is free for its next session.
const SILENCE: Span = Span::from_millis(3000);

/// An observation point, heard of or only expected.
pub struct Point {
    domain: u32,
    stream: Stream,
    /// Where its last message came from, and when.
    heard: Option<(SocketAddr, Time)>,
    reports: u64,
    /// Our clock less its own, as it was when that was last far off.
    shift: Option<Span>,
}

impl Point {
    pub(super) fn new(domain: u32) -> Self {
        Self {
            domain,
            stream: Stream::default(),
            heard: None,
            reports: 0,
            shift: None,
        }
    }

    /// Its observation domain.
    pub fn domain(&self) -> u32 {
        self.domain
    }

    /// What it calls itself, or else its domain.
    pub fn name(&self) -> String {
        let name = self.stream.name();
        name.map_or(self.domain.to_string(), String::from)
    }

    /// Whether it has been heard from lately.
    pub fn is_up(&self, now: Time) -> bool {
        self.heard.is_some_and(|(_, then)| now - then < SILENCE)
    }

    /// How many reports have come from it.
    pub fn reports(&self) -> u64 {
        self.reports
    }

    /// What has gone wrong with its export.
    pub fn faults(&self) -> Faults {
        self.stream.faults()
    }

    /// A point that has not been described yet differs from none.
    pub(super) fn check(&self, other: &Self) -> Result<(), Box<Difference>> {
        let [ours, theirs] = [self, other].map(|point| point.stream.description());
        if ours == theirs || [ours, theirs].contains(&&Description::default()) {
            return Ok(());
        }
        ours.check(theirs, [&self.name(), &other.name()])
    }

    pub(super) fn handle(
        &mut self,
        now: Time,
        sender: SocketAddr,
        message: &[u8],
    ) -> Result<Vec<Event>, Refusal> {
        if let Some((last, _)) = self.heard.filter(|heard| heard.0 != sender) {
            let has_restarted = last.ip() == sender.ip() && ipfix::is_first(message);
            if self.is_up(now) && !has_restarted {
                return Err(Refusal::DomainInUse(self.domain));
            }
            self.stream.restart();
        }
        self.heard = Some((sender, now));
        Ok(self.stream.handle(message)?)
    }

    /// Keeps its clock within `tolerance` of ours. Returns whether that took a step.
    pub(super) fn follow_clock(&mut self, now: Time, event: &Event, tolerance: Span) -> bool {
        let behind = match event {
            Event::Reached(time) => now - *time,
            Event::Report(report) if self.shift.is_none() => now - report.time,
            _ => return false,
        };
        let suits = |shift: &Span| (behind - *shift).abs() <= tolerance;
        let shift = self.shift.filter(suits).unwrap_or(behind);
        let before = self.shift.replace(shift);
        before.is_some_and(|before| before != shift)
    }

    pub(super) fn shift(&self) -> Span {
        self.shift.unwrap_or(Span::ZERO)
    }

    /// Counts a report, and returns its number.
    pub(super) fn number(&mut self, event: &Event) -> u64 {
        self.reports += u64::from(matches!(event, Event::Report(_)));
        self.reports
    }
}
