//! The functions that take a byte at a time. Bytes are unsigned.

use std::num::Wrapping;

use super::word::{RANDOM_WORDS, Word};

#[inline]
fn fold(bytes: &[u8], start: u32, mut step: impl FnMut(Word, Word) -> Word) -> u32 {
    let bytes = bytes.iter().map(|&byte| Wrapping(byte.into()));
    bytes.fold(Wrapping(start), &mut step).0
}

/// The bytes as the digits of a number in this base.
#[inline]
fn horner(bytes: &[u8], start: u32, base: u32) -> u32 {
    fold(bytes, start, |hash, byte| hash * Wrapping(base) + byte)
}

/// The same with exclusive or in place of addition.
#[inline]
fn horner_xor(bytes: &[u8], start: u32, base: u32) -> u32 {
    fold(bytes, start, |hash, byte| (hash * Wrapping(base)) ^ byte)
}

/// Partow's, as Lovett's library has it. His later version multiplies, and is not linear.
pub fn ap(bytes: &[u8]) -> u32 {
    let mut is_even = false;
    fold(bytes, 0, |hash, byte| {
        is_even = !is_even;
        match is_even {
            true => hash ^ hash << 7 ^ byte ^ hash >> 3,
            false => hash ^ !(hash << 11 ^ byte ^ hash >> 5),
        }
    })
}

pub fn bkdr(bytes: &[u8]) -> u32 {
    horner(bytes, 0, 131)
}

pub fn brp(bytes: &[u8]) -> u32 {
    fold(bytes, 0, |hash, byte| hash >> 26 << 26 ^ hash << 6 ^ byte)
}

pub fn dek(bytes: &[u8]) -> u32 {
    fold(bytes, bytes.len() as u32, |hash, byte| {
        Wrapping(hash.0.rotate_left(5)) ^ byte
    })
}

pub fn djb(bytes: &[u8]) -> u32 {
    horner(bytes, 5381, 33)
}

/// FNV-1, not FNV-1a.
pub fn fnv(bytes: &[u8]) -> u32 {
    horner_xor(bytes, 0x811c_9dc5, 0x0100_0193)
}

pub fn js(bytes: &[u8]) -> u32 {
    fold(bytes, 1_315_423_911, |hash, byte| {
        hash ^ ((hash << 5) + byte + (hash >> 2))
    })
}

pub fn ndjb(bytes: &[u8]) -> u32 {
    horner_xor(bytes, 5381, 33)
}

/// OCaml's former string hash, before its runtime cuts it to 30 bits.
pub fn ocaml(bytes: &[u8]) -> u32 {
    horner(bytes, 0, 19)
}

/// Python 2's string hash, in which −1 is kept for errors.
pub fn py(bytes: &[u8]) -> u32 {
    let start = bytes.first().map_or(0, |&byte| u32::from(byte) << 7);
    (horner_xor(bytes, start, 1_000_003) ^ bytes.len() as u32).min(u32::MAX - 1)
}

pub fn rs(bytes: &[u8]) -> u32 {
    let mut factor = Wrapping(63_689);
    fold(bytes, 0, |hash, byte| {
        let hash = hash * factor + byte;
        factor *= 378_551;
        hash
    })
}

/// Mulvey's, with our random table in place of his.
pub fn sbox(bytes: &[u8]) -> u32 {
    fold(bytes, 0, |hash, byte| {
        (hash ^ Wrapping(RANDOM_WORDS[byte.0 as usize])) * Wrapping(3)
    })
}

pub fn sdbm(bytes: &[u8]) -> u32 {
    horner(bytes, 0, 65_599)
}

/// Mulvey's.
pub fn simple(bytes: &[u8]) -> u32 {
    fold(bytes, 1, |hash, byte| (hash + byte) * Wrapping(0x5_0003))
}

/// The SML/NJ library's `HashString`, on 32 bits.
pub fn sml(bytes: &[u8]) -> u32 {
    fold(bytes, 0, |hash, byte| {
        hash * Wrapping(33) + Wrapping(720) + byte
    })
}

/// The string hash of SGI's STL.
pub fn stl(bytes: &[u8]) -> u32 {
    horner(bytes, 0, 5)
}
