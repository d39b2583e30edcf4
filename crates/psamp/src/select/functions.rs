//! The selectors' hash functions that have no key to speak of. `seed` is PSAMP's initialiser value.

use super::input::Short;

const GOLDEN_RATIO: u32 = 0x9e37_79b9;

/// Jenkins's hash of 1996, on 32-bit words. RFC 5475 prints it with `unsigned long`, which gives other
/// values where that has 64 bits.
#[inline]
pub fn bob(bytes: &[u8], seed: u32) -> u32 {
    let absorb = |state: [u32; 3], block: &[u8; 12], shift: u32, length: u32| {
        let word = |place: usize| u32::from_le_bytes(block.as_chunks().0[place]);
        let words = [word(0), word(1), (word(2) << shift).wrapping_add(length)];
        mix(std::array::from_fn(|place| {
            state[place].wrapping_add(words[place])
        }))
    };
    let (blocks, rest) = bytes.as_chunks();
    let start = [GOLDEN_RATIO, GOLDEN_RATIO, seed];
    let state = blocks
        .iter()
        .fold(start, |state, block| absorb(state, block, 0, 0));
    // The last word's low byte is left to the length.
    let last = std::array::from_fn(|place| rest.get(place).copied().unwrap_or(0));
    absorb(state, &last, 8, bytes.len() as u32)[2]
}

/// [`bob`] of the first `len` bytes of each input. They go side by side, in a vector's lanes.
#[inline(always)]
pub(super) fn bob_each<const N: usize>(inputs: &[Short; N], len: usize, seed: u32) -> [u32; N] {
    const WORDS: usize = size_of::<Short>() / 12 * 3 + 3;
    let mut state = [[GOLDEN_RATIO; N], [GOLDEN_RATIO; N], [seed; N]];
    // All are laid out by word first. A vector read straight after its lanes were written would stall.
    let mut words = [[0; N]; WORDS];
    for (input, lane) in inputs.iter().zip(0..N) {
        for (lanes, bytes) in words.iter_mut().zip(input.as_chunks().0) {
            lanes[lane] = u32::from_le_bytes(*bytes);
        }
    }
    for block in (0..=len).step_by(12) {
        for (lanes, start) in state.iter_mut().zip([block, block + 4, block + 8]) {
            let is_last = start == block + 8 && len < block + 12;
            let (shift, length) = if is_last { (8, len as u32) } else { (0, 0) };
            let mask = !u32::MAX.unbounded_shl(8 * len.saturating_sub(start) as u32);
            for (lane, word) in lanes.iter_mut().zip(words[start / 4]) {
                *lane = lane
                    .wrapping_add((word & mask) << shift)
                    .wrapping_add(length);
            }
        }
        let [a, b, c] = &mut state;
        for ((a, b), c) in a.iter_mut().zip(b).zip(c) {
            [*a, *b, *c] = mix([*a, *b, *c]);
        }
    }
    state[2]
}

#[inline(always)]
fn mix([mut a, mut b, mut c]: [u32; 3]) -> [u32; 3] {
    for shifts in [[13, 8, 13], [12, 16, 5], [3, 10, 15]] {
        a = a.wrapping_sub(b).wrapping_sub(c) ^ c >> shifts[0];
        b = b.wrapping_sub(c).wrapping_sub(a) ^ a << shifts[1];
        c = c.wrapping_sub(a).wrapping_sub(b) ^ b >> shifts[2];
    }
    [a, b, c]
}

/// Jenkins's one-at-a-time hash.
#[inline]
pub fn one_at_a_time(bytes: &[u8], seed: u32) -> u32 {
    let hash = bytes.iter().fold(seed, |hash, &byte| {
        let hash = hash.wrapping_add(byte.into()).wrapping_mul(1 + (1 << 10));
        hash ^ hash >> 6
    });
    let hash = hash.wrapping_mul(1 + (1 << 3));
    (hash ^ hash >> 11).wrapping_mul(1 + (1 << 15))
}

/// The CRC of Ethernet and zlib, which takes `seed` as the CRC so far.
#[inline]
pub fn crc32(bytes: &[u8], seed: u32) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(seed);
    hasher.update(bytes);
    hasher.finalize()
}

/// IP shift-XOR, of bytes 4 to 7 of the IPv4 header, its two addresses, and bytes 4 to 7 of the payload.
#[inline]
pub fn ipsx([identification, source, destination, payload]: [u32; 4]) -> u16 {
    let (first, second) = (identification ^ source, destination ^ payload);
    let from_first = first << 8 ^ first >> 4 ^ first >> 12 ^ first >> 16;
    let from_second = second << 6 ^ second << 10 ^ second << 14 ^ second >> 7;
    (from_first ^ from_second) as u16
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn bob_is_the_same_side_by_side_whatever_follows_the_input() {
        let inputs: [[u8; 44]; 32] = StdRng::seed_from_u64(1).random();
        for len in 0..=44 {
            assert_eq!(
                bob_each(&inputs, len, 7),
                inputs.map(|input| bob(&input[..len], 7))
            );
        }
    }
}
