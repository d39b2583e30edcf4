//! NH, the first layer of the hash: its parameters, its key and its portable kernel.

use zeroize::ZeroizeOnDrop;

use crate::message::{Digest, Message};

/// A chunk is padded with zeros to whole blocks. One block is also what a mask covers, and the
/// distance between the two key offsets, which lets a kernel load each key block once for both.
pub(crate) const BLOCK_BYTES: usize = 64;
/// The most that NH hashes at once.
pub(crate) const CHUNK_BYTES: usize = 2048;
pub(crate) const KEY_BYTES: usize = CHUNK_BYTES + BLOCK_BYTES;

pub(crate) type Block = [u8; BLOCK_BYTES];

/// Aligned so that no vector load of the key spans two cache lines.
#[derive(Clone, ZeroizeOnDrop)]
#[repr(align(64))]
pub(crate) struct Key(pub(crate) [Block; KEY_BYTES / BLOCK_BYTES]);

impl Key {
    /// Boxed, and filled in place, so that moves leave no copies behind.
    pub(crate) fn new(bytes: &[u8]) -> Box<Self> {
        let mut key = Box::new(Self([[0; BLOCK_BYTES]; _]));
        key.0.as_flattened_mut().copy_from_slice(bytes);
        key
    }
}

/// The part of `message` that a kernel hashes.
#[inline]
pub(crate) fn first_chunk<'a>(message: &Message<'a>) -> &'a [u8] {
    &message.bytes[..message.bytes.len().min(CHUNK_BYTES)]
}

/// What is added to both sums, to tell apart chunks that are equal once padded.
#[inline]
pub(crate) fn length_word(message: &Message<'_>) -> u64 {
    first_chunk(message).len() as u64 | u64::from(message.tweak) << 32
}

/// Hashes the first chunk of each message under the key of its place, on any CPU. Like the other
/// kernels, it returns whether any message may have more chunks.
#[inline(never)]
pub(crate) fn hash_first_chunks<'k>(
    key: impl Fn(usize) -> &'k Key,
    messages: &[Message<'_>],
    out: &mut [Digest],
) -> bool {
    for (place, (message, digest)) in messages.iter().zip(out).enumerate() {
        *digest = hash_first_chunk(key(place), message);
    }
    true
}

fn hash_first_chunk(key: &Key, message: &Message<'_>) -> Digest {
    let chunk = first_chunk(message);
    let (head, rest) = chunk.split_at(chunk.len().min(BLOCK_BYTES));
    let (whole, tail) = rest.as_chunks::<BLOCK_BYTES>();

    let mut head = padded(head);
    let mut zeroed = message.zeroed;
    while zeroed != 0 {
        head[zeroed.trailing_zeros() as usize] = 0;
        zeroed &= zeroed - 1;
    }

    let sum = |key: &[Block]| {
        let mut sum = length_word(message).wrapping_add(nh(&head, &key[0]));
        sum = sum.wrapping_add(nh(whole.as_flattened(), key[1..].as_flattened()));
        if !tail.is_empty() {
            sum = sum.wrapping_add(nh(&padded(tail), &key[1 + whole.len()]));
        }
        u128::from(sum)
    };
    Digest(sum(&key.0) | sum(&key.0[1..]) << 64)
}

fn padded(bytes: &[u8]) -> Block {
    let mut block = [0; BLOCK_BYTES];
    block[..bytes.len()].copy_from_slice(bytes);
    block
}

fn nh(bytes: &[u8], key: &[u8]) -> u64 {
    let pairs = bytes.as_chunks().0.iter().zip(key.as_chunks().0);
    pairs.fold(0, |sum, (&pair, &key)| {
        let (pair, key) = (u64::from_le_bytes(pair), u64::from_le_bytes(key));
        let even = (pair as u32).wrapping_add(key as u32);
        let odd = ((pair >> 32) as u32).wrapping_add((key >> 32) as u32);
        sum.wrapping_add(u64::from(even) * u64::from(odd))
    })
}
