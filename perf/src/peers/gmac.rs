//! intel-ipsec-mb's AES-128-GMAC, on the best instructions that the library finds.

use std::ffi::c_void;
use std::ptr::NonNull;

use super::mac::{Mac, Packet};

unsafe extern "C" {
    safe fn perf_gmac_new(key: &[u8; 16], iv: &[u8; 12]) -> Option<NonNull<c_void>>;
    fn perf_gmac_free(gmac: NonNull<c_void>);
    fn perf_gmac_burst_one_call(
        gmac: NonNull<c_void>,
        packets: *const Packet<'_>,
        count: usize,
        tags: *mut u128,
    );
    fn perf_gmac_burst_streaming(
        gmac: NonNull<c_void>,
        packets: *const Packet<'_>,
        count: usize,
        tags: *mut u128,
    );
}

/// The library's two direct ways to a GMAC. Which is faster depends on the length.
#[derive(Clone, Copy)]
pub enum Form {
    /// GCM over associated data alone.
    OneCall,
    /// Init, update and finalize.
    Streaming,
}

pub struct Gmac {
    context: NonNull<c_void>,
    form: Form,
}

impl Gmac {
    pub fn new(form: Form, key: &[u8; 16], iv: &[u8; 12]) -> Self {
        let context = perf_gmac_new(key, iv).expect("intel-ipsec-mb cannot start on this machine");
        Self { context, form }
    }
}

impl Mac for Gmac {
    fn name(&self) -> &'static str {
        match self.form {
            Form::OneCall => "intel-ipsec-mb GMAC, one call",
            Form::Streaming => "intel-ipsec-mb GMAC, streaming",
        }
    }

    fn tag(&mut self, packets: &[Packet<'_>], tags: &mut [u128]) {
        assert_eq!(packets.len(), tags.len());
        let burst = match self.form {
            Form::OneCall => perf_gmac_burst_one_call,
            Form::Streaming => perf_gmac_burst_streaming,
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
        // SAFETY: the context came from `perf_gmac_new` and is not used again.
        unsafe { perf_gmac_free(self.context) }
    }
}
