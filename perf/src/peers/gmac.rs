//! intel-ipsec-mb's AES-128-GMAC, on the best instructions that the library finds.

use super::mac::{Context, Mac, Packet};

unsafe extern "C" {
    safe fn perf_gmac_new(key: &[u8; 16], iv: &[u8; 12]) -> Option<Context>;
    fn perf_gmac_free(gmac: Context);
    /// GCM over associated data alone.
    fn perf_gmac_one_call(gmac: Context, packets: *const Packet, count: usize, tags: *mut u128);
    /// Init, update and finalize.
    fn perf_gmac_streaming(gmac: Context, packets: *const Packet, count: usize, tags: *mut u128);
}

/// The library's two direct ways to a GMAC. Which is faster depends on the length.
pub fn forms(key: &[u8; 16], iv: &[u8; 12]) -> [Mac; 2] {
    let form = |name, burst| {
        let context = perf_gmac_new(key, iv).expect("intel-ipsec-mb cannot start on this machine");
        // SAFETY: the context is new, and the functions are gmac.c's.
        unsafe { Mac::new(name, context, burst, perf_gmac_free) }
    };
    [
        form("intel-ipsec-mb GMAC, one call", perf_gmac_one_call),
        form("intel-ipsec-mb GMAC, streaming", perf_gmac_streaming),
    ]
}
