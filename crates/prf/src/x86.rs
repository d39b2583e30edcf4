//! The x86-64 vector kernels, behind types that prove the CPU can run them.
//!
//! But for a prefetch, this is the crate's only `unsafe` code.
//! [`Avx2`] and [`Avx512`] come only from feature
//! detection, so holding one makes its methods safe to call.

#![allow(unsafe_code)]

mod aes_ni;
mod avx2;
mod avx512;
#[cfg(all(test, unix))]
mod guard_pages;
mod vaes;

pub(crate) use aes_ni::{RoundKeyPairs, RoundKeys};

use crate::message::{Digest, Message};
use crate::{lookahead::Fetch, nh};

/// Proof that the CPU has AVX2 and AES-NI, and VAES if it says so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Avx2 {
    has_vaes: bool,
}

impl Avx2 {
    pub(crate) fn detect() -> Option<Self> {
        let has_vaes = is_x86_feature_detected!("vaes");
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("aes"))
            .then_some(Self { has_vaes })
    }

    #[inline(always)]
    pub(crate) fn run(self, work: impl FnOnce()) {
        #[target_feature(enable = "avx2")]
        fn run(work: impl FnOnce()) {
            work();
        }
        // SAFETY: `self` proves AVX2.
        unsafe { run(work) }
    }

    pub(crate) fn without_vaes(self) -> Option<Self> {
        self.has_vaes.then_some(Self { has_vaes: false })
    }

    #[inline]
    pub(crate) fn hash_first_chunks<'k>(
        self,
        key: impl Fn(usize) -> &'k nh::Key,
        messages: &[Message<'_>],
        out: &mut [Digest],
        fetch: impl Fetch,
    ) -> bool {
        // SAFETY: `self` proves AVX2.
        unsafe { avx2::hash_first_chunks(key, messages, out, fetch) }
    }

    pub(crate) fn round_keys(self, key: &[u8; 16]) -> RoundKeys {
        // SAFETY: `self` proves AES-NI.
        unsafe { RoundKeys::new(key) }
    }

    #[inline]
    pub(crate) fn encrypt(self, keys: &RoundKeys, digests: &[Digest], out: &mut [u128]) {
        // SAFETY: `self` proves AVX2 and AES-NI, and VAES where that is used.
        unsafe {
            match self.has_vaes {
                true => vaes::encrypt_256(keys, digests, out),
                false => aes_ni::encrypt(keys, digests, out),
            }
        }
    }

    #[inline]
    pub(crate) fn encrypt_pairs<'a>(self, packets: impl Iterator<Item = aes_ni::Pair<'a>>) {
        // SAFETY: as for `encrypt`.
        unsafe {
            match self.has_vaes {
                true => vaes::encrypt_pairs(packets),
                false => aes_ni::encrypt_pairs(packets),
            }
        }
    }
}

/// Proof that the CPU has AVX-512F, BW, DQ and VL, VAES and BMI2, and all that [`Avx2`] needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Avx512 {
    pub(crate) avx2: Avx2,
    _detected: (),
}

impl Avx512 {
    pub(crate) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("bmi2");
        let avx2 = Avx2::detect().filter(|cpu| present && cpu.has_vaes)?;
        Some(Self {
            avx2,
            _detected: (),
        })
    }

    #[inline(always)]
    pub(crate) fn run(self, work: impl FnOnce()) {
        #[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,bmi2")]
        fn run(work: impl FnOnce()) {
            work();
        }
        // SAFETY: `self` proves all of these.
        unsafe { run(work) }
    }

    #[inline]
    pub(crate) fn hash_first_chunks<'k>(
        self,
        key: impl Fn(usize) -> &'k nh::Key,
        messages: &[Message<'_>],
        out: &mut [Digest],
        fetch: impl Fetch,
    ) -> bool {
        // SAFETY: `self` proves AVX-512F, BW and VL, and BMI2.
        unsafe { avx512::hash_first_chunks(key, messages, out, fetch) }
    }

    #[inline]
    pub(crate) fn encrypt(self, keys: &RoundKeys, digests: &[Digest], out: &mut [u128]) {
        // SAFETY: `self` proves AVX2, AVX-512F, VAES and AES-NI.
        unsafe { vaes::encrypt_512(keys, digests, out) }
    }
}
