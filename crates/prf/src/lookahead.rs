//! Fetching a burst's packets from memory while those before them are hashed.

use std::ops::Range;
use std::slice::Iter;

use crate::Message;
use crate::nh::{self, BLOCK_BYTES};

/// So many cache lines are on their way. More at once would overflow the CPU's queue of misses.
const DISTANCE: usize = 32;

/// Runs through the lines of some messages but for the first of each, which a port has fetched.
pub(crate) struct Lookahead<'a> {
    later: Iter<'a, Message<'a>>,
    bytes: Range<usize>,
}

impl<'a> Lookahead<'a> {
    #[inline(always)]
    pub fn new(messages: &'a [Message<'a>]) -> Self {
        let mut this = Self {
            later: messages.iter(),
            bytes: 0..0,
        };
        for _ in 0..DISTANCE {
            if !this.step() {
                break;
            }
        }
        this
    }

    /// Fetches the next line, if there is one. A kernel calls it for each block but a message's first.
    #[inline(always)]
    pub fn step(&mut self) -> bool {
        while self.bytes.is_empty() {
            let Some(message) = self.later.next() else {
                return false;
            };
            let Range { start, end } = nh::first_chunk(message).as_ptr_range();
            self.bytes = (start.addr() | (BLOCK_BYTES - 1)) + 1..end.addr();
        }
        prefetch_line(std::ptr::without_provenance(self.bytes.start));
        self.bytes.start += BLOCK_BYTES;
        true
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
