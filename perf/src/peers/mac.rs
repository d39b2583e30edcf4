//! What the MACs have in common.

use std::marker::PhantomData;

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

/// A keyed MAC in one of its library's calling forms.
pub trait Mac {
    /// The library, the algorithm and the form.
    fn name(&self) -> &'static str;

    /// Writes each packet's tag over the first bytes of its place in `tags`.
    fn tag(&mut self, packets: &[Packet<'_>], tags: &mut [u128]);
}
