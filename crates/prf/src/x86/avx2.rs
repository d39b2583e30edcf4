//! NH with AVX2: one block to two registers.

use std::arch::x86_64::*;

use super::aes_ni::from_vector;
use crate::lookahead::Fetch;
use crate::message::{Digest, Message};
use crate::nh::{self, BLOCK_BYTES, Block};

/// One block.
type Halves = [__m256i; 2];

#[target_feature(enable = "avx2")]
pub(super) fn hash_first_chunks<'k>(
    key: impl Fn(usize) -> &'k nh::Key,
    messages: &[Message<'_>],
    out: &mut [Digest],
    mut fetch: impl Fetch,
) -> bool {
    let mut lengths = 0;
    for (place, (message, digest)) in messages.iter().zip(out).enumerate() {
        *digest = hash_first_chunk(key(place), message, &mut fetch);
        lengths |= message.bytes.len();
    }
    lengths > nh::CHUNK_BYTES
}

#[inline]
#[target_feature(enable = "avx2")]
fn hash_first_chunk<F: Fetch>(key: &nh::Key, message: &Message<'_>, fetch: &mut F) -> Digest {
    let chunk = nh::first_chunk(message);
    let (whole, tail) = chunk.as_chunks();

    let head = match whole.first() {
        Some(block) => load(block),
        None => load_tail(chunk, Some(chunk.len()) <= F::NARROW_BYTES),
    };
    let head = zero_bytes(head, message.zeroed);
    let mut next_key = load(&key.0[1]);
    let mut low = products(head, load(&key.0[0]));
    let mut high = products(head, next_key);

    if let [_, rest @ ..] = whole
        && chunk.len() > BLOCK_BYTES
    {
        let mut ahead = fetch.next();
        let mut absorb = |block, key: &Block| {
            ahead.step();
            low = _mm256_add_epi64(low, products(block, next_key));
            next_key = load(key);
            high = _mm256_add_epi64(high, products(block, next_key));
        };
        for (block, key) in rest.iter().zip(&key.0[2..]) {
            absorb(load(block), key);
        }
        if !tail.is_empty() {
            absorb(load_tail(chunk, false), &key.0[1 + whole.len()]);
        }
        ahead.finish();
    }

    let two = _mm256_add_epi64(
        _mm256_unpacklo_epi64(low, high),
        _mm256_unpackhi_epi64(low, high),
    );
    let one = _mm_add_epi64(
        _mm256_castsi256_si128(two),
        _mm256_extracti128_si256::<1>(two),
    );
    let length = _mm_set1_epi64x(nh::length_word(message) as i64);
    Digest(from_vector(_mm_add_epi64(one, length)))
}

/// NH's eight products for one block, added in twos.
#[inline]
#[target_feature(enable = "avx2")]
fn products(block: Halves, key: Halves) -> __m256i {
    let half = |i: usize| {
        let words = _mm256_add_epi32(block[i], key[i]);
        _mm256_mul_epu32(words, _mm256_srli_epi64::<32>(words))
    };
    _mm256_add_epi64(half(0), half(1))
}

#[inline]
#[target_feature(enable = "avx2")]
fn load(block: &Block) -> Halves {
    // SAFETY: a block is 64 readable bytes, and the read needs no alignment.
    unsafe { block.as_ptr().cast::<Halves>().read_unaligned() }
}

/// Loads what follows the chunk's last whole block, padded with zeros.
///
/// AVX2 masks loads by the word, so the last one to three bytes are fetched apart.
#[inline]
#[target_feature(enable = "avx2")]
fn load_tail(chunk: &[u8], is_narrow: bool) -> Halves {
    let (_, tail) = chunk.as_chunks::<BLOCK_BYTES>();
    let whole_words = _mm256_set1_epi32((tail.len() / 4) as i32);
    let ragged = _mm256_set1_epi32(ragged_word(chunk) as i32);
    let half = |first: i32| {
        let lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
        let index = _mm256_add_epi32(lanes, _mm256_set1_epi32(first));
        let wanted = _mm256_cmpgt_epi32(whole_words, index);
        let start = tail.as_ptr().cast::<i32>().wrapping_add(first as usize);
        // SAFETY: `wanted` selects only words that lie wholly in `tail`. A masked load needs no
        // alignment, and neither reads nor faults on the words that its mask leaves out.
        let words = unsafe {
            match first > 0 && is_narrow {
                true => _mm256_zextsi128_si256(_mm_maskload_epi32(
                    start,
                    _mm256_castsi256_si128(wanted),
                )),
                false => _mm256_maskload_epi32(start, wanted),
            }
        };
        let is_ragged = _mm256_cmpeq_epi32(whole_words, index);
        _mm256_or_si256(words, _mm256_and_si256(ragged, is_ragged))
    };
    [half(0), half(8)]
}

/// The bytes after the chunk's last whole word, padded with zeros.
#[inline]
fn ragged_word(chunk: &[u8]) -> u32 {
    match chunk.last_chunk() {
        Some(&last) => (u64::from(u32::from_le_bytes(last)) << (chunk.len() % 4 * 8) >> 32) as u32,
        None => chunk
            .iter()
            .rfold(0, |word, &byte| word << 8 | u32::from(byte)),
    }
}

/// Clears byte `i` of the block where bit `i` of `zeroed` is set.
#[inline]
#[target_feature(enable = "avx2")]
fn zero_bytes(block: Halves, zeroed: u64) -> Halves {
    const EVERY_BYTE: i64 = 0x0101_0101_0101_0101;
    let own_bit = _mm256_set1_epi64x(i64::from_le_bytes([1, 2, 4, 8, 16, 32, 64, 128]));
    let zeroed = _mm256_set1_epi64x(zeroed as i64);
    let half = |i: usize| {
        // Each byte of the block gets a copy of the mask byte that holds its bit.
        let source = |lane: i64| (4 * i as i64 + lane) * EVERY_BYTE;
        let sources = _mm256_setr_epi64x(source(0), source(1), source(2), source(3));
        let bits = _mm256_and_si256(_mm256_shuffle_epi8(zeroed, sources), own_bit);
        _mm256_and_si256(block[i], _mm256_cmpeq_epi8(bits, _mm256_setzero_si256()))
    };
    [half(0), half(1)]
}
