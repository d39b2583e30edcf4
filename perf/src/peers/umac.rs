//! Nettle's UMAC-64.

use super::mac::{Context, Mac, Packet};

unsafe extern "C" {
    safe fn perf_umac_new(key: &[u8; 16], nonce: &[u8; 8]) -> Option<Context>;
    fn perf_umac_free(umac: Context);
    fn perf_umac_burst(umac: Context, packets: *const Packet, count: usize, tags: *mut u128);
}

/// The first packet gets `nonce`, and each later one the next.
pub fn new(key: &[u8; 16], nonce: &[u8; 8]) -> Mac {
    let context = perf_umac_new(key, nonce).expect("no memory for Nettle's context");
    // SAFETY: the context is new, and the functions are umac.c's.
    unsafe { Mac::new("Nettle UMAC-64", context, perf_umac_burst, perf_umac_free) }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &[u8; 16] = b"abcdefghijklmnop";

    fn tags<const N: usize>(nonce: &[u8; 8], messages: [&[u8]; N]) -> [u64; N] {
        let mut tags = [0; N];
        new(KEY, nonce).tag(&messages.map(Packet::from), &mut tags);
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
