//! Fetching a burst's packets from memory while those before them are hashed.

use std::ops::Range;

use crate::message::Message;
use crate::nh::{self, BLOCK_BYTES};

/// What a vector kernel does about the cache.
pub(crate) trait Fetch {
    /// A masked load fetches every line that its vector spans. The smallest packets end in their frame's
    /// first line, so up to this many bytes are loaded by narrower vectors, which end there too.
    const NARROW_BYTES: Option<usize>;

    /// Called for each message of more than a block. Returns what to fetch while that is hashed.
    fn next(&mut self) -> Lines;
}

/// Nothing, for messages that are in the cache.
impl Fetch for () {
    const NARROW_BYTES: Option<usize> = None;

    #[inline(always)]
    fn next(&mut self) -> Lines {
        Lines::default()
    }
}

/// Hashing a full-size packet takes a fraction of the wait for memory, so this many are kept on their way.
const DISTANCE: usize = 3;

/// Stays [`DISTANCE`] long messages ahead of the kernel, in an iterator over the messages and their keys.
/// It fetches the keys too if they are `MIXED`.
pub(crate) struct Lookahead<I, const MIXED: bool> {
    later: I,
    has_begun: bool,
}

/// The lines of a message but for its first, which the port has fetched, and those of its key. They are
/// fetched one for each block that is hashed: all at once, they would overflow the CPU's queue of misses.
#[derive(Default)]
pub(crate) struct Lines {
    addresses: Range<usize>,
    to_key: Option<usize>,
}

impl<I, const MIXED: bool> Lookahead<I, MIXED> {
    pub fn new(later: I) -> Self {
        Self {
            later,
            has_begun: false,
        }
    }
}

impl<'a, I, const MIXED: bool> Fetch for Lookahead<I, MIXED>
where
    I: Iterator<Item = (&'a Message<'a>, &'a nh::Key)>,
{
    const NARROW_BYTES: Option<usize> = Some(48);

    #[inline(always)]
    fn next(&mut self) -> Lines {
        let mut next = || {
            let (message, key) = self
                .later
                .find(|(message, _)| message.bytes.len() > BLOCK_BYTES)?;
            let Range { start, end } = nh::first_chunk(message).as_ptr_range();
            let second = (start.addr() | (BLOCK_BYTES - 1)) + 1;
            Some(Lines {
                addresses: second..end.addr(),
                to_key: MIXED.then(|| key.0[2].as_ptr().addr().wrapping_sub(second)),
            })
        };
        if !std::mem::replace(&mut self.has_begun, true) {
            for _ in 0..DISTANCE {
                next().unwrap_or_default().finish();
            }
        }
        next().unwrap_or_default()
    }
}

impl Lines {
    #[inline(always)]
    pub fn step(&mut self) {
        if !self.addresses.is_empty() {
            let line = std::ptr::without_provenance::<u8>(self.addresses.start);
            prefetch_line(line);
            if let Some(to_key) = self.to_key {
                prefetch_line(line.wrapping_add(to_key));
            }
            self.addresses.start += BLOCK_BYTES;
        }
    }

    #[inline(always)]
    pub fn finish(mut self) {
        while !self.addresses.is_empty() {
            self.step();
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
