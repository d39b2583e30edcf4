//! Rateless invertible Bloom lookup tables (Yang, Gilad and Alizadeh, 2024).
//!
//! A set of 64-bit items defines an endless sequence of symbols. Symbol i sums the items that a
//! pseudorandom walk assigns to it, each with probability 2/(i + 2). Subtracting two sets' sequences
//! cancels what they share, and about 1.4 symbols for each item of the difference then reveal it.

use serde::{Deserialize, Serialize};

/// The sum of some items of a set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Symbol {
    // Bytes, so that a format with variable-length integers does not inflate random values.
    items: [u8; 8],
    checks: [u8; 4],
    count: i32,
}

impl Symbol {
    #[inline]
    fn add(&mut self, other: Self, sign: i32) {
        self.items = (self.item() ^ other.item()).to_le_bytes();
        self.checks =
            (u32::from_le_bytes(self.checks) ^ u32::from_le_bytes(other.checks)).to_le_bytes();
        self.count = self.count.wrapping_add(other.count.wrapping_mul(sign));
    }

    fn item(&self) -> u64 {
        u64::from_le_bytes(self.items)
    }

    fn holds_one_item(&self) -> bool {
        self.count.unsigned_abs() == 1 && self.checks == Walk::new(self.item()).symbol().checks
    }
}

