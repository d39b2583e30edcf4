//! Finding the ingress and egress flows whose sketches are close.

use pathproof_packet::Flow;
use pathproof_time::Time;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use super::calibration::{self, Timing};
use super::kernels::{self, Aligned, LANES};
use super::screen::{RECALL, Screen};

/// Rough costs, relative to one pair of the plain search: a flow in a table, and a pair in a bucket.
const TABLE_COST: f64 = 40.0;
const CANDIDATE_COST: f64 = 40.0;

/// So many egress flows are looked up at a time.
const BATCH: usize = 2048;

/// A search keeps no more pairs than this.
const MAX_PAIRS: usize = 1 << 20;

/// The sketches at one moment. It needs nothing of the detector, so it can run beside it.
pub struct Search {
    pub(super) time: Time,
    /// Ingress, then egress; and so below.
    pub(super) flows: [Vec<Flow>; 2],
    pub(super) sketches: [Vec<u64>; 2],
    /// Of the egress flows' coefficients, as [`kernels::signs`] writes them.
    pub(super) levels: Vec<u64>,
    pub(super) words: usize,
    pub(super) timings: [Vec<Timing>; 2],
    /// The chance of a false pair in this one search.
    pub(super) rate: f64,
    pub(super) rng: StdRng,
}

/// Two flows whose packets keep time together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Pair {
    /// How many bits of their sketches differ.
    pub distance: u32,
    /// The one that enters the network.
    pub ingress: Flow,
    /// The one that leaves it.
    pub egress: Flow,
}

/// What one search found.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// When the sketches were taken.
    pub time: Time,
    /// How many ingress flows were searched, and how many egress.
    pub flows: [usize; 2],
    /// The greatest distance that made a pair. Absent without flows both ways.
    pub threshold: Option<u32>,
    /// Closest first.
    pub pairs: Vec<Pair>,
}

/// The distance of two flows, and their places. A pair may be there more than once.
type Found = Vec<[u32; 3]>;

/// Ingress flows by subsketch. Each bucket is a chain through `next`, of places plus one.
struct Buckets {
    heads: Vec<u32>,
    next: Vec<u32>,
}

impl Buckets {
    fn new(bits: usize, flows: usize) -> Self {
        Self {
            heads: vec![0; 1 << bits],
            next: vec![0; flows],
        }
    }

    fn fill(&mut self, keys: &[u32]) {
        self.heads.fill(0);
        for ((&key, next), link) in keys.iter().zip(&mut self.next).zip(1..) {
            *next = std::mem::replace(&mut self.heads[key as usize], link);
        }
    }

    /// Gives `sift` every pair that shares a subsketch, for the egress flows from `first` on. Their
    /// chains are walked in step, so that neither a cache miss nor a chain's end holds up the others.
    fn look_up(
        &self,
        keys: &[u32],
        first: u32,
        pairs: &mut Vec<[u32; 3]>,
        mut sift: impl FnMut(&mut Vec<[u32; 3]>),
    ) {
        let head = |(&key, b)| [self.heads[key as usize], b];
        let mut walks = Vec::from_iter(keys.iter().zip(first..).map(head));
        while !walks.is_empty() {
            let mut kept = 0;
            for next in 0..walks.len() {
                let walk = walks[next];
                walks[kept] = walk;
                kept += usize::from(walk[0] != 0);
            }
            walks.truncate(kept);
            pairs.extend(walks.iter_mut().map(|[link, b]| {
                let a = *link - 1;
                *link = self.next[a as usize];
                [a, *b, 0]
            }));
            sift(pairs);
        }
    }
}

/// Byte 0 of every sketch, then byte 1, and so on. A table then reads only the bytes that it uses.
fn byte_columns(sketches: &[u64], words: usize) -> Vec<Vec<u8>> {
    let mut columns = Vec::with_capacity(8 * words);
    for word in 0..words {
        let all = Vec::from_iter(sketches.chunks_exact(words).map(|sketch| sketch[word]));
        columns.extend(
            (0..8).map(|byte| Vec::from_iter(all.iter().map(|word| (word >> (8 * byte)) as u8))),
        );
    }
    columns
}

impl Search {
    /// Calibrates the threshold, and searches in whichever way is quickest.
    pub fn run(mut self) -> Outcome {
        let threshold = self.threshold();
        Outcome {
            time: self.time,
            flows: self.flows(),
            threshold,
            pairs: threshold.map_or(Vec::new(), |threshold| self.within(threshold)),
        }
    }

    /// Calibrates the threshold, from new draws each time. Absent without flows both ways.
    pub fn threshold(&mut self) -> Option<u32> {
        let bits = 64 * self.words;
        (!self.flows().contains(&0))
            .then(|| calibration::threshold(&self.timings, bits, self.rate, &mut self.rng))
    }

    /// Searches in whichever way is quickest.
    pub fn within(&mut self, threshold: u32) -> Vec<Pair> {
        let all = self.flows().iter().product::<usize>() as f64;
        let (tables, screen) = (self.plan(threshold).0, self.screen(threshold).plan().0);
        if all <= tables.min(screen) {
            self.all_pairs(threshold)
        } else if tables <= screen {
            self.by_subsketches(threshold)
        } else {
            self.by_screening(threshold)
        }
    }

    /// How many ingress flows it has, and how many egress.
    pub fn flows(&self) -> [usize; 2] {
        self.flows.each_ref().map(Vec::len)
    }

