//! The functions that take 32 bits or more at a time. Words are little-endian unless said otherwise.

use std::num::Wrapping;

use md5::{Digest, Md5};
use sha1::Sha1;

use super::word::{RANDOM_WORDS, Word};

/// Up to four bytes, filled with zeros.
#[inline]
fn word(bytes: &[u8]) -> Word {
    let push = |word, &byte| word << 8 | u32::from(byte);
    Wrapping(match bytes.first_chunk() {
        Some(&whole) => u32::from_le_bytes(whole),
        None => bytes.iter().rev().fold(0, push),
    })
}

/// The sum of the words. It stands in for CS, whose definition we could not find.
pub fn sum(bytes: &[u8]) -> u32 {
    bytes.chunks(4).map(word).sum::<Word>().0
}

/// The paper cuts a digest to 32 bits by adding its words.
pub fn md5(bytes: &[u8]) -> u32 {
    sum(&Md5::digest(bytes))
}

/// As [`md5`], but SHA-1's words are big-endian.
pub fn sha1(bytes: &[u8]) -> u32 {
    let mut digest = Sha1::digest(bytes);
    digest.reverse();
    sum(&digest)
}

/// SuperFastHash. Hsieh starts from the input's length.
#[inline]
pub fn hsieh(bytes: &[u8], start: u32) -> u32 {
    let (blocks, rest) = bytes.as_chunks::<4>();
    let mut hash = Wrapping(start);
    for block in blocks {
        hash += word(&block[..2]);
        hash ^= hash << 16 ^ word(&block[2..]) << 11;
        hash += hash >> 11;
    }
    if !rest.is_empty() {
        let (left, right) = [(10, 1), (11, 17), (16, 11)][rest.len() - 1];
        let (half, third_byte) = rest.split_at(rest.len().min(2));
        hash += word(half);
        hash ^= hash << left ^ word(third_byte) << 18;
        hash += hash >> right;
    }
    for (left, right) in [(3, 5), (4, 17), (25, 6)] {
        hash ^= hash << left;
        hash += hash >> right;
    }
    hash.0
}

/// Halevi and Krawczyk's MMH-32: a scalar product modulo 2⁶⁴, then 2³² + 15, then 2³². The key is
/// ours, and repeats after 1,024 bytes.
pub fn mmh(bytes: &[u8]) -> u32 {
    let pairs = bytes.chunks(4).zip(RANDOM_WORDS.iter().cycle());
    let products = pairs.map(|(bytes, &key)| u64::from(word(bytes).0) * u64::from(key));
    (products.fold(0, u64::wrapping_add) % ((1 << 32) + 15)) as u32
}

/// Wang's 32-bit mix after each word and after the rest, even if that is empty. Lovett's version,
/// which the paper took, leaves the top bit out of each right shift.
pub fn twmx(bytes: &[u8]) -> u32 {
    let mix = |hash: Word, bytes: &[u8]| {
        let spread = |hash: Word, shift: usize| hash ^ hash << 1 >> (shift + 1);
        let mut hash = hash + word(bytes);
        hash = spread(hash + !(hash << 15), 10);
        hash = spread(hash + (hash << 3), 6);
        spread(hash + !(hash << 11), 16)
    };
    let (blocks, rest) = bytes.as_chunks::<4>();
    let hash = (blocks.iter()).fold(Wrapping(0), |hash, block| mix(hash, block));
    mix(hash, rest).0
}
