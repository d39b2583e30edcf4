//! One exporter's messages, read as what it saw and when it could not say.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::ops::RangeInclusive;

use pathproof_packet::Flow;
use pathproof_time::{Span, Time};

use super::decode::{Header, Malformed, Record, Templates};
use super::description::Description;
use super::element::*;
use super::exporter::{Counts, Exporter, Limits, Point};
use crate::report::Report;
use crate::select::Selector;

/// A point's counts are no further than this out of step with its reports.
const COUNTING_LAG: Span = Span::from_millis(100);

/// After so many messages in a row that are behind in sequence and time, the exporter has started again
/// with its clock set back.
const MAX_BEHIND: u16 = 1000;

/// What a point has told us. Times are by its clock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// It saw a packet.
    Report(Report),
    /// It may have seen others in this time, of which we will not hear.
    Blind(RangeInclusive<Time>),
    /// It has been watching until now.
    Reached(Time),
}

/// What has gone wrong between a point and us. None of it is loss on the path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Faults {
    /// Records that the sequence numbers skipped.
    pub missing_records: u64,
    /// Reports that the point says it did not send,
    pub unsent_reports: u64,
    /// and packets that it says its port dropped.
    pub ignored_packets: u64,
    /// Sets that came before their template.
    pub unknown_sets: u64,
    /// Messages that came twice or out of order.
    pub late_messages: u64,
    /// Messages that could not be read.
    pub malformed_messages: u64,
}

/// One observation domain in one transport session.
#[derive(Default)]
pub struct Stream {
    templates: Templates,
    /// The next sequence number, unless records could not be counted.
    expected: Option<u32>,
    behind: u16,
    description: Description,
    changed: Option<&'static str>,
    name: Option<String>,
    faults: Faults,
    /// The latest time that it has given, and whether anything has been missed since.
    latest: Option<Time>,
    has_gap: bool,
    /// When it last gave its counts, and those of unsent reports and ignored packets.
    counted: Option<(Time, [u64; 2])>,
}

impl Faults {
    /// Each count, with its name.
    pub fn named(&self) -> [(&'static str, u64); 6] {
        [
            ("missing_records", self.missing_records),
            ("unsent_reports", self.unsent_reports),
            ("ignored_packets", self.ignored_packets),
            ("unknown_sets", self.unknown_sets),
            ("late_messages", self.late_messages),
            ("malformed_messages", self.malformed_messages),
        ]
    }
}

impl Stream {
    /// Reads a message. A malformed one is counted, and none of its records is used.
    pub fn handle(&mut self, message: &[u8]) -> Result<Vec<Event>, Malformed> {
        self.read(message).inspect_err(|_| self.skip())
    }

    /// Counts a message that could not even be told from its neighbours.
    pub fn skip(&mut self) {
        self.faults.malformed_messages += 1;
        self.has_gap = true;
    }

    /// Starts the same point's next transport session.
    pub fn restart(&mut self) {
        (self.templates, self.expected, self.has_gap) = (Templates::default(), None, true);
    }

    /// Its selector, as far as it has been described.
    pub fn description(&self) -> &Description {
        &self.description
    }

    /// A setting of its selector that has not stayed the same.
    pub(crate) fn changed(&self) -> Option<&'static str> {
        self.changed
    }

