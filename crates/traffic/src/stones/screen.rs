//! Ruling out most pairs on a few well-chosen bits of their sketches.
//!
//! The paper's subsketches are random bits that must all agree. At a threshold of 146 in 512 each differs
//! 29% of the time, and the search then takes as long as comparing all pairs. But a large coefficient
//! seldom changes its sign (the paper's equation 8). So each egress flow picks the signs of its largest
//! coefficients, in triples, with a limit on how many triples may have a difference.
//!
//! The ingress sketches are transposed, so that a pick is one load for a whole tile of them.

#![allow(unsafe_code)]

use std::array::from_fn;
use std::f64::consts::PI;

use statrs::distribution::{ContinuousCDF, Normal};

use super::kernels::{self, Aligned, PLANES, Row, add, nonzero, prefetch, vectorised};

/// A search is planned to find this share of the related pairs that are right at the threshold.
pub(super) const RECALL: f64 = 0.985;

/// So many ingress flows stay in the first-level cache, while so many egress flows pass from the second.
const TILE: usize = 512;
const BATCH: usize = 2048;

/// Rough costs, relative to one pair of the plain search: a pair's [`Group`], a pair that passes, and
/// preparing a flow.
const GROUP_COST: f64 = 0.05;
const PASS_COST: f64 = 12.0;
const FLOW_COST: f64 = 600.0;

/// A flow has up to so many groups.
const MAX_GROUPS: usize = 4;

/// The count has four bits, so a limit of this lets every flow pass.
const NO_LIMIT: u8 = 16;

/// The places in a tile of twelve rows in which an egress flow has a 0, and of twelve in which it has a 1.
/// They are four to a word, since the loop is bound by its loads. A triple has one from each word.
type Group = [[u64; 3]; 2];

/// The words from the start of a tile on: so many that no `u16` needs checking as the place of a row.
type Tile = [u64; (1 << 16) + 8];

/// What is to be searched.
pub(super) struct Screen<'a> {
    /// Ingress, then egress.
    pub sketches: [&'a [u64]; 2],
    /// Of the egress flows.
    pub levels: &'a [u64],
    pub words: usize,
    pub threshold: u32,
}

/// Some egress flows, each with equally many groups.
pub(super) struct Batch {
    sketches: Aligned,
    groups: Vec<Group>,
    limits: Vec<u8>,
    threshold: u32,
}

/// The pairs within the threshold, as places and distance, and how many pairs were compared in full.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Passed {
    near: Vec<[u32; 3]>,
    compared: usize,
}

impl Screen<'_> {
    /// The least cost, and the number of groups that has it. How many unrelated flows pass depends on the
    /// traffic, so that is counted on a sample.
    pub fn plan(&self) -> (f64, usize) {
        let [n, m] = self.sketches.map(|all| all.len() / self.words);
        let ingress = self.sketches[0].chunks(self.words);
        let sample = ingress.step_by((n / TILE).max(1)).take(TILE);
        let tile = transpose(&Vec::from_iter(sample.flatten().copied()), self.words);
        let egress = (0..m).step_by(m / TILE + 1);
        let plans = (1..=MAX_GROUPS).map(|groups| {
            let passed = self.batch(egress.clone(), groups).screen(tile.words());
            let share = passed.compared as f64 / (TILE * egress.len()).max(1) as f64;
            let each = GROUP_COST * groups as f64 + PASS_COST * share;
            (each * (n * m) as f64 + FLOW_COST * (n + m) as f64, groups)
        });
        plans.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }

    /// Gives `keep` the places and distance of each pair that it finds.
    pub fn search(&self, groups: usize, mut keep: impl FnMut([u32; 3])) {
        let [n, m] = self.sketches.map(|all| all.len() / self.words);
        let tiles = transpose(self.sketches[0], self.words);
        for b in (0..m).step_by(BATCH) {
            let batch = self.batch(b..m.min(b + BATCH), groups);
            for a in (0..n).step_by(TILE) {
                let near = batch.screen(&tiles.words()[2 * a * self.words..]).near;
                for [i, j, distance] in near.into_iter().filter(|pair| a + (pair[0] as usize) < n) {
                    keep([a as u32 + i, b as u32 + j, distance]);
                }
            }
        }
    }

    fn batch(&self, places: impl ExactSizeIterator<Item = usize>, groups: usize) -> Batch {
        let (words, levels) = (self.words, (PLANES - 1) * self.words);
        // Vectors at an angle θ differ in a share θ/π of their signs, and in that of a coefficient of
        // size z with a chance of Φ(−z cot θ).
        let cot = (PI * (0.5 - f64::from(self.threshold) / (64 * words) as f64).max(0.0)).tan();
        let chances = from_fn(|level| Normal::standard().cdf(-kernels::size(level) * cot));
        let mut batch = Batch {
            sketches: Aligned::zeros(places.len() * words),
            groups: vec![Group::default(); places.len() * groups],
            limits: Vec::new(),
            threshold: self.threshold,
        };
        let flows = batch.sketches.words_mut().chunks_mut(words);
        for ((sketch, own), b) in flows.zip(batch.groups.chunks_mut(groups)).zip(places) {
            sketch.copy_from_slice(&self.sketches[1][b * words..][..words]);
            let mut expected = 0.0;
            let levels = &self.levels[b * levels..][..levels];
            pick(sketch, levels, &chances, own, &mut expected);
            batch.limits.push(limit(expected, 8 * groups as i32));
        }
        batch
    }
}

