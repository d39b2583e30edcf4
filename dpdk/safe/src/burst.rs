//! A batch of mbufs, and reading its frames without calling into C.

use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::{fmt, mem, slice};

use arrayvec::ArrayVec;
use pathproof_dpdk_sys::{self as sys, rte_mbuf};

use crate::eal::Eal;
use crate::limits::{BURST_SIZE, MAX_FRAME_LEN};

/// Up to [`BURST_SIZE`] received frames. Make one per worker and reuse it.
pub struct Burst {
    /// The first `len` are live mbufs. The burst owns a reference to each of their segments.
    pub(crate) mbufs: [*mut rte_mbuf; BURST_SIZE],
    pub(crate) len: u16,
    /// Keeps the mbufs' pools alive.
    _eal: Eal,
}

// SAFETY: any thread may read or free an mbuf.
unsafe impl Send for Burst {}

impl Burst {
    /// An empty burst.
    pub fn new(eal: &Eal) -> Self {
        Self {
            mbufs: [ptr::null_mut(); BURST_SIZE],
            len: 0,
            _eal: eal.clone(),
        }
    }

    /// The number of frames held.
    #[inline]
    pub fn len(&self) -> usize {
        self.len.into()
    }

    /// Whether no frame is held.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The mbufs of all its frames.
    #[inline]
    pub(crate) fn segments(&self) -> usize {
        let mbufs = self.mbufs[..self.len()].iter();
        // SAFETY: the burst owns these mbufs, and the type is that of `struct rte_mbuf`.
        let counts = mbufs.map(|&mbuf| unsafe { field::<u16>(mbuf, sys::PATHPROOF_MBUF_NB_SEGS) });
        counts.map(usize::from).sum()
    }

    /// Returns every mbuf to its pool. Receiving and dropping do this too.
    #[inline]
    pub fn clear(&mut self) {
        let held = mem::take(&mut self.len);
        if held > 0 {
            // SAFETY: the burst owned these, and has just forgotten them.
            unsafe { sys::rte_pktmbuf_free_bulk(self.mbufs.as_mut_ptr(), held.into()) };
        }
    }

    /// Every frame, in order, with its first bytes on their way to the cache. A frame in one mbuf
    /// is read in place, and a chained one is copied to `scratch`.
    #[inline]
    pub fn frames<'a>(&'a self, scratch: &'a mut Scratch) -> Frames<'a> {
        let mut frames = Frames(ArrayVec::new());
        let mut room = &mut scratch.0[..];
        for &mbuf in &self.mbufs[..self.len()] {
            // SAFETY: the burst owns the mbuf and is borrowed for 'a, so nothing frees or writes it.
            let frame = unsafe {
                if field::<u16>(mbuf, sys::PATHPROOF_MBUF_NB_SEGS) == 1 {
                    segment(mbuf)
                } else {
                    gather(mbuf, &mut room)
                }
            };
            prefetch(frame);
            frames.0.push(frame);
        }
        frames
    }

    /// Cuts a frame to `keep` bytes and appends `tail`. Returns false, with the frame as it was, if
    /// there is no such frame or no room.
    pub fn replace_end(&mut self, frame: usize, keep: usize, tail: &[u8]) -> bool {
        let mbuf = self.mbufs[..self.len()].get(frame);
        let len = tail.len().try_into();
        let (Some(&mbuf), Ok(keep), Ok(len)) = (mbuf, keep.try_into(), len) else {
            return false;
        };
        // SAFETY: the burst owns the mbuf, and is borrowed mutably, so no slice of it is about. The
        // shim checks that no one else has a reference, and stays inside the buffers.
        unsafe { sys::pathproof_replace_end(mbuf, keep, tail.as_ptr(), len) }
    }

