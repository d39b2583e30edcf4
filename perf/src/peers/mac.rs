//! The rival MACs: intel-ipsec-mb's and OpenSSL's AES-128-GMAC, and Nettle's UMAC-64.

use std::ffi::c_void;
use std::marker::PhantomData;
use std::ptr::NonNull;

/// A borrowed packet as C sees it. Mirrors `struct packet` in packet.h.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Packet<'a> {
    bytes: *const u8,
    len: usize,
    borrow: PhantomData<&'a [u8]>,
}

impl<'a> From<&'a [u8]> for Packet<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self {
            bytes: bytes.as_ptr(),
            len: bytes.len(),
            borrow: PhantomData,
        }
    }
}

/// A library's keyed state.
type Context = NonNull<c_void>;
type Burst = unsafe extern "C" fn(Context, *const Packet, usize, *mut u128);
type Free = unsafe extern "C" fn(Context);

// intel-ipsec-mb's two direct ways to a GMAC. Which is faster depends on the length.
#[cfg(target_arch = "x86_64")]
unsafe extern "C" {
    safe fn perf_gmac_new(key: &[u8; 16], iv: &[u8; 12]) -> Option<Context>;
    fn perf_gmac_free(gmac: Context);
    /// GCM over associated data alone.
    fn perf_gmac_one_call(gmac: Context, packets: *const Packet, count: usize, tags: *mut u128);
    /// Init, update and finalize.
    fn perf_gmac_streaming(gmac: Context, packets: *const Packet, count: usize, tags: *mut u128);
}

unsafe extern "C" {
    safe fn perf_openssl_new(key: &[u8; 16], iv: &[u8; 12]) -> Option<Context>;
    fn perf_openssl_free(gmac: Context);
    /// The interface that the manual recommends.
    fn perf_openssl_evp(gmac: Context, packets: *const Packet, count: usize, tags: *mut u128);
    /// `CRYPTO_gcm128_*`, which spares EVP's look-up of parameters by name.
    fn perf_openssl_mode(gmac: Context, packets: *const Packet, count: usize, tags: *mut u128);

    /// The first packet gets `nonce`, and each later one the next.
    safe fn perf_umac_new(key: &[u8; 16], nonce: &[u8; 8]) -> Option<Context>;
    fn perf_umac_free(umac: Context);
    fn perf_umac_burst(umac: Context, packets: *const Packet, count: usize, tags: *mut u128);
}

/// A keyed MAC in one of its library's calling forms. Both functions belong to the shim that made its context.
pub struct Mac {
    /// The library, the algorithm and the form.
    pub name: &'static str,
    context: Context,
    burst: Burst,
    free: Free,
}

/// Every MAC, in every calling form that could be its fastest.
pub fn all(key: &[u8; 16]) -> Vec<Mac> {
    let mac = |name, context, burst, free| Mac {
        name,
        context,
        burst,
        free,
    };
    let mut macs = Vec::new();
    #[cfg(target_arch = "x86_64")]
    for (name, burst) in [
        ("intel-ipsec-mb GMAC, one call", perf_gmac_one_call as Burst),
        ("intel-ipsec-mb GMAC, streaming", perf_gmac_streaming),
    ] {
        let gmac =
            perf_gmac_new(key, &[0; 12]).expect("intel-ipsec-mb cannot start on this machine");
        macs.push(mac(name, gmac, burst, perf_gmac_free));
    }
    for (name, burst) in [
        ("OpenSSL GMAC, EVP", perf_openssl_evp as Burst),
        ("OpenSSL GMAC, gcm128", perf_openssl_mode),
    ] {
        let gmac = perf_openssl_new(key, &[0; 12]).expect("OpenSSL offers no AES-128-GCM");
        macs.push(mac(name, gmac, burst, perf_openssl_free));
    }
    let umac = perf_umac_new(key, &[0; 8]).expect("no memory for Nettle's context");
    macs.push(mac("Nettle UMAC-64", umac, perf_umac_burst, perf_umac_free));
    macs
}

impl Mac {
    /// Writes each packet's tag over the first bytes of its place in `tags`.
    pub fn tag(&mut self, packets: &[Packet<'_>], tags: &mut [u128]) {
        let count = packets.len();
        assert_eq!(count, tags.len());
        // SAFETY: the context is live and ours alone, each packet borrows its bytes, and there is
        // a slot for every tag.
        unsafe { (self.burst)(self.context, packets.as_ptr(), count, tags.as_mut_ptr()) }
    }
}

impl Drop for Mac {
    fn drop(&mut self) {
        // SAFETY: the context is ours, and is not used again.
        unsafe { (self.free)(self.context) }
    }
}
