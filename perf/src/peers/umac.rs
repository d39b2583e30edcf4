//! Nettle's UMAC-64.

use std::ffi::c_void;
use std::ptr::NonNull;

use super::mac::{Mac, Packet};

unsafe extern "C" {
    safe fn perf_umac_new(key: &[u8; 16], nonce: &[u8; 8]) -> Option<NonNull<c_void>>;
    fn perf_umac_free(umac: NonNull<c_void>);
    fn perf_umac_burst(
        umac: NonNull<c_void>,
        packets: *const Packet<'_>,
        count: usize,
        tags: *mut u128,
    );
}

pub struct Umac(NonNull<c_void>);

impl Umac {
    /// The first packet gets `nonce`, and each later one the next.
    pub fn new(key: &[u8; 16], nonce: &[u8; 8]) -> Self {
        Self(perf_umac_new(key, nonce).expect("no memory for Nettle's context"))
    }
}

impl Mac for Umac {
    fn name(&self) -> &'static str {
        "Nettle UMAC-64"
    }

    fn tag(&mut self, packets: &[Packet<'_>], tags: &mut [u128]) {
        assert_eq!(packets.len(), tags.len());
        // SAFETY: the context is live and ours alone, each packet borrows its bytes, and there is
        // a slot for every tag.
        unsafe { perf_umac_burst(self.0, packets.as_ptr(), packets.len(), tags.as_mut_ptr()) }
    }
}

impl Drop for Umac {
    fn drop(&mut self) {
        // SAFETY: the context came from `perf_umac_new` and is not used again.
        unsafe { perf_umac_free(self.0) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &[u8; 16] = b"abcdefghijklmnop";

    fn tags<const N: usize>(nonce: &[u8; 8], messages: [&[u8]; N]) -> [u64; N] {
        let mut tags = [0; N];
        Umac::new(KEY, nonce).tag(&messages.map(Packet::from), &mut tags);
        tags.map(|tag| (u128::from_be_bytes(tag.to_ne_bytes()) >> 64) as u64)
    }

    #[test]
    fn tags_match_the_vectors_of_rfc_4418() {
        for (message, expected) in [
            (Vec::new(), 0x6e15_5fad_2690_0be1),
            (b"aaa".to_vec(), 0x44b5_cb54_2f22_0104),
            (b"a".repeat(1024), 0x26bf_2f5d_6011_8bd9),
            (b"abc".repeat(500), 0xd4cf_26dd_efd5_c01a),
        ] {
            assert_eq!(tags(b"bcdefghi", [&message]), [expected]);
        }
    }

    #[test]
    fn later_packets_of_a_burst_get_the_next_nonces() {
        let [_, _, third] = tags(b"bcdefghg", [b"one", b"other", b"aaa"]);
        assert_eq!([third], tags(b"bcdefghi", [b"aaa"]));
    }
}
