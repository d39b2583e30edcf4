//! Fetching a burst's packets from memory while those before them are hashed.

use std::ops::Range;

use crate::message::Message;
use crate::nh::{self, BLOCK_BYTES};

/// So many cache lines are on their way. More at once would overflow the CPU's queue of misses.
const DISTANCE: usize = 24;

/// What a vector kernel does about the cache.
pub(crate) trait Fetch {
    /// A masked load fetches every line that its vector spans. The smallest packets end in their frame's
    /// first line, so up to this many bytes are loaded by narrower vectors, which end there too.
    const NARROW_BYTES: Option<usize>;

    /// Called for each block but a message's first.
    fn step(&mut self);
}

/// Nothing, for messages that are in the cache.
impl Fetch for () {
    const NARROW_BYTES: Option<usize> = None;

    fn step(&mut self) {}
}

/// Runs through the lines of some messages and of their keys, but for the first of each.
pub(crate) struct Lookahead<I> {
    later: I,
    bytes: Range<usize>,
    key: usize,
    /// How many lines the next step fetches.
    owed: usize,
}

impl<I> Lookahead<I> {
    pub fn new(later: I) -> Self {
        Self {
            later,
            bytes: 0..0,
            key: 0,
            owed: DISTANCE,
        }
    }
}

impl<'a, I: Iterator<Item = (&'a Message<'a>, &'a nh::Key)>> Fetch for Lookahead<I> {
    const NARROW_BYTES: Option<usize> = Some(48);

    #[inline(always)]
    fn step(&mut self) {
        for _ in 0..std::mem::replace(&mut self.owed, 1) {
            while self.bytes.is_empty() {
                let Some((message, key)) = self.later.next() else {
                    return;
                };
                let Range { start, end } = nh::first_chunk(message).as_ptr_range();
                self.bytes = (start.addr() | (BLOCK_BYTES - 1)) + 1..end.addr();
                self.key = key.0[2].as_ptr().addr();
            }
            for address in [&mut self.bytes.start, &mut self.key] {
                prefetch_line(std::ptr::without_provenance(*address));
                *address += BLOCK_BYTES;
            }
        }
    }
}

/// Starts to bring so many bytes from `start` on into the cache. They need not be readable.
#[inline(always)]
pub fn prefetch<T: ?Sized>(start: &T, bytes: usize) {
    for offset in (0..bytes).step_by(BLOCK_BYTES) {
        prefetch_line(std::ptr::from_ref(start).cast::<u8>().wrapping_add(offset));
    }
}

#[inline(always)]
fn prefetch_line(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    #[expect(unsafe_code)]
    // SAFETY: every x86-64 CPU has SSE, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(_address.cast());
    }
}
