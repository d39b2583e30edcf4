//! What goes into a plan, and what comes out for each protocol.

use pathproof_protocol::Parameters;
use serde::Serialize;

/// One direction of a path, with steady traffic.
pub struct Link {
    pub parameters: Parameters,
    /// T, in one interval.
    pub packets: f64,
    /// In bytes, on average.
    pub packet_size: f64,
}

impl Link {
    /// In seconds.
    pub fn interval(&self) -> f64 {
        self.parameters.settings().interval.as_secs_f64()
    }

    /// The bits a second that so many bytes an interval make.
    pub fn bandwidth(&self, bytes: f64) -> f64 {
        8.0 * bytes / self.interval()
    }
}

/// A figure that a protocol does not have is `None`.
#[derive(Default, Serialize)]
pub struct Needs {
    /// N.
    pub bins: Option<u64>,
    /// The fewest packets that a sketch gathers for a verdict.
    pub packets: Option<u64>,
    /// The fewest probes that a verdict gathers.
    pub probes: Option<u64>,
    /// The paper's bound on them, before it rounds.
    pub probes_unrounded: Option<u64>,
    /// The share of packets that are probes.
    pub p: Option<f64>,
    /// The share of packets that the client stores.
    pub q: Option<f64>,
    /// More failures than this in a verdict are an alarm: packets for the sketch, and else probes.
    /// Short of δ, the judge draws its line by what it has.
    pub threshold: Option<f64>,
    /// At the end that judges.
    pub memory_bytes: u64,
    /// Reports, acknowledgements or trailers, without the headers that carry them.
    pub control_bits_per_second: f64,
    /// How many a verdict gathers.
    pub intervals: u64,
    /// From a verdict's first packet to the verdict.
    pub decides_seconds: f64,
    /// False when `max_wait` cuts the gathering short.
    pub meets_delta: bool,
}

/// One protocol on the link.
pub(super) struct Plan {
    pub(super) protocol: &'static str,
    /// Absent where the paper's theorem does not reach.
    pub(super) paper: Option<Needs>,
    pub(super) ours: Needs,
}
