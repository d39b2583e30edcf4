//! The loops that cost, compiled once for each width of vector and chosen by the CPU at hand.

#![allow(unsafe_code)]

use std::array::from_fn;
#[cfg(target_arch = "x86_64")]
use std::{arch::x86_64::*, mem::transmute};

/// How many sketches [`near`] compares at once.
pub(super) const LANES: usize = 64;

/// [`sift`] asks for sketches this many pairs early: they lie anywhere in megabytes.
const AHEAD: usize = 24;

/// [`signs`] can write so many bits for a coefficient: its sign, then its level.
pub(super) const PLANES: usize = 4;

/// The size that a level stands for, relative to the root mean square of the flow's coefficients.
pub(super) fn size(level: usize) -> f64 {
    (level as f64 + 3.5) / 4.0
}

/// A cache line, of one bit from each of 512 sketches.
pub(super) type Row = [u64; 8];

/// Words that start on a cache line. A load across two lines costs twice as much.
pub(super) struct Aligned {
    memory: Vec<u64>,
    start: usize,
}

impl Aligned {
    /// A copy of `words`.
    pub fn new(words: &[u64]) -> Self {
        let mut copy = Self::zeros(words.len());
        copy.words_mut().copy_from_slice(words);
        copy
    }

    pub fn zeros(len: usize) -> Self {
        let mut memory = vec![0; len + 8];
        let start = memory.as_ptr().addr().wrapping_neg() % size_of::<Row>() / 8;
        memory.truncate(start + len);
        Self { memory, start }
    }

    pub fn words(&self) -> &[u64] {
        &self.memory[self.start..]
    }

    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.memory[self.start..]
    }
}

#[inline(always)]
pub(super) fn prefetch(_word: *const u64) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU has SSE, and a prefetch faults on no address.
    unsafe {
        _mm_prefetch::<_MM_HINT_T0>(_word.cast());
    }
}

/// The highest bit of each byte.
#[inline(always)]
fn high_bits(bytes: [u8; 16]) -> u16 {
    cfg_select! {
        // SAFETY: every x86-64 CPU has SSE2, and any 16 bytes are a vector.
        target_arch = "x86_64" => unsafe { _mm_movemask_epi8(transmute::<[u8; 16], __m128i>(bytes)) as u16 },
        _ => (0..16).fold(0, |bits, i| bits | u16::from(bytes[i] >> 7) << i),
    }
}

/// Adds `a` and `b` to `sum`, bit by bit. Returns the carries.
/// # Safety
/// With `AVX512`, the CPU must have AVX-512F.
#[inline(always)]
pub(super) unsafe fn add<const AVX512: bool>(sum: &mut Row, a: Row, b: Row) -> Row {
    let old = *sum;
    #[cfg(target_arch = "x86_64")]
    if AVX512 {
        // SAFETY: the caller vouches for AVX-512F, and any 64 bytes are a row or a vector.
        return unsafe {
            // The compiler would take four instructions for these two.
            let [old, a, b] = transmute::<[Row; 3], [__m512i; 3]>([old, a, b]);
            let new = _mm512_ternarylogic_epi64::<0x96>(a, old, b);
            *sum = transmute::<__m512i, Row>(new);
            transmute::<__m512i, Row>(_mm512_ternarylogic_epi64::<0xb2>(old, new, b))
        };
    }
    *sum = from_fn(|i| old[i] ^ a[i] ^ b[i]);
    from_fn(|i| old[i] & a[i] | b[i] & (old[i] ^ a[i]))
}

/// A bit for each word that is not zero.
/// # Safety
/// With `AVX512`, the CPU must have AVX-512F.
#[inline(always)]
pub(super) unsafe fn nonzero<const AVX512: bool>(row: Row) -> u8 {
    #[cfg(target_arch = "x86_64")]
    if AVX512 {
        // SAFETY: the caller vouches for AVX-512F, and any 64 bytes are a vector.
        return unsafe {
            _mm512_test_epi64_mask(transmute::<Row, __m512i>(row), _mm512_set1_epi64(-1))
        };
    }
    (0..8).fold(0, |bits, i| bits | u8::from(row[i] != 0) << i)
}

/// The body can read `AVX512`, a constant that is set only if the CPU has AVX-512F.
macro_rules! vectorised {
    ($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),* $(,)?) $body:block) => {
        $(#[$doc])*
        #[allow(unsafe_code)]
        pub(super) fn $name($($argument: $type),*) {
            #[inline(always)]
            fn plain<const AVX512: bool>($($argument: $type),*) $body

            #[cfg(target_arch = "x86_64")]
            {
                #[cfg(not(test))]
                use std::arch::is_x86_feature_detected as has;
                #[cfg(test)]
                use $crate::stones::kernels::tests::has;

                #[target_feature(enable = "avx512f,avx512bw,avx512vl,avx512vpopcntdq,popcnt,bmi1")]
                fn avx512($($argument: $type),*) {
                    plain::<true>($($argument),*)
                }
                #[target_feature(enable = "avx2,popcnt,bmi1")]
                fn avx2($($argument: $type),*) {
                    plain::<false>($($argument),*)
                }
                let scalar = has!("popcnt") && has!("bmi1");
                if has!("avx512bw") && has!("avx512vl") && has!("avx512vpopcntdq") && scalar {
                    // SAFETY: the CPU has these features, and each of them implies AVX-512F.
                    return unsafe { avx512($($argument),*) };
                }
                if has!("avx2") && scalar {
                    // SAFETY: the CPU has these features.
                    return unsafe { avx2($($argument),*) };
                }
            }
            plain::<false>($($argument),*)
        }
    };
}
pub(super) use vectorised;

