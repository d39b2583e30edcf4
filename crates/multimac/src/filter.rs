//! A Bloom filter of MACs: its best shape within a budget, and the bits that a key marks.
//!
//! Both ends work the shape out for themselves, so it is part of the wire format. That is why the
//! logarithms come from `libm` and not from the platform.

use subtle::Choice;

use crate::key::{Input, Key};

/// A compressed filter has at most this many bits to each one, so that a 64-bit word still picks
/// among them evenly. It binds only above 33 bits a key.
const MAX_SPACING: u64 = 1 << 32;

/// Enough hashes to spend 255 bits a key at that spacing.
const MAX_COMPRESSED_HASHES: u8 = 8;

/// A compressed filter's size has this many significant bits, so that no rounding error can move it.
const SIZE_PRECISION: u32 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Filter {
    /// m, or m₀ before compression.
    pub size: u64,
    /// k.
    hashes: u8,
    /// nk: no honest sender marks more.
    pub most_ones: usize,
}

impl Filter {
    /// The best filter that is sent as it is: k is near m / en.
    pub fn plain(keys: u16, bits_per_key: u8) -> Option<Self> {
        let size = u64::from(keys) * u64::from(bits_per_key);
        Self::best((1..=bits_per_key).map(|hashes| Self::new(keys, hashes, size)))
    }

    /// The best filter whose code fits the budget whichever bits are marked. Each hash costs about
    /// a factor of e in the forgery rate, so k is 1 until the filter can grow no further.
    pub fn compressed(keys: u16, bits_per_key: u8) -> Option<Self> {
        let budget = f64::from(keys) * f64::from(bits_per_key);
        Self::best((1..=MAX_COMPRESSED_HASHES).map(|hashes| {
            let sized = |size| Self::new(keys, hashes, size);
            let ones = sized(0).most_ones as u64;
            let fits = |size| size <= ones || longest_code(sized(size)) <= budget;
            let mut size = 0;
            for place in (0..=(ones * MAX_SPACING).ilog2()).rev() {
                let larger = size | 1 << place;
                if size >> place < 1 << SIZE_PRECISION && fits(larger) {
                    size = larger;
                }
            }
            sized(size.min(ones * MAX_SPACING))
        }))
    }

    fn new(keys: u16, hashes: u8, size: u64) -> Self {
        Self {
            size,
            hashes,
            most_ones: usize::from(keys) * usize::from(hashes),
        }
    }

    /// A filter that may be all ones is none.
    fn best(filters: impl Iterator<Item = Self>) -> Option<Self> {
        filters
            .filter(|filter| filter.size > filter.most_ones as u64)
            .min_by(|a, b| a.forgery_rate().total_cmp(&b.forgery_rate()))
    }

    /// The share of its bits that may be ones.
    pub fn density(self) -> f64 {
        self.most_ones as f64 / self.size as f64
    }

    /// (nk / m)^k, against one key: equation 5.
    pub fn forgery_rate(self) -> f64 {
        libm::pow(self.density(), self.hashes.into())
    }

    /// The places of the ones that these keys mark, in order.
    pub fn mark<'a>(self, keys: impl Iterator<Item = &'a Key>, input: Input<'_>) -> Vec<u64> {
        let mut ones: Vec<u64> = keys.flat_map(|key| self.places(key, input)).collect();
        ones.sort_unstable();
        ones.dedup();
        ones
    }

    /// Whether all of a key's places are among `ones`. A forger must not learn from the time or the
    /// cache where they are or which was missing, so every place meets every one, without a branch.
    pub fn holds(self, ones: &[u64], key: &Key, input: Input<'_>) -> Choice {
        self.places(key, input).fold(1.into(), |all, place| {
            // Places are below 2⁶³, so only a difference of zero borrows into the top bit.
            let borrows = ones.iter().map(|one| (one ^ place).wrapping_sub(1));
            all & Choice::from((borrows.fold(0, |any, borrow| any | borrow) >> 63) as u8)
        })
    }

    fn places(self, key: &Key, input: Input<'_>) -> impl Iterator<Item = u64> {
        let scale = move |word| ((u128::from(word) * u128::from(self.size)) >> 64) as u64;
        key.words(input).take(self.hashes.into()).map(scale)
    }
}

/// A code's bits beyond the entropy: one for a last stride that passes the end of the filter, one to close
/// the code, and one for rounded chances (under 2⁻¹⁴ for each of fewer than 2¹⁴ symbols).
const OVERHEAD: f64 = 3.0;

/// No code is longer than this many bits: m₀H(p) of equation 7 when nk bits are marked. A one
/// never costs less than a zero, so fewer ones make a shorter code.
fn longest_code(filter: Filter) -> f64 {
    let (ones, chance) = (filter.most_ones as f64, chance_of_one(filter));
    let nats = -ones * libm::log(chance) - (filter.size as f64 - ones) * libm::log1p(-chance);
    nats / std::f64::consts::LN_2 + OVERHEAD
}

pub(crate) fn chance_of_one(filter: Filter) -> f64 {
    filter.density().min(0.5)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_filter_has_about_m_over_e_n_hashes() {
        let hashes = |bits| Filter::plain(100, bits).unwrap().hashes;
        assert_eq!([2, 5, 8, 10, 16, 40].map(hashes), [1, 2, 3, 4, 6, 15]);
    }

    #[test]
    fn a_compressed_filter_takes_more_hashes_only_when_it_cannot_grow() {
        let hashes = |bits| Filter::compressed(16, bits).unwrap().hashes;
        assert_eq!([2, 10, 32, 64, 255].map(hashes), [1, 1, 1, 2, 8]);
    }
}
