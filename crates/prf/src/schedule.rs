//! The key schedule: HKDF-SHA-256 from a connection's master key down to k1 and k2.
//!
//! Both ends must derive the same keys, so every label here is part of the wire format. No label is
//! a prefix of another, so no two purposes can share an `info` string.

use std::fmt;

use hkdf::Hkdf;
use sha2::Sha256;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::hash::{self, HashKey};
use crate::{backend::Backend, block::BlockKey};

const SALT: &[u8] = b"pathproof prf v1";

/// The secret that the two ends of one connection share.
#[derive(Clone, ZeroizeOnDrop)]
pub struct MasterKey([u8; 32]);

impl MasterKey {
    /// Wraps 32 secret bytes. They must be fresh for each connection, so that no interval's key is
    /// ever used twice.
    pub fn from_bytes(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }

    /// The key for the traffic that `label` names. Different labels give independent keys.
    pub fn direction(&self, label: &[u8]) -> DirectionKey {
        let hkdf = Hkdf::new(Some(SALT), &self.0);
        DirectionKey(*expand(&hkdf, &[b"direction", label]))
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MasterKey").finish_non_exhaustive()
    }
}

/// The source of all keys for one direction of one connection.
#[derive(Clone, ZeroizeOnDrop)]
pub struct DirectionKey([u8; 32]);

impl DirectionKey {
    /// k2, which turns packets into digests for as long as the connection lasts.
    pub fn hash_key(&self, backend: Backend) -> HashKey {
        HashKey::new(backend, &self.derive::<{ hash::KEY_BYTES }>(&[b"hash"]))
    }

    /// k1, which turns digests into one interval's PRF outputs.
    pub fn interval_key(&self, backend: Backend, interval: u64) -> BlockKey {
        let key = self.derive(&[b"interval", &interval.to_be_bytes()]);
        BlockKey::new(backend, &key)
    }

    /// The key that names packets in set reconciliation. It is independent of k1, so a name says
    /// nothing about a packet's bin.
    pub fn seam_key(&self, backend: Backend, interval: u64) -> BlockKey {
        BlockKey::new(backend, &self.derive(&[b"seam", &interval.to_be_bytes()]))
    }

    /// The key that picks and names one epoch's probes.
    pub fn probe_key(&self, backend: Backend, epoch: u64) -> BlockKey {
        BlockKey::new(backend, &self.derive(&[b"probe", &epoch.to_be_bytes()]))
    }

    fn derive<const N: usize>(&self, info: &[&[u8]]) -> Zeroizing<[u8; N]> {
        let hkdf = Hkdf::from_prk(&self.0).expect("the key is as long as a SHA-256 digest");
        expand(&hkdf, info)
    }
}

impl fmt::Debug for DirectionKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DirectionKey").finish_non_exhaustive()
    }
}

fn expand<const N: usize>(hkdf: &Hkdf<Sha256>, info: &[&[u8]]) -> Zeroizing<[u8; N]> {
    const { assert!(N <= 255 * 32, "HKDF yields at most 255 blocks") };
    let mut key = Zeroizing::new([0; N]);
    hkdf.expand_multi_info(info, key.as_mut_slice())
        .expect("the length is checked at compile time");
    key
}
