//! AES-128 with VAES, two or four blocks to a register.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::aes_ni::{self, Pair, RoundKeys, to_vector};
use crate::message::Digest;

/// Defines encryption under one key, in registers of so many blocks.
macro_rules! encrypt {
    ($name:ident, $features:literal, $lanes:literal, $vector:ty, $broadcast:ident, $xor:ident,
     $round:ident, $last_round:ident) => {
        #[target_feature(enable = $features)]
        pub(super) fn $name(keys: &RoundKeys, digests: &[Digest], out: &mut [u128]) {
            #[inline]
            #[target_feature(enable = $features)]
            fn together<const N: usize>(
                keys: &RoundKeys,
                digests: &[[Digest; $lanes]; N],
                out: &mut [[u128; $lanes]; N],
            ) {
                let [first, middle @ .., last] = &keys.0;
                let mut vectors = [$broadcast(*first); N];
                for (vector, &digests) in vectors.iter_mut().zip(digests) {
                    // SAFETY: both types are of one size, and every bit pattern is valid for them.
                    *vector = $xor(*vector, unsafe {
                        transmute::<[Digest; $lanes], $vector>(digests)
                    });
                }
                for &key in middle {
                    for vector in &mut vectors {
                        *vector = $round(*vector, $broadcast(key));
                    }
                }
                for (vector, out) in vectors.into_iter().zip(out) {
                    let blocks = $last_round(vector, $broadcast(*last));
                    // SAFETY: as above.
                    *out = unsafe { transmute::<$vector, [u128; $lanes]>(blocks) };
                }
            }

            let ((vectors, rest), (out_vectors, out_rest)) =
                (digests.as_chunks(), out.as_chunks_mut());
            let (groups, vectors) = vectors.as_chunks::<{ aes_ni::INTERLEAVE }>();
            let (out_groups, out_vectors) = out_vectors.as_chunks_mut();
            for (group, out) in groups.iter().zip(out_groups) {
                together(keys, group, out);
            }
            for (vector, out) in vectors.iter().zip(out_vectors) {
                together(
                    keys,
                    std::array::from_ref(vector),
                    std::array::from_mut(out),
                );
            }
            // A masked load here would stall on the narrower stores that have just written these digests.
            aes_ni::encrypt_singly(keys, rest, out_rest);
        }
    };
}

encrypt!(
    encrypt_256,
    "avx2,vaes,aes",
    2,
    __m256i,
    _mm256_broadcastsi128_si256,
    _mm256_xor_si256,
    _mm256_aesenc_epi128,
    _mm256_aesenclast_epi128
);
encrypt!(
    encrypt_512,
    "avx512f,vaes,aes",
    4,
    __m512i,
    _mm512_broadcast_i32x4,
    _mm512_xor_si512,
    _mm512_aesenc_epi128,
    _mm512_aesenclast_epi128
);

/// One register takes a packet under both of its keys. The CPU overlaps the packets' chains.
#[target_feature(enable = "avx2,vaes")]
pub(super) fn encrypt_pairs<'a>(packets: impl Iterator<Item = Pair<'a>>) {
    // SAFETY: both types are 32 bytes for which every bit pattern is valid.
    let load = |keys: &[u128; 2]| unsafe { transmute::<[u128; 2], __m256i>(*keys) };
    for (keys, digest, out) in packets {
        let [first, middle @ .., last] = &keys.0;
        let twice = _mm256_broadcastsi128_si256(to_vector(digest.0));
        let mut blocks = _mm256_xor_si256(twice, load(first));
        for key in middle {
            blocks = _mm256_aesenc_epi128(blocks, load(key));
        }
        let blocks = _mm256_aesenclast_epi128(blocks, load(last));
        // SAFETY: as above.
        [*out.0, *out.1] = unsafe { transmute::<__m256i, [u128; 2]>(blocks) };
    }
}
