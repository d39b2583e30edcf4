//! What the MACs have in common.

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
pub(super) type Context = NonNull<c_void>;
type Burst = unsafe extern "C" fn(Context, *const Packet, usize, *mut u128);
type Free = unsafe extern "C" fn(Context);

/// A keyed MAC in one of its library's calling forms.
pub struct Mac {
    /// The library, the algorithm and the form.
    pub name: &'static str,
    context: Context,
    burst: Burst,
    free: Free,
}

impl Mac {
    /// # Safety
    /// Nothing else has `context`, and both functions belong to the shim that made it.
    pub(super) unsafe fn new(
        name: &'static str,
        context: Context,
        burst: Burst,
        free: Free,
    ) -> Self {
        Self {
            name,
            context,
            burst,
            free,
        }
    }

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