impl Batch {
    /// Against the first of `tiles`.
    fn screen(&self, tiles: &[u64]) -> Passed {
        let mut passed = Passed::default();
        if !self.limits.is_empty() {
            screen(tiles.first_chunk().expect("padded"), self, &mut passed);
        }
        passed
    }
}

/// How many triples may have a difference, when so many of their bits are expected to differ: the
/// [`RECALL`] quantile of the binomial law.
fn limit(expected: f64, triples: i32) -> u8 {
    let agrees = (1.0 - expected / f64::from(3 * triples)).powi(3);
    let (mut term, mut sum, odds) = (agrees.powi(triples), 0.0, 1.0 / agrees - 1.0);
    let is_enough = |&limit: &u8| {
        sum += term;
        term *= odds * f64::from(triples - i32::from(limit)) / f64::from(limit + 1);
        sum >= RECALL
    };
    (0..NO_LIMIT).find(is_enough).unwrap_or(NO_LIMIT)
}

/// For each tile: bit 0 of all its sketches, then bit 1 and so on; and then the sketches as they were.
fn transpose(sketches: &[u64], words: usize) -> Aligned {
    let mut tiles = Aligned::zeros(2 * sketches.len() + size_of::<Tile>() / 8);
    for (part, sketches) in sketches.chunks(64 * words).enumerate() {
        let (rows, plain) =
            tiles.words_mut()[part / 8 * 2 * TILE * words..].split_at_mut(TILE * words);
        plain[part % 8 * 64 * words..][..sketches.len()].copy_from_slice(sketches);
        for (word, rows) in rows.chunks_mut(TILE).enumerate() {
            let mut square = [0; 64];
            (square.iter_mut().zip(sketches.chunks(words))).for_each(|(to, from)| *to = from[word]);
            // Each round swaps one bit of the row's number with one of the column's.
            for step in [1, 2, 4, 8, 16, 32] {
                let mask = u64::MAX / ((1 << step) + 1);
                let mut next = [0; 64];
                for i in 0..32 {
                    let (even, odd) = (square[2 * i], square[2 * i + 1]);
                    let swapped = (even >> step ^ odd) & mask;
                    (next[i], next[i + 32]) = (even ^ swapped << step, odd ^ swapped);
                }
                square = next;
            }
            (0..64).for_each(|bit| rows[8 * bit + part % 8] = square[bit]);
        }
    }
    tiles
}