/// SplitMix64's finaliser. Items are PRF outputs, so nothing here has to resist an attacker.
#[inline]
fn mix(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// An item, and the next symbol that holds it.
#[derive(Clone, Copy)]
struct Walk {
    item: u64,
    check: u32,
    index: u32,
}

impl Walk {
    fn new(item: u64) -> Self {
        Self {
            item,
            check: mix(!item) as u32,
            index: 0,
        }
    }

    fn symbol(&self) -> Symbol {
        Symbol {
            items: self.item.to_le_bytes(),
            checks: self.check.to_le_bytes(),
            count: 1,
        }
    }

    /// From i, the walk passes over all symbols up to j with probability (i+1)(i+2) / ((j+1)(j+2)).
    /// This inverts that. IEEE 754 fixes every operation used, so all machines agree.
    #[inline]
    fn step(&mut self) {
        let salt = (u64::from(self.index) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let uniform = (f64::from((mix(self.item ^ salt) >> 32) as u32) + 0.5) / 4_294_967_296.0;
        let i = f64::from(self.index);
        let next = ((i + 1.0) * (i + 2.0) / uniform + 0.25).sqrt() - 0.5;
        self.index = (next as u32).max(self.index.saturating_add(1));
    }
}

/// Adds each item `sign` times to its symbols among `symbols`, of which the first is number `first`, and
/// shows `changed` each of those with its place.
#[inline]
fn apply(
    walks: &mut [Walk],
    sign: i32,
    symbols: &mut [Symbol],
    first: usize,
    mut changed: impl FnMut(usize, &Symbol),
) {
    let end = first + symbols.len();
    // One walk's steps depend on each other, and each takes a division and a root. Taking a step of
    // many walks in turn lets the CPU overlap them.
    for walks in walks.chunks_mut(256) {
        let (mut going, mut len) = ([0; 256], 0);
        for (place, walk) in walks.iter().enumerate() {
            going[len] = place as u8;
            len += usize::from((walk.index as usize) < end);
        }
        while len > 0 {
            for &place in &going[..len] {
                let walk = &mut walks[usize::from(place)];
                let place = walk.index as usize - first;
                symbols[place].add(walk.symbol(), sign);
                changed(place, &symbols[place]);
                walk.step();
            }
            for turn in 0..std::mem::take(&mut len) {
                going[len] = going[turn];
                len += usize::from((walks[usize::from(going[turn])].index as usize) < end);
            }
        }
    }
}

/// Produces a set's symbols, in order.
pub struct Encoder {
    walks: Vec<Walk>,
    produced: usize,
}

impl Encoder {
    /// `items` must be distinct, and unpredictable to whoever might want reconciliation to fail.
    pub fn new(items: impl IntoIterator<Item = u64>) -> Self {
        Self {
            walks: items.into_iter().map(Walk::new).collect(),
            produced: 0,
        }
    }

    /// How many symbols have been produced so far.
    pub fn produced(&self) -> usize {
        self.produced
    }

    /// The next `count` symbols.
    pub fn produce(&mut self, count: usize) -> Vec<Symbol> {
        let mut symbols = vec![Symbol::default(); count];
        apply(&mut self.walks, 1, &mut symbols, self.produced, |_, _| ());
        self.produced += count;
        symbols
    }
}

/// The items that only one of two sets has.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Difference {
    /// Those only in the decoder's set.
    pub ours: Vec<u64>,
    /// Those only in the encoder's set.
    pub theirs: Vec<u64>,
}

/// What an item counts in the residue if it is ours, and if it is theirs.
const SIGNS: [i32; 2] = [1, -1];

/// Finds the difference between our set and the one whose symbols it is given.
pub struct Decoder {
    ours: Encoder,
    /// Our symbols, less theirs, less the items found.
    residue: Vec<Symbol>,
    /// By [`SIGNS`].
    found: [Vec<Walk>; 2],
    /// The size of our set less the size of theirs.
    surplus: f64,
    /// Σ (count − mean)² / (variance per item), over the symbols after the first.
    scatter: f64,
}

impl Decoder {
    /// `items` is our set, as for [`Encoder::new`].
    pub fn new(items: impl IntoIterator<Item = u64>) -> Self {
        Self {
            ours: Encoder::new(items),
            residue: Vec::new(),
            found: Default::default(),
            surplus: 0.0,
            scatter: 0.0,
        }
    }

    /// How many symbols have been given so far.
    pub fn received(&self) -> usize {
        self.residue.len()
    }

    /// Takes the other set's next symbols, and returns the difference once they suffice.
    pub fn receive(&mut self, theirs: &[Symbol]) -> Option<Difference> {
        let first = self.residue.len();
        let mut fresh = self.ours.produce(theirs.len());
        for (offset, (symbol, &theirs)) in fresh.iter_mut().zip(theirs).enumerate() {
            symbol.add(theirs, -1);
            self.observe(first + offset, symbol.count);
        }
        for (walks, sign) in self.found.iter_mut().zip(SIGNS) {
            apply(walks, -sign, &mut fresh, first, |_, _| ());
        }
        self.residue.append(&mut fresh);
        self.peel((first..self.residue.len()).collect());

        // Every item is in the first symbol.
        (*self.residue.first()? == Symbol::default()).then(|| {
            let [ours, theirs] =
                (self.found.each_ref()).map(|walks| walks.iter().map(|walk| walk.item).collect());
            Difference { ours, theirs }
        })
    }

    /// Estimates the size of the difference from how the symbols' counts scatter, long before they
    /// suffice to decode it. With n symbols the relative error is about √(2/n).
    pub fn estimated_difference(&self) -> f64 {
        let samples = self.received().saturating_sub(1).max(1);
        (self.scatter / samples as f64).max(self.surplus.abs())
    }

    fn observe(&mut self, index: usize, count: i32) {
        if index == 0 {
            self.surplus = f64::from(count);
        } else {
            let p = 2.0 / (index as f64 + 2.0);
            self.scatter += (f64::from(count) - p * self.surplus).powi(2) / (p * (1.0 - p));
        }
    }

    /// Takes out all items that stand alone in one of the `candidates`, then those that this leaves alone,
    /// and so on.
    fn peel(&mut self, mut candidates: Vec<usize>) {
        let mut alone = Vec::new();
        while !candidates.is_empty() {
            alone.clear();
            let symbols = candidates.drain(..).map(|index| self.residue[index]);
            alone.extend(symbols.filter(Symbol::holds_one_item));
            alone.sort_unstable_by_key(Symbol::item);
            alone.dedup_by_key(|symbol| symbol.item());
            // Each true item empties a symbol for good, which bounds the work on made-up symbols too.
            alone.truncate(self.residue.len() - self.found[0].len() - self.found[1].len());
            for (found, sign) in self.found.iter_mut().zip(SIGNS) {
                let known = found.len();
                let new = alone.iter().filter(|symbol| symbol.count == sign);
                found.extend(new.map(|symbol| Walk::new(symbol.item())));
                let changed = |index, symbol: &Symbol| {
                    if symbol.count.unsigned_abs() == 1 {
                        candidates.push(index);
                    }
                };
                apply(&mut found[known..], -sign, &mut self.residue, 0, changed);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn sets(shared: usize, ours: usize, theirs: usize) -> (Decoder, Encoder, Difference) {
        let mut rng = StdRng::seed_from_u64((shared + 3 * ours + 7 * theirs) as u64);
        let mut draw = |count| {
            let mut items: Vec<u64> = (0..count).map(|_| rng.random()).collect();
            items.sort_unstable();
            items
        };
        let (shared, ours, theirs) = (draw(shared), draw(ours), draw(theirs));
        (
            Decoder::new(shared.iter().chain(&ours).copied()),
            Encoder::new(shared.iter().chain(&theirs).copied()),
            Difference { ours, theirs },
        )
    }

    fn reconcile(decoder: &mut Decoder, encoder: &mut Encoder, step: usize) -> Difference {
        let mut found = (0..1000)
            .find_map(|_| decoder.receive(&encoder.produce(step)))
            .expect("the difference never decoded");
        found.ours.sort_unstable();
        found.theirs.sort_unstable();
        found
    }

    #[test]
    fn equal_sets_need_one_symbol() {
        let (mut decoder, mut encoder, nothing) = sets(10_000, 0, 0);
        assert_eq!(decoder.receive(&encoder.produce(1)), Some(nothing));
    }

    #[test]
    fn the_difference_is_found_exactly() {
        for (ours, theirs) in [(1, 0), (0, 1), (1, 1), (5, 40), (300, 0), (700, 700)] {
            let (mut decoder, mut encoder, expected) = sets(2000, ours, theirs);
            assert_eq!(reconcile(&mut decoder, &mut encoder, 7), expected);
        }
    }

    #[test]
    fn a_large_difference_costs_about_1_4_symbols_an_item() {
        let (mut decoder, mut encoder, _) = sets(50_000, 5000, 5000);
        reconcile(&mut decoder, &mut encoder, 200);
        assert!((13_000..=14_200).contains(&decoder.received()));
    }

    #[test]
    fn the_size_of_the_difference_is_known_early() {
        for (ours, theirs) in [(10_000, 10_000), (20_000, 0)] {
            let (mut decoder, mut encoder, _) = sets(1000, ours, theirs);
            assert_eq!(decoder.receive(&encoder.produce(256)), None);
            let estimate = decoder.estimated_difference();
            assert!((15_000.0..25_000.0).contains(&estimate), "{estimate}");
        }
    }

    #[test]
    fn made_up_symbols_cannot_keep_the_decoder_busy() {
        // The item is in the first symbol only, so peeling it puts it into all its others, for ever.
        let mut symbols = vec![Symbol::default(); 100];
        symbols[0] = Walk::new(42).symbol();
        let mut decoder = Decoder::new([]);
        decoder.receive(&symbols);
        assert_eq!(decoder.found.concat().len(), 100);
    }

    #[test]
    fn the_walk_is_part_of_the_wire_format() {
        let mut walk = Walk::new(0x0123_4567_89ab_cdef);
        let indices: [u32; 8] = std::array::from_fn(|_| {
            walk.step();
            walk.index
        });
        assert_eq!(indices, [1, 2, 5, 8, 9, 14, 33, 45]);
    }
}
