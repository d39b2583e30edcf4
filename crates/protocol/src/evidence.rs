//! What the workers saw of one interval and of the cut that ends it.

use std::ops::Range;

use pathproof_prf::{BlockKey, Digest};
use pathproof_sketch::Sketch;
use serde::{Deserialize, Serialize};

use crate::parameters::Parameters;
use crate::time::Time;

/// The packets of one class in one interval. Tallies are linear: they can be added and subtracted.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// How many.
    pub packets: i64,
    /// How many packets on the wire those above the MTU could stand for.
    pub segments: u64,
    /// Their sketch, under the interval's key.
    pub sketch: Sketch,
}

/// One packet in the log around a cut.
#[derive(Clone, Copy, Debug)]
pub struct Sighting {
    /// The packet's identity, which outlasts the interval's key.
    pub digest: Digest,
    /// When a worker saw it.
    pub time: Time,
    /// Its class.
    pub class: u8,
}

/// One packet of a small sample that both ends draw alike, to compare their times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Anchor {
    /// See [`Anchor::id_of`]. The sample is the packets with the smallest.
    #[serde(with = "postcard::fixint::le")]
    pub id: u64,
    /// When a worker saw it.
    pub time: Time,
}

/// All workers' records for one plan, added up.
#[derive(Debug)]
#[non_exhaustive]
pub struct Evidence {
    /// The interval's packets by class. The first tally has those of no named class.
    pub tallies: Vec<Tally>,
    /// Packets seen around the cut, in any order.
    pub log: Vec<Sighting>,
    /// The time for which `log` has every packet.
    pub logged: Range<Time>,
    /// A sample of the packets since the evidence before was due, in any order.
    pub anchors: Vec<Anchor>,
    /// Whether a worker stalled or lacked its plan, so that packets are missing or mistimed.
    pub stalled: bool,
    /// What may have cost the interval some of its probes.
    pub lapses: Lapses,
}

/// Faults at our own end that only sampling minds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lapses {
    /// A worker did not poll for longer than [`Parameters::worker_lag`].
    pub paused: bool,
    /// A worker's queue of probes was full.
    pub spilt: bool,
}

impl Lapses {
    /// Adds another worker's.
    pub fn merge(&mut self, other: Self) {
        self.paused |= other.paused;
        self.spilt |= other.spilt;
    }
}

impl Tally {
    /// An empty tally.
    pub fn new(parameters: &Parameters) -> Self {
        Self {
            packets: 0,
            segments: 0,
            sketch: parameters.sketch(),
        }
    }

    /// Adds `copies` of each packet, given its PRF output under `key`.
    #[inline]
    pub fn add(&mut self, key: &BlockKey, hashes: &[u128], copies: i64) {
        self.packets = self.packets.saturating_add(copies * hashes.len() as i64);
        (self.sketch).add(hashes, copies, |hash, block| {
            Self::stretch(key, hash, block)
        });
    }

    /// More bits for a packet: counter mode, from its own output.
    #[doc(hidden)]
    pub fn stretch(key: &BlockKey, hash: u128, block: u8) -> u128 {
        let mut bits = [0];
        key.encrypt(&[Digest(hash.wrapping_add(block.into()))], &mut bits);
        bits[0]
    }

    /// Adds another tally of the same size.
    pub fn merge(&mut self, other: &Self) {
        self.packets = self.packets.saturating_add(other.packets);
        self.segments = self.segments.saturating_add(other.segments);
        self.sketch.merge(&other.sketch, 1);
    }
}

impl Anchor {
    /// A sample must keep at least this many of the smallest ids for the two ends' to overlap.
    pub const SAMPLE: usize = 256;

    /// NH is nearly linear in a counter, so its output is stirred before it is compared by size.
    #[inline]
    pub fn id_of(digest: Digest) -> u64 {
        let folded = digest.0 as u64 ^ ((digest.0 >> 64) as u64).rotate_left(32);
        folded.wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }
}

impl Evidence {
    /// No packets yet. Each worker's log narrows `logged`.
    pub fn new(classes: usize, parameters: &Parameters, logged: Range<Time>) -> Self {
        Self {
            tallies: vec![Tally::new(parameters); classes],
            log: Vec::new(),
            logged,
            anchors: Vec::new(),
            stalled: false,
            lapses: Lapses::default(),
        }
    }
}

/// Packets to be counted on the other side of a cut.
#[derive(Default)]
pub(crate) struct Crossing {
    /// From the interval before the cut to the one after.
    pub forward: Vec<Sighting>,
    /// From the interval after the cut to the one before.
    pub back: Vec<Sighting>,
}

impl Crossing {
    pub fn len(&self) -> usize {
        self.forward.len() + self.back.len()
    }

    /// Corrects the tallies of the interval before the cut.
    pub fn apply_before(&self, tallies: &mut [Tally], key: &BlockKey) {
        add(tallies, key, &self.forward, -1);
        add(tallies, key, &self.back, 1);
    }

    /// Corrects the tallies of the interval after the cut.
    pub fn apply_after(&self, tallies: &mut [Tally], key: &BlockKey) {
        add(tallies, key, &self.forward, 1);
        add(tallies, key, &self.back, -1);
    }
}

fn add(tallies: &mut [Tally], key: &BlockKey, packets: &[Sighting], copies: i64) {
    encrypt_each(key, packets, |packet, hash| {
        tallies[usize::from(packet.class)].add(key, &[hash], copies);
    });
}

/// Calls `each` with every packet and its PRF output under `key`.
pub(crate) fn encrypt_each(
    key: &BlockKey,
    packets: &[Sighting],
    mut each: impl FnMut(&Sighting, u128),
) {
    const BATCH: usize = 64;
    let mut digests = [Digest::default(); BATCH];
    let mut hashes = [0; BATCH];
    for batch in packets.chunks(BATCH) {
        for (digest, packet) in digests.iter_mut().zip(batch) {
            *digest = packet.digest;
        }
        key.encrypt(&digests[..batch.len()], &mut hashes[..batch.len()]);
        for (packet, &hash) in batch.iter().zip(&hashes) {
            each(packet, hash);
        }
    }
}
