//! One interval of the demo, as it was and as it was seen.

use pathproof_protocol::Outcome;
use serde::Serialize;

use super::script::{Scene, Truth, is_failing};
use crate::status::ClassStatus;

#[derive(Serialize)]
pub struct Row {
    pub scene: Scene,
    pub truth: Truth,
    pub ping: &'static str,
    pub counters: &'static str,
    pub sent: u64,
    pub lost: Option<u64>,
    pub added: Option<u64>,
    pub verdict: &'static str,
    pub cause: Option<&'static str>,
    pub sampling: Sampling,
    pub matches_truth: bool,
}

#[derive(Serialize)]
pub struct Sampling {
    pub verdict: &'static str,
    pub cause: Option<&'static str>,
    pub rtt_p50_seconds: Option<f64>,
    pub delay_variation_p99_seconds: Option<f64>,
}

impl Row {
    pub(super) fn new(
        scene: Scene,
        truth: Truth,
        [sketched, sampled]: [&Outcome; 2],
        timed: &ClassStatus,
    ) -> Self {
        let conclude = |lost, of| if is_failing(lost, of) { "alarm" } else { "ok" };
        Self {
            scene,
            truth,
            ping: conclude(truth.pings_lost, truth.pings),
            counters: conclude(truth.counters_miss(), truth.sent),
            sent: sketched.sent,
            lost: sketched.counts.map(|counts| counts.lost),
            added: sketched.counts.map(|counts| counts.added),
            verdict: sketched.verdict.name(),
            cause: sketched.verdict.cause(),
            sampling: Sampling {
                verdict: sampled.verdict.name(),
                cause: sampled.verdict.cause(),
                rtt_p50_seconds: timed.median_round_trip(),
                delay_variation_p99_seconds: timed.tail_variation(),
            },
            matches_truth: truth.bears_out(sketched.verdict) && truth.bears_out(sampled.verdict),
        }
    }
}
