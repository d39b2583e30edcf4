//! Ways to watch a path, weak and strong, over one interval.

use std::collections::HashSet;

use pathproof_protocol::{Parameters, Tally};
use rand::prelude::*;

use super::weak_hash::{Crc, Modulus};
use crate::TestFrame;
use crate::study::prf::Prf;

/// Hashes below this are probes: p = 1/4, which gives more than Theorem 2 asks.
const PROBE_BOUND: u32 = 1 << 30;

#[derive(Clone, Copy)]
pub enum Kind {
    Ping,
    Counters,
    Modulus,
    Crc,
    Sampling,
    Sketch,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ping => "ping",
            Self::Counters => "counters",
            Self::Modulus => "x mod k sampling",
            Self::Crc => "CRC-32 sampling",
            Self::Sampling => "PRF sampling",
            Self::Sketch => "PRF sketch",
        }
    }
}

/// Both ends, with the secrets that they share.
pub struct Monitor {
    kind: Kind,
    parameters: Parameters,
    modulus: Modulus,
    crc: Crc,
    prf: Prf,
}

impl Monitor {
    pub fn new(kind: Kind, parameters: Parameters, rng: &mut StdRng) -> Self {
        Self {
            kind,
            parameters,
            modulus: Modulus::new(rng),
            crc: Crc::new(rng.random::<u32>() | 1),
            prf: Prf::new(rng),
        }
    }

    /// Which of these packets Bob acknowledges if they reach him.
    pub fn acknowledged(&self, frames: &[TestFrame]) -> Vec<bool> {
        let each = |is_probe: &dyn Fn(&TestFrame) -> bool| frames.iter().map(is_probe).collect();
        match self.kind {
            Kind::Counters | Kind::Sketch => each(&|_| false),
            Kind::Ping => each(&TestFrame::is_ping),
            Kind::Modulus => each(&|frame| self.modulus.hash(frame.bytes()) < PROBE_BOUND),
            Kind::Crc => each(&|frame| self.crc.hash(frame.bytes()) < PROBE_BOUND),
            Kind::Sampling => {
                let outputs = self.prf.outputs(0, &self.prf.digests(frames)).values;
                let is_probe = |output: u128| ((output >> 96) as u32) < PROBE_BOUND;
                outputs.into_iter().map(is_probe).collect()
            }
        }
    }

    /// The share of the packets that Alice takes for failed, and whether she alarms.
    pub fn judge(&self, sent: &[TestFrame], received: &[TestFrame]) -> (f64, bool) {
        let (parameters, packets) = (&self.parameters, sent.len() as u64);
        let by_packets = |failed: f64| {
            let threshold = parameters.threshold(packets);
            (failed / packets.max(1) as f64, failed > threshold)
        };
        match self.kind {
            Kind::Counters => by_packets(sent.len().saturating_sub(received.len()) as f64),
            Kind::Sketch => {
                let mut difference = Tally::new(parameters);
                for (frames, copies) in [(sent, 1), (received, -1)] {
                    let outputs = self.prf.outputs(0, &self.prf.digests(frames));
                    difference.add(&outputs.key, &outputs.values, copies);
                }
                by_packets(difference.sketch.squared_norm())
            }
            Kind::Ping | Kind::Modulus | Kind::Crc | Kind::Sampling => {
                let (probes, acks) = (self.probes(sent), self.probes(received));
                let failed = probes.difference(&acks).count() as f64;
                let threshold = parameters.probe_threshold(probes.len() as u64);
                (failed / probes.len().max(1) as f64, failed > threshold)
            }
        }
    }

    /// An acknowledgement names the whole packet and cannot be forged, so that the monitors differ
    /// only in how they choose probes.
    fn probes<'a>(&self, frames: &'a [TestFrame]) -> HashSet<&'a [u8]> {
        let chosen = frames.iter().zip(self.acknowledged(frames));
        let probes = chosen.filter(|&(_, is_probe)| is_probe);
        probes.map(|(frame, _)| frame.bytes()).collect()
    }
}
