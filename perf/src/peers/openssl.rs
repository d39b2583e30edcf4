//! OpenSSL's AES-128-GMAC.

use std::ffi::c_void;
use std::ptr::NonNull;

use super::mac::{Mac, Packet};

type Context = NonNull<c_void>;

unsafe extern "C" {
    safe fn perf_openssl_new(key: &[u8; 16], iv: &[u8; 12]) -> Option<Context>;
    fn perf_openssl_free(gmac: Context);
    fn perf_openssl_burst_evp(
        gmac: Context,
        packets: *const Packet<'_>,
        count: usize,
        tags: *mut u128,
    );
    fn perf_openssl_burst_mode(
        gmac: Context,
        packets: *const Packet<'_>,
        count: usize,
        tags: *mut u128,
    );
}

#[derive(Clone, Copy)]
pub enum Form {
    /// The interface that the manual recommends.
    Evp,
    /// `CRYPTO_gcm128_*`, which spares EVP's look-up of parameters by name.
    Mode,
}

pub struct Gmac {
    context: Context,
    form: Form,
}

impl Gmac {
    pub fn new(form: Form, key: &[u8; 16], iv: &[u8; 12]) -> Self {
        let context = perf_openssl_new(key, iv).expect("OpenSSL offers no AES-128-GCM");
        Self { context, form }
    }
}

impl Mac for Gmac {
    fn name(&self) -> &'static str {
        match self.form {
            Form::Evp => "OpenSSL GMAC, EVP",
            Form::Mode => "OpenSSL GMAC, gcm128",
        }
    }

    fn tag(&mut self, packets: &[Packet<'_>], tags: &mut [u128]) {
        assert_eq!(packets.len(), tags.len());
        let burst = match self.form {
            Form::Evp => perf_openssl_burst_evp,
            Form::Mode => perf_openssl_burst_mode,
        };
        // SAFETY: the context is live and ours alone, each packet borrows its bytes, and there is
        // a slot for every tag.
        unsafe {
            burst(
                self.context,
                packets.as_ptr(),
                packets.len(),
                tags.as_mut_ptr(),
            )
        }
    }
}

impl Drop for Gmac {
    fn drop(&mut self) {
        // SAFETY: the context came from `perf_openssl_new` and is not used again.
        unsafe { perf_openssl_free(self.context) }
    }
}
