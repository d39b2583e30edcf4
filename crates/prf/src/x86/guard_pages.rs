//! Shows that the kernels stay inside their buffers, by putting unreadable pages on both sides.
//! A stray access ends the test run with SIGSEGV.

use std::io::Write;
use std::{ptr, slice};

use super::{Avx2, Avx512};
use crate::nh::CHUNK_BYTES;
use crate::{Backend, Digest, DirectionKey, MasterKey, Message};

/// A multiple of the page size, and longer than the longest message tried.
const OPEN_BYTES: usize = 96 * 1024;
const GUARD_BYTES: usize = 4096;
const MAPPED_BYTES: usize = GUARD_BYTES + OPEN_BYTES + GUARD_BYTES;

struct Guarded(*mut libc::c_void);

impl Guarded {
    fn new() -> Self {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: a new mapping at an address that the kernel chooses aliases nothing.
        let start =
            unsafe { libc::mmap(ptr::null_mut(), MAPPED_BYTES, libc::PROT_NONE, flags, -1, 0) };
        assert_ne!(start, libc::MAP_FAILED);
        let open = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: the range lies inside the mapping just made.
        let status = unsafe { libc::mprotect(start.byte_add(GUARD_BYTES), OPEN_BYTES, open) };
        assert_eq!(status, 0);
        Self(start)
    }

    /// The memory between the guards, filled with `value(index)`.
    fn fill<T: Copy>(&mut self, value: impl Fn(usize) -> T) -> &mut [T] {
        let start = self.0.wrapping_byte_add(GUARD_BYTES).cast::<T>();
        let len = OPEN_BYTES / size_of::<T>();
        // SAFETY: the range is writable, page-aligned and borrowed through `self` alone, and every
        // element is written before the slice is made.
        unsafe {
            (0..len).for_each(|i| start.add(i).write(value(i)));
            slice::from_raw_parts_mut(start, len)
        }
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and no slice of it outlives `self`.
        unsafe { libc::munmap(self.0, MAPPED_BYTES) };
    }
}

fn backends() -> Vec<Backend> {
    for (name, present) in [
        ("avx512", Avx512::detect().is_some()),
        ("avx2", Avx2::detect().is_some()),
    ] {
        if !present {
            // Not `eprintln!`, which the test harness hides when a test passes.
            let notice = format!("guard pages: NOT RUN on {name}, which this CPU lacks\n");
            std::io::stderr().write_all(notice.as_bytes()).unwrap();
        }
    }
    Backend::available()
}

fn direction() -> DirectionKey {
    MasterKey::from_bytes([1; 32]).direction(b"guard pages")
}

#[test]
fn hashing_reads_nothing_before_or_after_a_message() {
    let mut memory = Guarded::new();
    let bytes = memory.fill(|i| (i % 251) as u8);
    let portable = direction().hash_key(Backend::PORTABLE);
    for backend in backends() {
        let (key, mut set) = (direction().hash_key(backend), crate::KeySet::new(backend));
        set.set_hash_key(&key);
        for len in (0..2 * CHUNK_BYTES + 130).chain(80 * 1024 - 65..=80 * 1024) {
            for bytes in [&bytes[..len], &bytes[OPEN_BYTES - len..]] {
                // Five, so that both the four-at-a-time path and the leftover path meet the guard.
                let messages = [0, 0x0d02, u64::MAX, 1 << 63, 0].map(|zeroed| Message {
                    bytes,
                    zeroed,
                    tweak: 0,
                });
                let [mut got, mut expected] = [[Digest::default(); 5]; 2];
                key.digest(&messages, &mut got);
                portable.digest(&messages, &mut expected);
                assert_eq!(got, expected, "{backend}, {len} bytes");
                crate::BurstKeys::Each(&[&set; 5]).digest(&messages, &mut got);
                assert_eq!(got, expected, "{backend}, {len} bytes, as a worker");
            }
        }
    }
}

#[test]
fn batches_touch_nothing_before_or_after_their_slices() {
    let mut memory = [(); 3].map(|()| Guarded::new());
    let [messages, digests, outputs] = &mut memory;
    let messages = messages.fill(|_| Message {
        bytes: b"packet",
        zeroed: 0,
        tweak: 0,
    });
    let digests = digests.fill(|_| Digest::default());
    let outputs = outputs.fill(|_| 0u128);
    for backend in backends() {
        let hash_key = direction().hash_key(backend);
        let block_key = direction().interval_key(backend, 0);
        for count in 0..70 {
            for at_end in [false, true] {
                let edge = |len: usize| if at_end { len - count..len } else { 0..count };
                let (in_digests, in_outputs) = (edge(digests.len()), edge(outputs.len()));
                let (digests, outputs) = (&mut digests[in_digests], &mut outputs[in_outputs]);
                hash_key.digest(&messages[edge(messages.len())], digests);
                block_key.encrypt(digests, outputs);
                assert!(
                    outputs
                        .iter()
                        .all(|&output| output != 0 && output == outputs[0])
                );
            }
        }
    }
}
