//! A sketch, and the keys that may lead it. A sketch alone cannot name any.

use pathproof_packet::Flow;
use pathproof_sketch::CountMin;

use super::settings::{Rank, Settings};
use crate::{keys::BATCH, seen::Seen};

/// A key competes with this many others for a place. With eight buckets for each of the k, it is
/// pushed out by heavier ones less than once in 100,000 times.
const WAYS: usize = 4;
const BUCKETS_PER_LEADER: usize = 8;

/// What every packet reads. It never straddles two cache lines.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Bucket {
    marks: [u32; WAYS],
    /// The lightest holder's weight when they were last weighed. Weights only grow, so a key that is no
    /// heavier than this cannot win a place.
    floor: u64,
}

/// A key that holds a place: its hash, and one of its flows.
type Holder = Option<(u128, Flow)>;

/// What one worker has counted under one key.
pub struct Tally {
    pub(super) sketch: CountMin,
    rank: Rank,
    buckets: Vec<Bucket>,
    holders: Vec<[Holder; WAYS]>,
}

impl Tally {
    /// An empty tally.
    ///
    /// # Panics
    /// If the settings fail their check.
    pub fn new(settings: &Settings) -> Self {
        let buckets = BUCKETS_PER_LEADER * settings.count.max(10);
        Self {
            sketch: settings.sketch().expect("checked settings"),
            rank: settings.rank,
            buckets: vec![Bucket::default(); buckets],
            holders: vec![[None; WAYS]; buckets],
        }
    }

    /// Adds packets, given the hashes of their keys.
    pub fn add(&mut self, hashes: &[u128], packets: &[Seen]) {
        let len = hashes.len().min(packets.len());
        let (hashes, packets) = (&hashes[..len], &packets[..len]);
        for (hashes, packets) in hashes.chunks(BATCH).zip(packets.chunks(BATCH)) {
            let (weights, bytes) = (&mut [0; BATCH][..hashes.len()], |seen: &Seen| seen.bytes);
            // A loop for each rank, so that neither seeks the least of the other's counters.
            match self.rank {
                Rank::Packets => self
                    .sketch
                    .add_all(hashes, packets, bytes, weights, |sum| sum.packets),
                Rank::Bytes => self
                    .sketch
                    .add_all(hashes, packets, bytes, weights, |sum| sum.bytes),
            }

            // Without branches: whether a packet is a holder's cannot be predicted.
            let mut challengers = 0_u64;
            for (&hash, &weight) in hashes.iter().zip(&*weights).rev() {
                let bucket = &self.buckets[self.place(hash)];
                challengers = 2 * challengers + u64::from(bucket.is_open_to(hash, weight));
            }
            while challengers != 0 {
                let next = challengers.trailing_zeros() as usize;
                self.challenge(hashes[next], weights[next], &packets[next].flow);
                challengers &= challengers - 1;
            }
        }
    }

    /// The sketch reads each half from the top, so these bits have least to do with its columns.
    fn place(&self, hash: u128) -> usize {
        ((u64::from(hash as u32) * self.buckets.len() as u64) >> 32) as usize
    }

    /// Weighs a bucket's holders, and gives the lightest one's place to this key if it is heavier.
    #[cold]
    fn challenge(&mut self, hash: u128, weight: u64, flow: &Flow) {
        let place = self.place(hash);
        let (bucket, holders) = (&mut self.buckets[place], &mut self.holders[place]);
        // An earlier packet of the batch may have settled it.
        if !bucket.is_open_to(hash, weight) {
            return;
        }
        let mut weights = holders.each_ref().map(|holder| {
            holder.map_or(0, |(hash, _)| self.rank.weigh(self.sketch.estimate(hash)))
        });
        let way = (0..WAYS).min_by_key(|&way| weights[way]).unwrap_or(0);
        if weight > weights[way] {
            (bucket.marks[way], holders[way], weights[way]) =
                (mark(hash), Some((hash, *flow)), weight);
        }
        bucket.floor = weights.into_iter().fold(u64::MAX, u64::min);
    }

    /// A flow of each key that holds a place.
    pub(super) fn candidates(&self) -> impl Iterator<Item = &Flow> {
        self.holders
            .iter()
            .flatten()
            .flatten()
            .map(|holder| &holder.1)
    }
}

impl Bucket {
    /// Whether a key has no place here, and might win one.
    fn is_open_to(&self, hash: u128, weight: u64) -> bool {
        let holds = (self.marks.iter()).fold(false, |holds, &held| holds | (held == mark(hash)));
        !holds & (weight > self.floor)
    }
}

/// Tells the keys of one bucket apart.
fn mark(hash: u128) -> u32 {
    (hash >> 64) as u32
}