/// Writes `first` plus `step` times the place of each of a byte's ones, without a branch. Returns how many
/// there are. It overwrites eight places whatever their number.
#[inline(always)]
fn ones(byte: u8, first: usize, step: u16, places: &mut [u16]) -> usize {
    static ONES: [[u16; 8]; 256] = {
        let (mut ones, mut i) = ([[0; 8]; 256], 0_usize);
        while i < 8 * 256 {
            let (byte, bit) = (i / 8, i % 8);
            ones[byte][(byte % (1 << bit)).count_ones() as usize] = bit as u16;
            i += 1;
        }
        ones
    };
    let ones = ONES[usize::from(byte)];
    places[..8].copy_from_slice(&from_fn::<_, 8, _>(|i| first as u16 + step * ones[i]));
    byte.count_ones() as usize
}

vectorised! {
    /// Fills `groups` with a flow's bits of the highest levels, and adds up their levels' `chances`.
    fn pick(signs: &[u64], levels: &[u64], chances: &[f64; 8], groups: &mut [Group], expected: &mut f64) {
        let (words, wanted) = (signs.len(), 12 * groups.len());
        let planes: [&[u64]; 3] = from_fn(|i| &levels[i * words..][..words]);
        for (side, flip) in [!0, 0].into_iter().enumerate() {
            // Whole levels while they fit, and then part of one.
            let (mut whole, mut part, mut left) = ([0; 16], [0; 16], wanted);
            for level in (0..8).rev() {
                let mut count = 0;
                for word in 0..words.min(16) {
                    let has = |i: usize| planes[i][word] ^ (level as u64 >> i & 1).wrapping_sub(1);
                    whole[word] |= part[word];
                    part[word] = (signs[word] ^ flip) & has(0) & has(1) & has(2);
                    count += part[word].count_ones() as usize;
                }
                *expected += count.min(left) as f64 * chances[level];
                left -= count.min(left);
                if left == 0 {
                    break;
                }
            }
            // With too few of one sign the rest are any bits, which may well differ.
            *expected += left as f64;
            let (mut places, mut len) = ([0; 12 * MAX_GROUPS + 64], 0);
            for bits in [&whole, &part] {
                for (word, bits) in bits[..words].iter().enumerate() {
                    if len < wanted {
                        for (at, byte) in bits.to_le_bytes().into_iter().enumerate() {
                            len += ones(byte, 64 * (8 * word + at), 8, &mut places[len..]);
                        }
                    }
                }
            }
            for (group, places) in groups.iter_mut().zip(places.as_chunks::<12>().0) {
                group[side] = from_fn(|word| (0..4).fold(0, |all, i| all | u64::from(places[4 * word + i]) << (16 * i)));
            }
        }
    }
}

vectorised! {
    /// Compares in full those pairs of a tile and a batch that are within their limit.
    fn screen(tile: &Tile, batch: &Batch, passed: &mut Passed) {
        // SAFETY: `vectorised` sets `AVX512` only if the CPU has it.
        unsafe {
            match batch.sketches.words().len() / batch.limits.len() {
                4 => screen_words::<AVX512, 4>(tile, batch, passed),
                8 => screen_words::<AVX512, 8>(tile, batch, passed),
                _ => screen_words::<AVX512, 16>(tile, batch, passed),
            }
        }
    }
}

