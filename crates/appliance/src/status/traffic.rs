//! Heavy hitters and stepping stones as JSON, from a site or a capture alike. Users script against
//! these names: add to them, but never rename one.

use std::net::SocketAddr;
use std::time::SystemTime;

use pathproof_packet::Flow;
use pathproof_protocol::Time;
use pathproof_traffic::hitters::{Hitters, Key, REASONS};
use pathproof_traffic::stones::{Finding, Findings, Outcome, Settings, Stats};
use serde::{Deserialize, Serialize};

use super::reasons::{Reasons, reasons};
use crate::units::rfc3339;

/// Takes `by`, and any number of `key`.
pub const TOP_ROUTE: &str = "/top.json";
pub const STONES_ROUTE: &str = "/stones.json";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Top {
    pub by: String,
    pub top: Vec<Hitter>,
    pub total: Total,
    /// An estimate is too high by more than this less than once in 2^depth times, for each sketch.
    pub error_packets: u64,
    /// How far back a site's counts go.
    pub seconds: Option<f64>,
    pub renewals: Reasons,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hitter {
    pub key: String,
    pub packets: u64,
    pub bytes: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Total {
    pub packets: u64,
    pub bytes: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Stones {
    /// Closest first.
    pub pairs: Vec<Pair>,
    /// Of a site's last search, or a capture's largest: the ingress and egress flows, and so on.
    pub searched: [usize; 2],
    pub threshold: Option<u32>,
    pub expected_false_pairs: f64,
    /// Flows with a sketch now. The rest add up from the start.
    pub flows: usize,
    pub found: u64,
    pub dropped_pairs: u64,
    pub new_flows: u64,
    pub refused_flows: u64,
    pub unplaced_packets: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pair {
    pub ingress: Ends,
    pub egress: Ends,
    pub distance: u32,
    pub first_seen: String,
    pub last_seen: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ends {
    pub protocol: String,
    pub src: SocketAddr,
    pub dst: SocketAddr,
}

impl Top {
    /// Estimates of `keys`, or without any the top list. `now` is a site's time.
    pub fn new(hitters: &Hitters, keys: &[Key], now: Option<Time>) -> Self {
        let list = match keys {
            [] => hitters.top(),
            keys => Vec::from_iter(keys.iter().map(|key| (*key, hitters.estimate(key)))),
        };
        let (settings, total) = (hitters.settings(), hitters.total());
        let width = settings.width() as u64;
        let hitters_list = list.into_iter().map(|(key, volume)| Hitter {
            key: key.to_string(),
            packets: volume.packets,
            bytes: volume.bytes,
        });
        Self {
            by: settings.by.name().into(),
            top: hitters_list.collect(),
            total: Total {
                packets: total.packets,
                bytes: total.bytes,
            },
            error_packets: total.packets.saturating_mul(2).div_ceil(width),
            seconds: now.map(|now| (now - hitters.since()).as_secs_f64()),
            renewals: reasons(REASONS.into_iter().zip(hitters.renewals())),
        }
    }
}

impl Stones {
    pub fn count(&mut self, stats: Stats) {
        (self.flows, self.new_flows) = (stats.flows, stats.new_flows);
        (self.refused_flows, self.unplaced_packets) = (stats.refused_flows, stats.unplaced_packets);
    }

    pub fn describe(&mut self, outcome: &Outcome, settings: &Settings) {
        (self.searched, self.threshold) = (outcome.flows, outcome.threshold);
        self.expected_false_pairs =
            settings.false_rate * outcome.flows[0] as f64 * outcome.flows[1] as f64;
    }

    pub fn list(&mut self, findings: &Findings, stamp: impl Fn(Time) -> SystemTime) {
        let ends = |flow: Flow| Ends {
            protocol: flow.protocol_name(),
            src: flow.source(),
            dst: flow.destination(),
        };
        let pair = |finding: Finding| Pair {
            ingress: ends(finding.pair.ingress),
            egress: ends(finding.pair.egress),
            distance: finding.pair.distance,
            first_seen: rfc3339(stamp(finding.first_seen)),
            last_seen: rfc3339(stamp(finding.last_seen)),
        };
        self.pairs = findings.list().into_iter().map(pair).collect();
        self.dropped_pairs = findings.dropped();
    }
}