    /// Compares every ingress flow with every egress flow.
    pub fn all_pairs(&self, threshold: u32) -> Vec<Pair> {
        let ([ingress, egress], words) = (&self.sketches, self.words);
        let (mut found, mut near) = (Found::new(), Vec::new());
        // So many at a time stay in the first-level cache while all the others pass.
        const TILE: usize = 4 * LANES;
        for (tile, first) in ingress.chunks(TILE * words).zip((0..).step_by(TILE)) {
            let block = |sketches: &[u64], word| {
                std::array::from_fn(|lane| sketches.get(lane * words + word).copied().unwrap_or(0))
            };
            let blocks = tile
                .chunks(LANES * words)
                .flat_map(|sketches| (0..words).map(move |word| block(sketches, word)));
            let blocks = Aligned::new(Vec::<[u64; LANES]>::from_iter(blocks).as_flattened());
            for (sketch, b) in egress.chunks_exact(words).zip(0..) {
                kernels::near(sketch, blocks.words().as_chunks().0, threshold, &mut near);
                for (a, distance) in near.drain(..) {
                    if (a as usize) < tile.len() / words {
                        keep(&mut found, [first + a, b, distance]);
                    }
                }
            }
        }
        self.pairs(found)
    }

    /// Compares only flows that agree on a few bits, and does so again for other bits (section III-B
    /// of the paper).
    pub fn by_subsketches(&mut self, threshold: u32) -> Vec<Pair> {
        let ((_, bits, tables), words) = (self.plan(threshold), self.words);
        let sketches = self.sketches.each_ref().map(|all| Aligned::new(all));
        let sketches = sketches.each_ref().map(Aligned::words);
        let (mut found, mut candidates) = (Found::new(), Vec::with_capacity(BATCH));
        let mut sift = |candidates: &mut Vec<[u32; 3]>| {
            kernels::sift(sketches, words, candidates, threshold);
            candidates.drain(..).for_each(|pair| keep(&mut found, pair));
        };
        // A sketch's bits are alike and independent, so random bytes serve as well as random bits. They
        // are dealt out, so that tables overlap as little as they can.
        let (mut deck, hand): (Vec<usize>, usize) = (Vec::new(), bits.div_ceil(8));
        let columns = sketches.map(|sketches| byte_columns(sketches, words));
        let mut keys = self.flows().map(|flows| vec![0; flows]);
        let mut table = Buckets::new(bits, self.flows[0].len());
        for _ in 0..tables {
            if deck.len() < hand {
                deck = (0..8 * words).collect();
                deck.shuffle(&mut self.rng);
            }
            let bytes = deck.split_off(deck.len() - hand);
            for (keys, columns) in keys.iter_mut().zip(&columns) {
                keys.fill(0);
                for &at in &bytes {
                    for (key, &byte) in keys.iter_mut().zip(&columns[at]) {
                        *key = (*key << 8 | u32::from(byte)) & ((1 << bits) - 1);
                    }
                }
            }
            table.fill(&keys[0]);
            for (keys, first) in keys[1].chunks(BATCH).zip((0..).step_by(BATCH)) {
                table.look_up(keys, first, &mut candidates, &mut sift);
            }
        }
        self.pairs(found)
    }

    /// Compares only flows that nearly agree in the signs of the egress flow's largest coefficients.
    pub fn by_screening(&self, threshold: u32) -> Vec<Pair> {
        let (screen, mut found) = (self.screen(threshold), Found::new());
        screen.search(screen.plan().1, |pair| keep(&mut found, pair));
        self.pairs(found)
    }

    fn screen(&self, threshold: u32) -> Screen<'_> {
        Screen {
            sketches: self.sketches.each_ref().map(Vec::as_slice),
            levels: &self.levels,
            words: self.words,
            threshold,
        }
    }

    /// The cheapest subsketch search: its cost, its bits (the paper's α), and its tables (β).
    fn plan(&self, threshold: u32) -> (f64, usize, usize) {
        let [n, m] = self.flows().map(|flows| flows as f64);
        let agrees = 1.0 - f64::from(threshold) / (64 * self.words) as f64;
        let plans = (4..=20).map(|bits| {
            let needed = (1.0 - RECALL).ln() / (-agrees.powi(bits)).ln_1p();
            let (tables, buckets) = (needed.ceil().max(1.0), f64::from(1 << bits));
            let each = TABLE_COST * (n + m) + 2.0 * buckets + CANDIDATE_COST * n * m / buckets;
            (tables * each, bits as usize, tables as usize)
        });
        plans.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }

    /// A connection's two directions keep time, and are no stepping stone.
    fn pairs(&self, mut found: Found) -> Vec<Pair> {
        tidy(&mut found);
        let pair = |[distance, a, b]: [u32; 3]| Pair {
            distance,
            ingress: self.flows[0][a as usize],
            egress: self.flows[1][b as usize],
        };
        let mut pairs = Vec::from_iter(found.into_iter().map(pair));
        pairs.retain(|pair| pair.ingress.reversed() != pair.egress);
        pairs.sort_unstable();
        pairs
    }
}

fn keep(found: &mut Found, [a, b, distance]: [u32; 3]) {
    found.push([distance, a, b]);
    if found.len() > 2 * MAX_PAIRS {
        tidy(found);
    }
}

/// Leaves each pair once. When there are too many, the farthest go.
fn tidy(found: &mut Found) {
    found.sort_unstable_by_key(|pair| pair.iter().fold(0, |key, &n| key << 32 | u128::from(n)));
    found.dedup();
    found.truncate(MAX_PAIRS);
}