/// # Safety
/// With `AVX512`, the CPU must have AVX-512F.
#[inline(always)]
unsafe fn screen_words<const AVX512: bool, const WORDS: usize>(
    tile: &Tile,
    batch: &Batch,
    passed: &mut Passed,
) {
    #[repr(align(64))]
    struct Rows([Row; 64]);
    let ingress = &tile[TILE * WORDS..].as_chunks::<WORDS>().0[..TILE];
    let (mut rows, mut places) = (Rows([[0; 8]; 64]), [0; 512 + 8]);
    let each = batch.groups.len() / batch.limits.len();
    let egress = batch.sketches.words().as_chunks::<WORDS>().0.chunks(64);
    for ((limits, egress), first) in batch.limits.chunks(64).zip(egress).zip((0..).step_by(64)) {
        // This tile's sketches, and then the next tile.
        let ahead = tile.as_ptr().wrapping_add(TILE * WORDS + 8 * first);
        all_within(
            tile,
            &batch.groups[first * each..],
            each,
            limits,
            ahead,
            &mut rows.0,
        );
        let mut len = 0;
        for (b, &row) in rows.0[..limits.len()].iter().enumerate() {
            // SAFETY: the caller vouches for `AVX512`.
            let words = unsafe { nonzero::<AVX512>(row) };
            len += ones(words, 8 * b, 1, &mut places[len % 512..]);
        }
        // A bit at a time from each word that has any left, so that no branch depends on the bits.
        while len > 0 {
            passed.compared += len;
            for next in 0..std::mem::take(&mut len) {
                let place = usize::from(places[next % 512]) % 512;
                let word = &mut rows.0.as_flattened_mut()[place];
                let (a, b) = (
                    (64 * place + word.trailing_zeros() as usize) % TILE,
                    place / 8,
                );
                *word &= word.wrapping_sub(1);
                places[len % 512] = place as u16;
                len += usize::from(*word != 0);
                let words = ingress[a].iter().zip(&egress[b]);
                let distance = words
                    .map(|(a, b)| (a ^ b).count_ones())
                    .fold(0, u32::wrapping_add);
                if distance <= batch.threshold {
                    passed.near.push([a as u32, (first + b) as u32, distance]);
                }
            }
        }
    }
}

vectorised! {
    /// A row for each of `limits`, from `each` of `groups`. Meanwhile it asks for as many lines from `ahead` on.
    #[inline(never)] // Within its caller it runs out of registers.
    fn all_within(tile: &Tile, groups: &[Group], each: usize, limits: &[u8], ahead: *const u64, rows: &mut [Row]) {
        for (i, ((row, &limit), groups)) in rows.iter_mut().zip(limits).zip(groups.chunks_exact(each)).enumerate() {
            prefetch(ahead.wrapping_add(8 * i));
            // SAFETY: `vectorised` sets `AVX512` only if the CPU has it.
            *row = unsafe { within::<AVX512>(tile, groups, limit) };
        }
    }
}

/// A bit for each flow of the tile that has a difference in no more than `limit` triples.
/// # Safety
/// With `AVX512`, the CPU must have AVX-512F.
#[inline(always)]
unsafe fn within<const AVX512: bool>(tile: &Tile, groups: &[Group], limit: u8) -> Row {
    /// For each limit, the bits of a count that overflows just beyond it, and whether that matters.
    static STARTS: [[u64; 5]; 256] = {
        let (mut starts, mut i) = ([[0; 5]; 256], 0);
        while i < 5 * NO_LIMIT as usize {
            starts[i / 5][i % 5] = ((31 - i as u64 / 5) >> (i % 5) & 1).wrapping_neg();
            i += 1;
        }
        starts
    };
    let start = &STARTS[usize::from(limit)];
    let (mut count, mut over): ([Row; 4], Row) = (from_fn(|bit| [start[bit]; 8]), [0; 8]);
    for &[[a, b, c], [d, e, f]] in groups {
        // A tree of carry-save adders: the carries of two sums go into the next bit of the count.
        macro_rules! carries {
            ($triple:literal) => {{
                let at = |word: u64, i| tile[usize::from((word >> (16 * $triple)) as u16) + i];
                let any_one = from_fn(|i| at(a, i) | at(b, i) | at(c, i));
                let any_zero = from_fn(|i| !(at(d, i) & at(e, i) & at(f, i)));
                add::<AVX512>(&mut count[0], any_one, any_zero)
            }};
            (($bit:literal: $left:tt $right:tt)) => {{
                let (left, right) = (carries!($left), carries!($right));
                add::<AVX512>(&mut count[$bit], left, right)
            }};
        }
        // SAFETY: the caller vouches for `AVX512`.
        let eights = unsafe { carries!((2: (1: 0 1) (1: 2 3))) };
        over = from_fn(|i| over[i] | count[3][i] & eights[i]);
        count[3] = from_fn(|i| count[3][i] ^ eights[i]);
    }
    from_fn(|i| !(over[i] & start[4]))
}

#[cfg(test)]
mod tests;
