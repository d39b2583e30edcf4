//! NH with AVX-512: one block to a register, and byte-masked loads for the mask and the padding.

use std::arch::x86_64::*;

use super::aes_ni::from_vector;
use crate::lookahead::Fetch;
use crate::message::{Digest, Message};
use crate::nh::{self, BLOCK_BYTES, Block};

#[target_feature(enable = "avx512f,avx512bw,avx512vl,bmi2")]
pub(super) fn hash_first_chunks<'k, F: Fetch>(
    key: impl Fn(usize) -> &'k nh::Key,
    messages: &[Message<'_>],
    out: &mut [Digest],
    mut fetch: F,
) -> bool {
    let (fours, rest) = messages.as_chunks::<4>();
    let (out_fours, out_rest) = out.as_chunks_mut::<4>();
    let mut is_long = !rest.is_empty();
    for ((four @ [a, b, c, d], out), first) in fours.iter().zip(out_fours).zip((0..).step_by(4)) {
        // Adding across lanes costs as much as hashing a short packet, so four packets share it.
        let short = F::NARROW_BYTES.unwrap_or(BLOCK_BYTES);
        let sums = if four.iter().all(|message| message.bytes.len() <= short) {
            let sums = |place: usize, message| short_sums::<F>(key(first + place), message);
            fold(fold(sums(0, a), sums(1, b)), fold(sums(2, c), sums(3, d)))
        } else {
            is_long = true;
            let mut sums =
                |place: usize, message| partial_sums(key(first + place), message, &mut fetch);
            fold(fold(sums(0, a), sums(1, b)), fold(sums(2, c), sums(3, d)))
        };
        let [a, b, c, d] = [a, b, c, d].map(|message| nh::length_word(message) as i64);
        let digests = _mm512_add_epi64(sums, _mm512_setr_epi64(a, a, b, b, c, c, d, d));
        // SAFETY: four digests are 64 writable bytes, and the store needs no alignment.
        unsafe { _mm512_storeu_si512(out.as_mut_ptr().cast(), digests) };
    }
    for ((message, digest), place) in rest.iter().zip(out_rest).zip(4 * fours.len()..) {
        let four = partial_sums(key(place), message, &mut ());
        let two = _mm256_add_epi64(
            _mm512_castsi512_si256(four),
            _mm512_extracti64x4_epi64::<1>(four),
        );
        let one = _mm_add_epi64(
            _mm256_castsi256_si128(two),
            _mm256_extracti128_si256::<1>(two),
        );
        let length = _mm_set1_epi64x(nh::length_word(message) as i64);
        *digest = Digest(from_vector(_mm_add_epi64(one, length)));
    }
    is_long
}

/// Adds neighbouring 128-bit lanes, giving `[x0 + x1, x2 + x3, y0 + y1, y2 + y3]`.
#[inline]
#[target_feature(enable = "avx512f")]
fn fold(x: __m512i, y: __m512i) -> __m512i {
    let even = _mm512_shuffle_i64x2::<0b10_00_10_00>(x, y);
    let odd = _mm512_shuffle_i64x2::<0b11_01_11_01>(x, y);
    _mm512_add_epi64(even, odd)
}

/// Four 128-bit lanes that add up to the two sums over the message's first chunk.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,bmi2")]
fn partial_sums(key: &nh::Key, message: &Message<'_>, fetch: &mut impl Fetch) -> __m512i {
    let head = &message.bytes[..message.bytes.len().min(BLOCK_BYTES)];

    let block = load_padded(head, message.zeroed);
    let mut next_key = load(&key.0[1]);
    let mut low = products(block, load(&key.0[0]));
    let mut high = products(block, next_key);

    if message.bytes.len() > BLOCK_BYTES {
        let rest = &nh::first_chunk(message)[BLOCK_BYTES..];
        let mut ahead = fetch.next();
        let mut absorb = |block, key: &Block| {
            ahead.step();
            low = _mm512_add_epi64(low, products(block, next_key));
            next_key = load(key);
            high = _mm512_add_epi64(high, products(block, next_key));
        };
        let (whole, tail) = rest.split_at((rest.len() - 1) / BLOCK_BYTES * BLOCK_BYTES);
        let whole = whole.as_chunks().0;
        for (block, key) in whole.iter().zip(&key.0[2..]) {
            absorb(load(block), key);
        }
        absorb(load_padded(tail, 0), &key.0[2 + whole.len()]);
        ahead.finish();
    }

    interleave(low, high)
}

/// The same, for a message of at most [`Fetch::NARROW_BYTES`], or else one block.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,bmi2")]
fn short_sums<F: Fetch>(key: &nh::Key, message: &Message<'_>) -> __m512i {
    let (bytes, start) = (message.bytes, message.bytes.as_ptr());
    let block = if F::NARROW_BYTES.is_some() {
        let wanted = _bzhi_u64(!message.zeroed, bytes.len() as u32);
        // SAFETY: as in `load_padded`.
        unsafe {
            let low = _mm512_zextsi256_si512(_mm256_maskz_loadu_epi8(wanted as u32, start.cast()));
            _mm512_inserti32x4::<2>(
                low,
                _mm_maskz_loadu_epi8((wanted >> 32) as u16, start.wrapping_add(32).cast()),
            )
        }
    } else {
        load_padded(bytes, message.zeroed)
    };
    let low = products(block, load(&key.0[0]));
    let high = products(block, load(&key.0[1]));
    interleave(low, high)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn interleave(low: __m512i, high: __m512i) -> __m512i {
    _mm512_add_epi64(
        _mm512_unpacklo_epi64(low, high),
        _mm512_unpackhi_epi64(low, high),
    )
}

/// NH's eight products for one block.
#[inline]
#[target_feature(enable = "avx512f")]
fn products(block: __m512i, key: __m512i) -> __m512i {
    let words = _mm512_add_epi32(block, key);
    _mm512_mul_epu32(words, _mm512_srli_epi64::<32>(words))
}

#[inline]
#[target_feature(enable = "avx512f")]
fn load(block: &Block) -> __m512i {
    // SAFETY: a block is 64 readable bytes, and the load needs no alignment.
    unsafe { _mm512_loadu_si512(block.as_ptr().cast()) }
}

/// Loads at most one block, with zeros past its end and where `zeroed` says.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,bmi2")]
fn load_padded(bytes: &[u8], zeroed: u64) -> __m512i {
    let wanted = _bzhi_u64(!zeroed, bytes.len() as u32);
    // SAFETY: `wanted` has no bit at or past `bytes.len()`, and a masked load neither reads nor
    // faults on the bytes that its mask leaves out.
    unsafe { _mm512_maskz_loadu_epi8(wanted, bytes.as_ptr().cast()) }
}
