//! AES-128 with AES-NI: the round keys, and encryption one block to a register.

use std::arch::x86_64::*;
use std::mem::transmute;

use zeroize::ZeroizeOnDrop;

use crate::message::Digest;

const ROUNDS: usize = 10;

/// Registers in flight: enough to hide a round's latency on CPUs that start two a cycle.
pub(super) const INTERLEAVE: usize = 8;

#[derive(Clone, ZeroizeOnDrop)]
pub(crate) struct RoundKeys(pub(super) [__m128i; ROUNDS + 1]);

/// The round keys of two keys, round by round.
#[derive(Default, ZeroizeOnDrop)]
#[repr(align(32))]
pub(crate) struct RoundKeyPairs(pub(super) [[u128; 2]; ROUNDS + 1]);

/// A digest, its two keys, and where its two outputs go.
pub(crate) type Pair<'a> = (&'a RoundKeyPairs, Digest, (&'a mut u128, &'a mut u128));

impl RoundKeyPairs {
    pub(crate) fn set(&mut self, which: usize, keys: &RoundKeys) {
        for (pair, &key) in self.0.iter_mut().zip(&keys.0) {
            pair[which] = from_vector(key);
        }
    }
}

impl RoundKeys {
    /// The key expansion of FIPS 197.
    #[target_feature(enable = "aes")]
    pub(super) fn new(key: &[u8; 16]) -> Self {
        const ROUND_CONSTANTS: [i32; ROUNDS] = [1, 2, 4, 8, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36];
        let mut keys = Self([to_vector(u128::from_le_bytes(*key)); ROUNDS + 1]);
        for (round, constant) in ROUND_CONSTANTS.into_iter().enumerate() {
            let previous = keys.0[round];
            // Each new word is the XOR of the old words up to it, and of the last one scrambled.
            let scrambled = _mm_shuffle_epi32::<0xff>(_mm_aeskeygenassist_si128::<0>(previous));
            let scrambled = _mm_xor_si128(scrambled, _mm_set1_epi32(constant));
            let running = _mm_xor_si128(previous, _mm_slli_si128::<4>(previous));
            let running = _mm_xor_si128(running, _mm_slli_si128::<8>(running));
            keys.0[round + 1] = _mm_xor_si128(running, scrambled);
        }
        keys
    }
}

#[target_feature(enable = "avx2,aes")]
pub(super) fn encrypt(keys: &RoundKeys, digests: &[Digest], out: &mut [u128]) {
    let (groups, rest) = digests.as_chunks::<INTERLEAVE>();
    let (out_groups, out_rest) = out.as_chunks_mut();
    for (group, out) in groups.iter().zip(out_groups) {
        *out = encrypt_together(keys, group);
    }
    encrypt_singly(keys, rest, out_rest);
}

/// The packets' chains are independent, so the CPU overlaps them.
#[target_feature(enable = "avx2,aes")]
pub(super) fn encrypt_pairs<'a>(packets: impl Iterator<Item = Pair<'a>>) {
    for (keys, digest, out) in packets {
        let [first, middle @ .., last] = &keys.0;
        let encrypt = |which: usize| {
            let mut block = _mm_xor_si128(to_vector(digest.0), to_vector(first[which]));
            for key in middle {
                block = _mm_aesenc_si128(block, to_vector(key[which]));
            }
            from_vector(_mm_aesenclast_si128(block, to_vector(last[which])))
        };
        (*out.0, *out.1) = (encrypt(0), encrypt(1));
    }
}

/// For the few blocks that do not fill a group. They are independent, so the CPU overlaps them.
#[inline]
#[target_feature(enable = "avx2,aes")]
pub(super) fn encrypt_singly(keys: &RoundKeys, digests: &[Digest], out: &mut [u128]) {
    for (&digest, output) in digests.iter().zip(out) {
        [*output] = encrypt_together(keys, &[digest]);
    }
}

#[inline]
#[target_feature(enable = "avx2,aes")]
fn encrypt_together<const N: usize>(keys: &RoundKeys, digests: &[Digest; N]) -> [u128; N] {
    let [first, middle @ .., last] = &keys.0;
    let mut blocks = [*first; N];
    for (block, digest) in blocks.iter_mut().zip(digests) {
        *block = _mm_xor_si128(*block, to_vector(digest.0));
    }
    for &key in middle {
        for block in &mut blocks {
            *block = _mm_aesenc_si128(*block, key);
        }
    }
    for block in &mut blocks {
        *block = _mm_aesenclast_si128(*block, *last);
    }
    blocks.map(from_vector)
}

#[inline]
pub(super) fn to_vector(value: u128) -> __m128i {
    // SAFETY: both types are 16 bytes for which every bit pattern is valid.
    unsafe { transmute(value) }
}

#[inline]
pub(super) fn from_vector(vector: __m128i) -> u128 {
    // SAFETY: both types are 16 bytes for which every bit pattern is valid.
    unsafe { transmute(vector) }
}
