//! Arithmetic coding of a sparse filter.
//!
//! The model is the paper's: each bit is a one with the same chance. Coding bit by bit would take
//! longer than the signature check that an authenticator is there to save, so the runs of zeros are
//! coded instead, at the same length. A run is geometric, and the binary digits of a geometric
//! number are independent. So it is coded as whole strides, in unary, and then the digits of the rest.

use std::borrow::Borrow;
use std::num::NonZeroU16;

use constriction::stream::model::{DecoderModel, EncoderModel, EntropyModel};
use constriction::stream::queue::{RangeDecoder, RangeEncoder};
use constriction::stream::{Decode, Encode};

use crate::bits;
use crate::filter::{Filter, chance_of_one};

const PRECISION: usize = 16;

/// Codes the places of the ones, which are in order, in exactly `length` bits.
pub fn encode(filter: Filter, ones: &[u64], length: usize) -> Vec<u8> {
    let runs = Runs::new(filter);
    let mut encoder = RangeEncoder::<u16, u64>::new();
    let mut put = |symbol: bool, coin: Coin| {
        (encoder.encode_symbol(symbol, coin)).expect("both sides of a coin have a chance");
    };
    let mut place = 0;
    for &one in ones {
        while one - place >= runs.stride() {
            put(true, runs.skip);
            place += runs.stride();
        }
        put(false, runs.skip);
        for (digit, &coin) in runs.digits.iter().enumerate() {
            put((one - place) >> digit & 1 == 1, coin);
        }
        place = one + 1;
    }
    while place < filter.size {
        put(true, runs.skip);
        place += runs.stride();
    }
    // The coder writes whole words. This moves its number into the upper half of the final range, so
    // that cutting it to `length` bits, which lowers it, leaves it in that range.
    put(true, Coin::new(0.5));

    let Ok(words) = encoder.into_compressed();
    let mut code = words.into_iter().flat_map(u16::to_be_bytes).collect();
    bits::resize(&mut code, length);
    code
}

/// The places of the ones, unless they are too many or out of range. Whatever the bytes, each step
/// finds a one or passes a stride, and a filter has a few strides to each one that it may hold.
pub fn decode(filter: Filter, code: &[u8]) -> Option<Vec<u64>> {
    let runs = Runs::new(filter);
    let word = |pair: &[u8]| u16::from_be_bytes([pair[0], pair.get(1).copied().unwrap_or(0)]);
    let words: Vec<u16> = code.chunks(2).map(word).collect();
    let Ok(mut decoder) = RangeDecoder::<u16, u64, _>::from_compressed(words);

    let mut ones = Vec::with_capacity(filter.most_ones);
    let mut place = 0;
    while place < filter.size {
        if decoder.decode_symbol(runs.skip).ok()? {
            place += runs.stride();
            continue;
        }
        for (digit, &coin) in runs.digits.iter().enumerate() {
            place += u64::from(decoder.decode_symbol(coin).ok()?) << digit;
        }
        if place >= filter.size || ones.len() == filter.most_ones {
            return None;
        }
        ones.push(place);
        place += 1;
    }
    Some(ones)
}

/// The chances in a run of zeros.
struct Runs {
    /// That the next stride is all zeros.
    skip: Coin,
    /// That each digit of the rest is 1, the lowest first.
    digits: Vec<Coin>,
}

impl Runs {
    /// The stride is the longest power of two that is all zeros at least half the time.
    fn new(filter: Filter) -> Self {
        let mut digits = Vec::new();
        let mut occupied = chance_of_one(filter);
        loop {
            let (empty, doubled) = (1.0 - occupied, occupied * (2.0 - occupied));
            if doubled > 0.5 {
                let skip = Coin::new(empty);
                return Self { skip, digits };
            }
            digits.push(Coin::new(empty / (1.0 + empty)));
            occupied = doubled;
        }
    }

    fn stride(&self) -> u64 {
        1 << self.digits.len()
    }
}

/// A binary choice. Quantiles from this one up mean `true`.
#[derive(Clone, Copy)]
struct Coin(NonZeroU16);

impl Coin {
    fn new(chance_of_true: f64) -> Self {
        let split = ((1.0 - chance_of_true) * f64::from(1 << PRECISION)).round() as u16;
        Self(NonZeroU16::new(split).unwrap_or(NonZeroU16::MIN))
    }

    fn range(self, side: bool) -> (u16, NonZeroU16) {
        let split = self.0.get();
        match side {
            true => (split, NonZeroU16::MIN.saturating_add(u16::MAX - split)),
            false => (0, self.0),
        }
    }
}

impl EntropyModel<PRECISION> for Coin {
    type Symbol = bool;
    type Probability = u16;
}

impl EncoderModel<PRECISION> for Coin {
    fn left_cumulative_and_probability(
        &self,
        side: impl Borrow<bool>,
    ) -> Option<(u16, NonZeroU16)> {
        Some(self.range(*side.borrow()))
    }
}

impl DecoderModel<PRECISION> for Coin {
    fn quantile_function(&self, quantile: u16) -> (bool, u16, NonZeroU16) {
        let side = quantile >= self.0.get();
        let (start, width) = self.range(side);
        (side, start, width)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_filter_fits_its_budget_wherever_its_ones_are() {
        let mut rng = StdRng::seed_from_u64(1);
        for keys in [1, 2, 3, 7, 16, 100, 409, 1365, 2048] {
            for bits_per_key in (2..=u8::MAX).take_while(|&b| keys * usize::from(b) <= 4096) {
                let Some(filter) = Filter::compressed(keys as u16, bits_per_key) else {
                    assert!(keys * usize::from(bits_per_key) < 8);
                    continue;
                };
                let (most, size) = (filter.most_ones as u64, filter.size);
                let mut scattered: Vec<u64> =
                    (0..most).map(|_| rng.random_range(0..size)).collect();
                scattered.sort_unstable();
                scattered.dedup();
                let even = (0..most).map(|one| one * (size / most)).collect();
                let [first, last] = [0..most, size - most..size].map(Vec::from_iter);
                for ones in [vec![], first, last, even, scattered] {
                    let code = encode(filter, &ones, keys * usize::from(bits_per_key));
                    assert_eq!(decode(filter, &code), Some(ones), "{filter:?}");
                }
            }
        }
    }

    #[test]
    fn a_code_with_one_mark_too_many_is_refused() {
        let filter = Filter::compressed(100, 10).unwrap();
        let decoded = |ones| decode(filter, &encode(filter, &Vec::from_iter(0..ones), 2000));
        assert_eq!(decoded(100).map(|ones| ones.len()), Some(100));
        assert_eq!(decoded(101), None);
    }
}
