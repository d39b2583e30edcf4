//! What an observation point sends, and when.

use pathproof_packet::MAX_PACKET_LEN;
use pathproof_time::{Span, Time};

use super::element::{ALGORITHMS, FALSE, TRUE, to_ntp};
use super::encode::{Encoder, Message, templates};
use crate::report::Report;
use crate::select::Selector;

const SECOND: Span = Span::from_millis(1000);

/// Our one selection sequence: a selector that selects, and one that makes the identifier.
const SEQUENCE: u64 = 1;
const SELECTS: u64 = 1;
const IDENTIFIES: u64 = 2;

/// Its number changes with any change to the identifier or to the selectors' inputs.
const IDENTIFIER: &str = "pathproof-1";

/// An observation point.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Point {
    /// Its observation domain, which tells it from the others.
    pub domain: u32,
    /// May be empty.
    pub name: String,
}

/// How much an exporter sends. The default suits a file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    /// Reports a second, of which a second's worth may come at once.
    pub max_rate: Option<u32>,
    /// How often the templates and the selector's description are repeated.
    pub refresh: Option<Span>,
}

/// What became of a point's packets, since it started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Those that the selector saw,
    pub observed: u64,
    /// and that were lost at the port before it could.
    pub ignored: u64,
    /// Reports that the caller has dropped.
    pub dropped: u64,
}

/// Turns reports into messages.
pub struct Exporter {
    point: Point,
    selector: Selector,
    limits: Limits,
    encoder: Encoder,
    exported: u64,
    over_rate: u64,
    /// The time up to which the rate has been spent.
    spent: Time,
    described: Option<Time>,
    /// When the counts were last sent, what they were, and the packets that were missing then.
    counted: Option<(Time, Counts, u64)>,
}

impl Exporter {
    /// Its first message describes the selector.
    pub fn new(point: Point, selector: Selector, limits: Limits) -> Self {
        Self {
            encoder: Encoder::new(point.domain),
            point,
            selector,
            limits,
            exported: 0,
            over_rate: 0,
            spent: Time::default(),
            described: None,
            counted: None,
        }
    }

    /// Starts a new transport session, and forgets the messages that were waiting.
    pub fn restart(&mut self) {
        (self.encoder, self.described) = (Encoder::new(self.point.domain), None);
    }

    /// Exports a report, or counts it as over the rate.
    pub fn report(&mut self, report: &Report) {
        if self.described.is_none() {
            let counts = self.counted.map_or(Counts::default(), |counted| counted.1);
            self.tick(report.time, counts);
        }
        if let Some(rate) = self.limits.max_rate {
            let spent =
                self.spent.clamp(report.time - SECOND, report.time) + SECOND / rate.max(1).into();
            if spent > report.time {
                return self.over_rate += 1;
            }
            self.spent = spent;
        }
        self.exported += 1;
        let (source, destination) = (report.flow.source(), report.flow.destination());
        let address = |end: usize| u128::from_be_bytes(report.flow.as_bytes().as_chunks().0[end]);
        let template = match source.is_ipv4() && destination.is_ipv4() {
            true => &templates::IPV4,
            false => &templates::IPV6,
        };
        let numbers = [
            SEQUENCE.into(),
            to_ntp(report.time).into(),
            report.id.into(),
            report.len.into(),
            report.ttl.into(),
            report.flow.protocol().into(),
            source.port().into(),
            destination.port().into(),
            address(0),
            address(1),
        ];
        self.set_time(report.time);
        self.encoder.data(template, &numbers, "");
    }

    /// Sends what is due, and finishes the message. Counts go once a second, and at once when packets
    /// have gone unreported, so that a collector does not blame the path.
    pub fn tick(&mut self, now: Time, counts: Counts) {
        self.set_time(now);
        // A clock that is set back counts as time gone by.
        let is_past = |then: Time, period: Span| !(then..then + period).contains(&now);
        let refresh = self.limits.refresh;
        let is_stale = |then| refresh.is_some_and(|period| is_past(then, period));
        let must_describe = self.described.is_none_or(is_stale);
        if must_describe {
            self.describe();
            self.described = Some(now);
        }
        let is_news = |(then, _, missing)| is_past(then, SECOND) || missing != self.missing(counts);
        if must_describe || self.counted.is_none_or(is_news) {
            self.count(now, counts);
        }
        self.encoder.flush();
    }

    /// Sends the last counts.
    pub fn finish(&mut self, now: Time, counts: Counts) {
        self.counted = None;
        self.tick(now, counts);
    }

    /// The next message to send.
    pub fn poll(&mut self) -> Option<Message> {
        self.encoder.finished.pop_front()
    }

    /// The reports that have gone into messages.
    pub fn exported(&self) -> u64 {
        self.exported
    }

    /// Those that were over the rate.
    pub fn over_rate(&self) -> u64 {
        self.over_rate
    }

    fn missing(&self, counts: Counts) -> u64 {
        counts.ignored + counts.dropped + self.over_rate
    }

    fn set_time(&mut self, time: Time) {
        self.encoder.export_time = (time.as_nanos() / SECOND.as_nanos()) as u32;
    }

    fn count(&mut self, now: Time, counts: Counts) {
        let not_sent = counts.dropped + self.over_rate;
        let selected = self.exported + not_sent;
        let (encoder, point) = (&mut self.encoder, &self.point);
        let statistics = [SEQUENCE, counts.observed, selected, selected];
        encoder.data(&templates::STATISTICS, &statistics, "");
        let reliability = [point.domain.into(), to_ntp(now), counts.ignored, not_sent];
        encoder.data(&templates::RELIABILITY, &reliability, &point.name);
        self.counted = Some((now, counts, self.missing(counts)));
    }

    /// The initialiser value is a secret, and is never sent.
    fn describe(&mut self) {
        let (encoder, settings) = (&mut self.encoder, self.selector.settings());
        encoder.flush();
        for template in templates::ALL {
            encoder.template(template);
        }
        let sequence = [SEQUENCE, self.point.domain.into(), SELECTS, IDENTIFIES];
        encoder.data(&templates::SEQUENCE, &sequence, "");

        let (hash, payload) = (settings.hash.name(), settings.payload());
        let (offset, size) = payload.unwrap_or_default();
        let snap_len = match settings.snap_len {
            len @ ..MAX_PACKET_LEN => len.to_string(),
            _ => "none".into(),
        };
        let key = (self.selector.key_check()).map_or("none".into(), |check| format!("{check:08x}"));
        let name = format!(
            "hash={hash} input={} payload_offset={offset} payload_size={size} ignore={} snap_len={snap_len} key={key}",
            settings.input.name(),
            settings.ignore
        );
        let algorithm = payload.and(ALGORITHMS.iter().find(|known| known.1 == hash));
        let (first, last) = settings.range().into_inner();
        let [greatest, first, last] = [settings.hash.greatest(), first, last].map(u64::from);
        let mut numbers = vec![SELECTS, 0, greatest, first, last, FALSE];
        if let Some(&(algorithm, _)) = algorithm {
            numbers.extend([algorithm, offset as u64, size as u64]);
            encoder.data(&templates::STANDARD_SELECTOR, &numbers, &name);
        } else {
            encoder.data(&templates::OTHER_SELECTOR, &numbers, &name);
        }

        let numbers = [IDENTIFIES, 0, u64::MAX, 0, u64::MAX, TRUE];
        encoder.data(&templates::OTHER_SELECTOR, &numbers, IDENTIFIER);
    }
}
