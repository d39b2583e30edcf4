//! The PRF's last stage: AES-128 over digests.

use std::fmt;

use aes::Aes128Enc;
use aes::cipher::{BlockCipherEncrypt, KeyInit};

use crate::backend::{Backend, Kernel};
use crate::message::Digest;
#[cfg(target_arch = "x86_64")]
use crate::x86::{Avx2, Avx512, RoundKeys};

/// An AES-128 key that turns digests into pseudorandom values. Cloning it does not allocate.
#[derive(Clone)]
pub struct BlockKey(pub(crate) Cipher);

#[derive(Clone)]
#[allow(
    clippy::large_enum_variant,
    reason = "a box would make workers allocate"
)]
pub(crate) enum Cipher {
    Portable(Aes128Enc),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2, RoundKeys),
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512, RoundKeys),
}

impl BlockKey {
    pub(crate) fn new(backend: Backend, key: &[u8; 16]) -> Self {
        Self(match backend.0 {
            Kernel::Portable => Cipher::Portable(Aes128Enc::new(key.into())),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(cpu) => Cipher::Avx2(cpu, cpu.round_keys(key)),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512(cpu) => Cipher::Avx512(cpu, cpu.avx2.round_keys(key)),
        })
    }

    #[cfg(target_arch = "x86_64")]
    pub(crate) fn round_keys(&self) -> Option<&RoundKeys> {
        match &self.0 {
            Cipher::Portable(_) => None,
            Cipher::Avx2(_, keys) | Cipher::Avx512(_, keys) => Some(keys),
        }
    }

    /// Writes each digest's encryption to the same place in `out`. Blocks are little-endian.
    ///
    /// # Panics
    ///
    /// If the slices differ in length.
    #[inline]
    pub fn encrypt(&self, digests: &[Digest], out: &mut [u128]) {
        assert_eq!(digests.len(), out.len(), "one output for each digest");
        match &self.0 {
            Cipher::Portable(cipher) => encrypt_portably(cipher, digests, out),
            #[cfg(target_arch = "x86_64")]
            Cipher::Avx2(cpu, keys) => cpu.encrypt(keys, digests, out),
            #[cfg(target_arch = "x86_64")]
            Cipher::Avx512(cpu, keys) => cpu.encrypt(keys, digests, out),
        }
    }
}

impl fmt::Debug for BlockKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BlockKey").finish_non_exhaustive()
    }
}

// Inlined, its stack frame would be set up for the vector back ends too.
#[inline(never)]
fn encrypt_portably(cipher: &Aes128Enc, digests: &[Digest], out: &mut [u128]) {
    // The `aes` crate interleaves the blocks that it is given together.
    const BATCH: usize = 32;
    let mut blocks = [aes::Block::default(); BATCH];
    for (digests, out) in digests.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
        for (block, digest) in blocks.iter_mut().zip(digests) {
            *block = digest.0.to_le_bytes().into();
        }
        cipher.encrypt_blocks(&mut blocks[..digests.len()]);
        for (output, &block) in out.iter_mut().zip(&blocks) {
            *output = u128::from_le_bytes(block.into());
        }
    }
}