    /// Overwrites bytes of a frame. Returns false, with nothing written, if it has no such bytes.
    pub fn overwrite(&mut self, frame: usize, offset: usize, bytes: &[u8]) -> bool {
        let mbuf = self.mbufs[..self.len()].get(frame);
        let len = bytes.len().try_into();
        let (Some(&mbuf), Ok(offset), Ok(len)) = (mbuf, offset.try_into(), len) else {
            return false;
        };
        // SAFETY: as for `replace_end`.
        unsafe { sys::pathproof_overwrite(mbuf, offset, bytes.as_ptr(), len) }
    }

    /// Panics if the burst is full.
    ///
    /// # Safety
    /// The caller gives up a live mbuf that it owns.
    pub(crate) unsafe fn push(&mut self, mbuf: NonNull<rte_mbuf>) {
        self.mbufs[self.len()] = mbuf.as_ptr();
        self.len += 1;
    }
}

impl Drop for Burst {
    fn drop(&mut self) {
        self.clear();
    }
}

impl fmt::Debug for Burst {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Burst")
            .field("len", &self.len)
            .finish_non_exhaustive()
    }
}

/// The frames of a [`Burst`], as a slice of byte slices.
#[derive(Debug)]
pub struct Frames<'a>(ArrayVec<&'a [u8], BURST_SIZE>);

impl<'a> Deref for Frames<'a> {
    type Target = [&'a [u8]];

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

/// Room to make a whole burst of chained frames contiguous. Its pages cost nothing until used.
pub struct Scratch(Box<[u8]>);

impl Scratch {
    /// Allocates the room.
    pub fn new() -> Self {
        Self(vec![0; BURST_SIZE * MAX_FRAME_LEN].into())
    }
}

impl Default for Scratch {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Scratch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scratch").finish_non_exhaustive()
    }
}

/// # Safety
/// `mbuf` is live, and has a field of type `T` at `offset`.
#[inline]
unsafe fn field<T>(mbuf: *const rte_mbuf, offset: u32) -> T {
    // SAFETY: the caller's promise.
    unsafe { mbuf.byte_add(offset as usize).cast::<T>().read() }
}

/// # Safety
/// `mbuf` stays live and unwritten for `'a`.
#[inline]
unsafe fn segment<'a>(mbuf: *const rte_mbuf) -> &'a [u8] {
    // SAFETY: the types are those of `struct rte_mbuf`. The slice is held inside the buffer, because
    // a driver can claim more than fits: net_null does, given a large `size`.
    unsafe {
        let buffer: *const u8 = field(mbuf, sys::PATHPROOF_MBUF_BUF_ADDR);
        let capacity: u16 = field(mbuf, sys::PATHPROOF_MBUF_BUF_LEN);
        let start = field::<u16>(mbuf, sys::PATHPROOF_MBUF_DATA_OFF).min(capacity);
        let len = field::<u16>(mbuf, sys::PATHPROOF_MBUF_DATA_LEN).min(capacity - start);
        slice::from_raw_parts(buffer.add(start.into()), len.into())
    }
}

/// Copies up to [`MAX_FRAME_LEN`] bytes of a chain to the front of `room`, and splits them off.
///
/// # Safety
/// `mbuf` heads a live chain.
#[cold]
unsafe fn gather<'a>(mut mbuf: *const rte_mbuf, room: &mut &'a mut [u8]) -> &'a [u8] {
    let mut len = 0;
    while !mbuf.is_null() {
        // SAFETY: every segment of a live chain is live, and `next` is a pointer.
        let (bytes, next) = unsafe { (segment(mbuf), field(mbuf, sys::PATHPROOF_MBUF_NEXT)) };
        let taken = bytes.len().min(MAX_FRAME_LEN - len);
        room[len..len + taken].copy_from_slice(&bytes[..taken]);
        len += taken;
        mbuf = next;
    }
    let (frame, rest) = mem::take(room).split_at_mut(len);
    *room = rest;
    frame
}

/// Starts to bring a frame into the cache, as [`Burst::frames`] does.
#[inline]
pub fn prefetch(frame: &[u8]) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU has SSE, and a prefetch never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(frame.as_ptr().cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = frame;
}