    /// What it calls itself.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref().filter(|name| !name.is_empty())
    }

    /// What has gone wrong so far.
    pub fn faults(&self) -> Faults {
        self.faults
    }

    fn read(&mut self, message: &[u8]) -> Result<Vec<Event>, Malformed> {
        let (header, sets) = Header::read(message)?;
        let expected = self.expected.unwrap_or(header.sequence);
        let ahead = header.sequence.wrapping_sub(expected).cast_signed();
        let (records, unknown) = self.templates.read(sets)?;
        // An exporter that has started again is behind in the sequence too, but not in time.
        let newest = records.iter().filter_map(time_of).max();
        let is_old = newest.is_some() && newest <= self.latest;
        if ahead < 0 && is_old && self.behind < MAX_BEHIND {
            self.behind += 1;
            self.faults.late_messages += 1;
            return Ok(Vec::new());
        }
        self.faults.missing_records += u64::try_from(ahead).unwrap_or(0);
        self.faults.unknown_sets += unknown;
        self.behind = 0;
        self.expected =
            (unknown == 0).then_some(header.sequence.wrapping_add(records.len() as u32));

        // A set without a template may have come before these records, or after them.
        let mut events = Vec::new();
        self.has_gap |= ahead != 0 || unknown > 0;
        for record in &records {
            self.interpret(record, &mut events);
        }
        self.has_gap |= unknown > 0;
        Ok(events)
    }

    fn interpret(&mut self, record: &Record<'_>, events: &mut Vec<Event>) {
        let time = time_of(record);
        if let Some((time, id)) = time.zip(record.number(DIGEST)) {
            self.reach(time, events);
            return events.push(Event::Report(report(time, id, record)));
        }
        if let Some((time, unsent)) = time.zip(record.number(NOT_SENT_PACKETS)) {
            let counts = [unsent, record.number(IGNORED_PACKETS).unwrap_or(0)];
            if let Some((then, before)) = self.counted.replace((time, counts))
                && before != counts
            {
                events.push(Event::Blind(then - COUNTING_LAG..=time));
                let add = |total: &mut u64, which: usize| {
                    *total = total.saturating_add(counts[which].saturating_sub(before[which]));
                };
                add(&mut self.faults.unsent_reports, 0);
                add(&mut self.faults.ignored_packets, 1);
            }
            let had_gap = self.has_gap;
            self.reach(time, events);
            // Reports that were sent before these counts can be of a slightly later time.
            events.extend(had_gap.then(|| Event::Blind(time..=time + COUNTING_LAG)));
            events.push(Event::Reached(time));
        }
        self.name = record.text(DOMAIN_NAME).or(self.name.take());
        if record.bytes(SELECTOR_ID).is_some() {
            let before = self.description.clone();
            self.description.learn(record);
            self.changed = self.changed.or(self.description.changed_from(&before));
        }
    }

    fn reach(&mut self, time: Time, events: &mut Vec<Event>) {
        if let (true, Some(latest)) = (std::mem::take(&mut self.has_gap), self.latest) {
            events.push(Event::Blind(latest.min(time)..=latest.max(time)));
        }
        self.latest = Some(time);
    }
}

fn time_of(record: &Record<'_>) -> Option<Time> {
    let number = |element| record.number(element);
    if let Some(ntp) = number(TIME_NANOSECONDS).or_else(|| number(TIME_MICROSECONDS)) {
        return Some(from_ntp(ntp));
    }
    let milliseconds = i64::try_from(number(TIME_MILLISECONDS)?).ok()?;
    milliseconds.checked_mul(1_000_000).map(Time::from_nanos)
}

/// Only the time and the digest are needed. What else another exporter leaves out reads as zero.
fn report(time: Time, id: u64, record: &Record<'_>) -> Report {
    let number = |element| record.number(element).unwrap_or(0);
    let end = |v4, v6, port| {
        let v4 = record.array::<4>(v4).map(IpAddr::from);
        let ip = v4.or_else(|| record.array::<16>(v6).map(IpAddr::from));
        let ip = ip.unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        SocketAddr::new(ip, number(port) as u16)
    };
    let source = end(SOURCE_V4, SOURCE_V6, SOURCE_PORT);
    let destination = end(DESTINATION_V4, DESTINATION_V6, DESTINATION_PORT);
    Report {
        time,
        id,
        flow: Flow::new(number(PROTOCOL) as u8, source, destination),
        len: number(IP_TOTAL_LENGTH) as u32,
        ttl: number(TTL) as u8,
    }
}

impl Description {
    /// What a collector would learn of this selector.
    pub fn of(selector: &Selector) -> Self {
        let point = Point {
            domain: 0,
            name: String::new(),
        };
        let mut exporter = Exporter::new(point, selector.clone(), Limits::default());
        exporter.tick(Time::default(), Counts::default());
        let mut stream = Stream::default();
        while let Some(message) = exporter.poll() {
            let events = stream.handle(&message.bytes);
            events.expect("our own messages are well formed");
        }
        stream.description
    }
}
