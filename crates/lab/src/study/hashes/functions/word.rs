//! The word that the functions work in, and a table of random ones.

use std::num::Wrapping;

pub(super) type Word = Wrapping<u32>;

/// SBOX's table and MMH's key: the high halves of SplitMix64's first outputs.
pub(super) static RANDOM_WORDS: [u32; 256] = {
    let (mut words, mut place) = ([0; _], 0);
    while place < words.len() {
        let mut state = 0x9e37_79b9_7f4a_7c15_u64.wrapping_mul(place as u64 + 1);
        state = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        state = (state ^ state >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        words[place] = ((state ^ state >> 31) >> 32) as u32;
        place += 1;
    }
    words
};
