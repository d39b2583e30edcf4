//! The report as JSON. Users script against these names: add to them, but never rename one.

use std::collections::BTreeMap;

use pathproof_appliance::units::rfc3339;
use pathproof_compare::{Report, Tally};
use serde::Serialize;

#[derive(Serialize)]
pub struct Object<'a> {
    intervals: Vec<Interval>,
    total: Total,
    skipped: Skipped<'a>,
    notes: Vec<Note<'a>>,
    offset_seconds: Option<f64>,
    delay_variation_seconds: Option<Quantiles>,
    protocol: &'static str,
    backend: &'static str,
}

#[derive(Serialize)]
struct Interval {
    start: String,
    #[serde(flatten, with = "Packets")]
    packets: Tally,
    verdict: &'static str,
    cause: Option<&'static str>,
}

#[derive(Serialize)]
struct Total {
    #[serde(flatten, with = "Packets")]
    packets: Tally,
    alarms: usize,
}

#[derive(Serialize)]
#[serde(remote = "Tally")]
struct Packets {
    sent: u64,
    received: u64,
    lost: u64,
    added: u64,
}

#[derive(Serialize)]
struct Quantiles {
    p50: f64,
    p99: f64,
}

#[derive(Serialize)]
struct Skipped<'a> {
    sent: &'a BTreeMap<&'static str, u64>,
    received: &'a BTreeMap<&'static str, u64>,
}

#[derive(Serialize)]
struct Note<'a> {
    kind: &'static str,
    message: &'a str,
    arguments: &'a [String],
}

impl<'a> Object<'a> {
    pub fn new(report: &'a Report) -> Self {
        let intervals = report.intervals.iter().map(|interval| Interval {
            start: rfc3339(interval.start),
            packets: interval.packets,
            verdict: interval.verdict,
            cause: interval.cause,
        });
        let notes = report.notes.iter().map(|note| Note {
            kind: note.kind,
            message: &note.message,
            arguments: &note.arguments,
        });
        let quantile = |share| Some(report.delay_variation.quantile(share)?.as_secs_f64());
        Self {
            intervals: intervals.collect(),
            total: Total {
                packets: report.total,
                alarms: report.alarms(),
            },
            skipped: Skipped {
                sent: &report.sent.skipped,
                received: &report.received.skipped,
            },
            notes: notes.collect(),
            offset_seconds: report.offset,
            delay_variation_seconds: (quantile(0.5).zip(quantile(0.99)))
                .map(|(p50, p99)| Quantiles { p50, p99 }),
            protocol: report.protocol.name(),
            backend: report.backend,
        }
    }
}
