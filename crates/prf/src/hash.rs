//! The universal hash: NH over each chunk, then POLYVAL over the results when there are several.

use std::fmt;

use polyval::Polyval;
use polyval::universal_hash::UniversalHash;

use crate::backend::{Backend, Kernel};
use crate::lookahead::Fetch;
use crate::message::{Digest, Message};
use crate::nh::{self, CHUNK_BYTES};

const POLYVAL_KEY_BYTES: usize = 16;
pub(crate) const KEY_BYTES: usize = nh::KEY_BYTES + POLYVAL_KEY_BYTES;

/// Chunks of a long message that go to the kernel together: a jumbo frame takes one call.
const CHUNKS_PER_CALL: usize = 4;

/// k2, the key of the universal hash.
#[derive(Clone)]
pub struct HashKey {
    backend: Backend,
    pub(crate) nh: Box<nh::Key>,
    /// Keyed and still empty: each long message works on a copy.
    pub(crate) polyval: Box<Polyval>,
}

impl HashKey {
    pub(crate) fn new(backend: Backend, bytes: &[u8; KEY_BYTES]) -> Self {
        let (nh, polyval) = bytes
            .split_last_chunk::<POLYVAL_KEY_BYTES>()
            .expect("KEY_BYTES includes the POLYVAL key");
        Self {
            backend,
            nh: nh::Key::new(nh),
            polyval: Box::new(Polyval::new(polyval.into())),
        }
    }

    /// Writes each message's digest to the same place in `out`.
    ///
    /// # Panics
    ///
    /// If the slices differ in length.
    #[inline]
    pub fn digest(&self, messages: &[Message<'_>], out: &mut [Digest]) {
        let key = (&*self.nh, &*self.polyval);
        digest(self.backend, move |_| key, messages, out, ());
    }
}

/// `key` gives the keys for each place.
#[inline]
pub(crate) fn digest<'k>(
    backend: Backend,
    key: impl Fn(usize) -> (&'k nh::Key, &'k Polyval) + Copy,
    messages: &[Message<'_>],
    out: &mut [Digest],
    fetch: impl Fetch,
) {
    assert_eq!(messages.len(), out.len(), "one digest for each message");
    if hash_first_chunks(backend, move |place| key(place).0, messages, out, fetch) {
        for (place, (message, digest)) in messages.iter().zip(out).enumerate() {
            if message.bytes.len() > CHUNK_BYTES {
                *digest = chain(backend, key(place), *digest, message.bytes);
            }
        }
    }
}

/// Returns whether any message may have more chunks.
#[inline]
fn hash_first_chunks<'k>(
    backend: Backend,
    key: impl Fn(usize) -> &'k nh::Key,
    messages: &[Message<'_>],
    out: &mut [Digest],
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))] fetch: impl Fetch,
) -> bool {
    match backend.0 {
        Kernel::Portable => nh::hash_first_chunks(key, messages, out),
        #[cfg(target_arch = "x86_64")]
        Kernel::Avx2(cpu) => cpu.hash_first_chunks(key, messages, out, fetch),
        #[cfg(target_arch = "x86_64")]
        Kernel::Avx512(cpu) => cpu.hash_first_chunks(key, messages, out, fetch),
    }
}

/// Finishes a long message, given its first chunk's hash, which covers the mask and the tweak.
#[inline(never)]
fn chain(backend: Backend, key: (&nh::Key, &Polyval), first: Digest, bytes: &[u8]) -> Digest {
    let mut polyval = key.1.clone();
    let mut absorb = |value: u128| polyval.update(&[value.to_le_bytes().into()]);
    absorb(first.0);
    for group in bytes[CHUNK_BYTES..].chunks(CHUNKS_PER_CALL * CHUNK_BYTES) {
        let mut chunks = [Message::default(); CHUNKS_PER_CALL];
        for (chunk, bytes) in chunks.iter_mut().zip(group.chunks(CHUNK_BYTES)) {
            chunk.bytes = bytes;
        }
        let mut hashes = [Digest::default(); CHUNKS_PER_CALL];
        let count = group.len().div_ceil(CHUNK_BYTES);
        let hashes = &mut hashes[..count];
        hash_first_chunks(backend, |_| key.0, &chunks[..count], hashes, ());
        hashes.iter().for_each(|hash| absorb(hash.0));
    }
    // Never zero, so the polynomial is not constant and cannot be steered onto a short
    // message's digest.
    absorb(bytes.len() as u128);
    Digest(u128::from_le_bytes(polyval.finalize().into()))
}

impl fmt::Debug for HashKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HashKey").finish_non_exhaustive()
    }
}
