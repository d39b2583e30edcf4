//! Memory for a worker's hot state, on huge pages where the host gives them.
//!
//! With a thousand paths, each packet would otherwise miss the TLB several times.

#![allow(unsafe_code)]

use std::alloc::{Layout, handle_alloc_error};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use memmap2::{Advice, MmapOptions, MmapRaw};

const HUGE_PAGE: usize = 2 << 20;
const CACHE_LINE: usize = 64;

/// Hands out whole cache lines, in order, of one block after another.
#[derive(Default)]
pub(crate) struct Arena {
    /// The latest block, and the offsets in it that are still free.
    block: Option<(Arc<MmapRaw>, Range<usize>)>,
}

/// A `Box` in an arena. Its block is unmapped with the last box in it, and no sooner, so reuse boxes.
pub(crate) struct Boxed<T: ?Sized> {
    value: NonNull<T>,
    _block: Option<Arc<MmapRaw>>,
    _owns: PhantomData<T>,
}

// SAFETY: it owns its value, as a `Box` does, and a block may be unmapped by any thread.
unsafe impl<T: ?Sized + Send> Send for Boxed<T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Sync> Sync for Boxed<T> {}

impl Arena {
    pub fn boxed<T>(&mut self, value: T) -> Boxed<T> {
        let (start, block) = self.carve(Layout::new::<T>());
        // SAFETY: the room fits a `T`, and is no one else's.
        unsafe { start.cast().write(value) };
        Boxed::new(start.cast(), block)
    }

    pub fn slice<T: Copy>(&mut self, value: T, len: usize) -> Boxed<[T]> {
        let (start, block) = self.carve(Layout::array::<T>(len).expect("a size that fits memory"));
        // SAFETY: the room fits `len` of them, and is no one else's.
        (0..len).for_each(|place| unsafe { start.cast::<T>().add(place).write(value) });
        Boxed::new(NonNull::slice_from_raw_parts(start.cast(), len), block)
    }

    fn carve(&mut self, layout: Layout) -> (NonNull<u8>, Arc<MmapRaw>) {
        assert!(layout.align() <= CACHE_LINE);
        let size = layout.size().next_multiple_of(CACHE_LINE);
        self.block.take_if(|(_, free)| free.len() < size);
        let (block, free) = self.block.get_or_insert_with(|| {
            let len = size.max(1).next_multiple_of(HUGE_PAGE);
            let block = map(len + HUGE_PAGE);
            let first = block.as_ptr().addr().wrapping_neg() % HUGE_PAGE;
            // A host without huge pages refuses, and is only slower.
            let _ = block.advise_range(Advice::HugePage, first, len);
            (block, first..first + len)
        });
        let start = block.as_mut_ptr().wrapping_add(free.start);
        free.start += size;
        let start = NonNull::new(start).expect("inside a mapping");
        (start, Arc::clone(block))
    }
}

/// So many zeros, in a block of their own. Its pages cost nothing until they are written.
pub(crate) fn zeros<const N: usize>(len: usize) -> Boxed<[[AtomicU64; N]]> {
    let layout = Layout::array::<[AtomicU64; N]>(len).expect("a size that fits memory");
    let (start, block) = Arena::default().carve(layout);
    // A new mapping reads as zeros, which are valid atomics.
    Boxed::new(NonNull::slice_from_raw_parts(start.cast(), len), block)
}

fn map(len: usize) -> Arc<MmapRaw> {
    match MmapOptions::new().len(len).map_anon() {
        Ok(block) => Arc::new(block.into()),
        Err(_) => handle_alloc_error(Layout::array::<u8>(len).unwrap_or(Layout::new::<u8>())),
    }
}

impl<T: ?Sized> Boxed<T> {
    /// `value` is initialised, lies in `block`, and overlaps no other box.
    fn new(value: NonNull<T>, block: impl Into<Option<Arc<MmapRaw>>>) -> Self {
        Self {
            value,
            _block: block.into(),
            _owns: PhantomData,
        }
    }
}

impl<T> Default for Boxed<[T]> {
    fn default() -> Self {
        Self::new(NonNull::slice_from_raw_parts(NonNull::dangling(), 0), None)
    }
}

impl<T: ?Sized> Deref for Boxed<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the box owns the value, and keeps its block mapped.
        unsafe { self.value.as_ref() }
    }
}

impl<T: ?Sized> DerefMut for Boxed<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: as for `deref`.
        unsafe { self.value.as_mut() }
    }
}

impl<T: ?Sized> Drop for Boxed<T> {
    fn drop(&mut self) {
        // SAFETY: the value is ours and not used again. Its block is dropped after it.
        unsafe { self.value.drop_in_place() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn boxes_share_no_line_and_outlive_their_arena() {
        let mut arena = Arena::default();
        let lens = [0, 1, 9, 200_000, 100_000, 600_000, 3];
        let slices = lens.map(|len| arena.slice(len as u64, len));
        let counted = Arc::new(());
        let boxed = arena.boxed(Arc::clone(&counted));
        drop(arena);
        for (slice, len) in slices.iter().zip(lens) {
            assert_eq!(**slice, *vec![len as u64; len]);
            assert_eq!(slice.as_ptr().addr() % CACHE_LINE, 0);
        }
        assert_eq!(Arc::strong_count(&counted), 2);
        drop(boxed);
        assert_eq!(Arc::strong_count(&counted), 1);
    }
}