vectorised! {
    /// Adds `weight` times a slot's ±1s to a flow's coefficients.
    fn project(coefficients: &mut [i16], basis: &[i16], weight: i16) {
        for (coefficient, sign) in coefficients.iter_mut().zip(basis) {
            *coefficient = coefficient.wrapping_add(sign.wrapping_mul(weight));
        }
    }
}

vectorised! {
    /// Sets a bit for each coefficient that is above `mean` times the sum of the ±1s, which is the
    /// second of `sums` less the first. If `bits` has room for [`PLANES`] times as many, there follow bit 0
    /// of every coefficient's level, then bit 1 and bit 2. A level says by how much: see [`size`].
    fn signs(coefficients: &[i16], sums: [&[i16]; 2], mean: f32, bits: &mut [u64]) {
        let [coefficients, before, through] = [coefficients, sums[0], sums[1]].map(|row| row.as_chunks::<64>().0);
        let (words, mut squares) = (coefficients.len(), [0.0; 64]);
        let centred = |word: usize, i: usize| f32::from(coefficients[word][i]) - mean * f32::from(through[word][i].wrapping_sub(before[word][i]));
        for word in 0..words * usize::from(bits.len() > words) {
            (0..64).for_each(|i| squares[i] += centred(word, i) * centred(word, i));
        }
        let sum: f32 = (0..8).map(|i| squares[8 * i..][..8].iter().sum::<f32>()).sum();
        let scale = 4.0 / (sum / (64 * words) as f32).sqrt().max(1.0);
        for word in 0..words {
            let mut codes = [0; 64];
            for (i, code) in codes.iter_mut().enumerate() {
                // Adding 2^23 leaves the nearest integer in the lowest bits. A cast is not vectorised.
                let level = (centred(word, i).abs() * scale - 3.5).clamp(0.0, 7.0) + 8_388_608.0;
                *code = (level.to_bits() << 1 | u32::from(centred(word, i) > 0.0)) as u8;
            }
            for (plane, bit) in bits.chunks_exact_mut(words).zip([7, 6, 5, 4]) {
                let parts = codes.as_chunks::<16>().0.iter().rev();
                plane[word] = parts.fold(0, |word, part| word << 16 | u64::from(high_bits(part.map(|code| code << bit))));
            }
        }
    }
}

vectorised! {
    /// Compares one sketch with all of `blocks`, each of which has word 0 of [`LANES`] sketches, then
    /// word 1, and so on. Notes the place and distance of those within `threshold`.
    fn near(sketch: &[u64], blocks: &[[u64; LANES]], threshold: u32, found: &mut Vec<(u32, u32)>) {
        for (block, first) in blocks.chunks_exact(sketch.len()).zip((0..).step_by(LANES)) {
            let mut distances = [0_u64; LANES];
            for (lanes, word) in block.iter().zip(sketch) {
                for (distance, lane) in distances.iter_mut().zip(lanes) {
                    *distance = distance.wrapping_add((lane ^ word).count_ones().into());
                }
            }
            // By their signs: the compiler would take the least of them lane by lane.
            let excesses = distances.iter().map(|distance| distance.wrapping_sub(u64::from(threshold) + 1));
            if excesses.fold(0, |signs, excess| signs | excess).cast_signed() < 0 {
                let all = (first..).zip(distances.map(|distance| distance as u32));
                found.extend(all.filter(|&(_, distance)| distance <= threshold));
            }
        }
    }
}

vectorised! {
    /// Keeps those of `pairs` whose sketches, of so many words, are within `threshold`, and notes their
    /// distance.
    fn sift(sketches: [&[u64]; 2], words: usize, pairs: &mut Vec<[u32; 3]>, threshold: u32) {
        let mut kept = 0;
        for next in 0..pairs.len() {
            for (all, &at) in sketches.iter().zip(pairs.get(next + AHEAD).unwrap_or(&[0; 3])) {
                prefetch(all.as_ptr().wrapping_add(at as usize * words));
            }
            let [a, b, _] = pairs[next];
            let [left, right] = [(sketches[0], a), (sketches[1], b)].map(|(all, at)| all[at as usize * words..][..words].as_chunks::<4>().0);
            let mut lanes = [0_u64; 4];
            for (left, right) in left.iter().zip(right) {
                (0..4).for_each(|i| lanes[i] = lanes[i].wrapping_add((left[i] ^ right[i]).count_ones().into()));
            }
            let distance = lanes.into_iter().fold(0, u64::wrapping_add) as u32;
            if distance <= threshold {
                pairs[kept] = [a, b, distance];
                kept += 1;
            }
        }
        pairs.truncate(kept);
    }
}

#[cfg(test)]
pub(super) mod tests;
