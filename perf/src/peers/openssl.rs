//! OpenSSL's AES-128-GMAC.

use super::mac::{Context, Mac, Packet};

unsafe extern "C" {
    safe fn perf_openssl_new(key: &[u8; 16], iv: &[u8; 12]) -> Option<Context>;
    fn perf_openssl_free(gmac: Context);
    /// The interface that the manual recommends.
    fn perf_openssl_evp(gmac: Context, packets: *const Packet, count: usize, tags: *mut u128);
    /// `CRYPTO_gcm128_*`, which spares EVP's look-up of parameters by name.
    fn perf_openssl_mode(gmac: Context, packets: *const Packet, count: usize, tags: *mut u128);
}

pub fn forms(key: &[u8; 16], iv: &[u8; 12]) -> [Mac; 2] {
    let form = |name, burst| {
        let context = perf_openssl_new(key, iv).expect("OpenSSL offers no AES-128-GCM");
        // SAFETY: the context is new, and the functions are openssl.c's.
        unsafe { Mac::new(name, context, burst, perf_openssl_free) }
    };
    [
        form("OpenSSL GMAC, EVP", perf_openssl_evp),
        form("OpenSSL GMAC, gcm128", perf_openssl_mode),
    ]
}
