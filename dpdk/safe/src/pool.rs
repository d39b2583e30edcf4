//! Pools of mbufs.

use std::ffi::CString;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use pathproof_dpdk_sys as sys;

use crate::error::Error;
use crate::limits::MAX_FRAME_LEN;
use crate::log;

/// The bytes of a frame that one mbuf holds.
pub(crate) const SEGMENT_LEN: u16 = 2048;
const CACHE_SIZE: u32 = 256;
/// A cache grows past its size before it spills, but never to twice that.
pub(crate) const CACHE_HIGH_WATER: u32 = 2 * CACHE_SIZE;

/// The bytes of DPDK memory that one mbuf takes, with its share of the rings. On small pages it may
/// take a whole one.
pub(crate) fn footprint(on_hugepages: bool) -> u64 {
    if on_hugepages { 2688 } else { 4224 }
}

/// The EAL holds every pool until it stops. Whoever else holds one also holds an `Eal`, and drops
/// the pool first.
pub(crate) struct Pool {
    raw: NonNull<sys::rte_mempool>,
    size: u32,
    numa_node: Option<u32>,
    /// Its mbufs may cross pages. Otherwise, on small pages, each starts a page of its own, and a burst's
    /// frames all compete for one set of the cache.
    packed: bool,
}

// SAFETY: the pool is multi-producer and multi-consumer, and each cache belongs to one thread.
unsafe impl Send for Pool {}
// SAFETY: as for `Send`.
unsafe impl Sync for Pool {}

impl Pool {
    /// Takes over a closed port's pool if one will do, so that reopening needs no more memory.
    ///
    /// # Safety
    /// The EAL is running, and holds `pools` until it stops.
    pub(crate) unsafe fn obtain(
        pools: &mut Vec<Arc<Self>>,
        hugepages: bool,
        packed: bool,
        device: &str,
        size: u32,
        numa_node: Option<u32>,
    ) -> Result<Arc<Self>, Error> {
        let spare = pools.iter().filter(|pool| {
            Arc::strong_count(pool) == 1
                && pool.numa_node == numa_node
                && pool.packed == packed
                && pool.size >= size
                && pool.in_use() == 0
        });
        if let Some(pool) = spare.min_by_key(|pool| pool.size) {
            return Ok(Arc::clone(pool));
        }

        let name = unique_name();
        let room = SEGMENT_LEN + sys::RTE_PKTMBUF_HEADROOM as u16;
        let socket = socket_id(numa_node);
        // SAFETY: the EAL is running, and copies the name.
        let raw = log::created(|| unsafe {
            sys::pathproof_pool_create(name.as_ptr(), size, CACHE_SIZE, room, socket, packed)
        });
        let raw = raw.map_err(|reason| {
            let place = numa_node.map(|node| format!(" on NUMA node {node}")).unwrap_or_default();
            let cause = format!("no pool of {size} mbufs{place} ({reason})");
            let remedy = if hugepages {
                format!("reserve more hugepages{place}, or use fewer queues or descriptors")
            } else {
                "use fewer queues or descriptors, and check that DPDK's mempool_ring driver is installed".into()
            };
            Error::device(device, cause, remedy)
        })?;
        let pool = Arc::new(Self {
            raw,
            size,
            numa_node,
            packed,
        });
        pools.push(Arc::clone(&pool));
        Ok(pool)
    }

    pub(crate) fn as_ptr(&self) -> *mut sys::rte_mempool {
        self.raw.as_ptr()
    }

    pub(crate) fn numa_node(&self) -> Option<u32> {
        self.numa_node
    }

    pub(crate) fn size(&self) -> u32 {
        self.size
    }

    /// Those in a thread's cache count as free. Approximate while other threads use the pool.
    pub(crate) fn in_use(&self) -> u32 {
        // SAFETY: the pool is live, and the call only reads counters.
        unsafe { sys::rte_mempool_in_use_count(self.as_ptr()) }
    }

    /// Copies a frame into a chain of mbufs, which the caller owns. `None` if the pool runs out.
    pub(crate) fn copy_in(
        &self,
        frame: &[u8],
        segment_len: usize,
    ) -> Option<NonNull<sys::rte_mbuf>> {
        debug_assert!(frame.len() <= MAX_FRAME_LEN);
        let segment_len = segment_len.clamp(1, SEGMENT_LEN.into()) as u16;
        // SAFETY: the pool is live, a segment fits its buffers, and no more than `frame` is read.
        NonNull::new(unsafe {
            sys::pathproof_mbuf_from(
                self.as_ptr(),
                frame.as_ptr(),
                frame.len() as u32,
                segment_len,
            )
        })
    }

    pub(crate) fn flush_this_threads_cache(&self) {
        // SAFETY: the pool is live, and only the calling thread's cache is touched.
        unsafe { sys::pathproof_flush_cache(self.as_ptr()) };
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let in_use = self.in_use();
        // SAFETY: only the stopping EAL drops a pool, when no port or burst is left to hold an mbuf.
        unsafe { sys::rte_mempool_free(self.as_ptr()) };
        tracing::debug!(target: "dpdk", "freed a pool with {in_use} mbufs in use");
    }
}

/// DPDK's spelling of a NUMA node, where -1 means any.
pub(crate) fn socket_id(numa_node: Option<u32>) -> i32 {
    numa_node.map_or(-1, |node| node as i32)
}

/// A name that no other pool, ring or ring port has.
pub(crate) fn unique_name() -> CString {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let name = format!("pathproof{}", NEXT.fetch_add(1, Ordering::Relaxed));
    CString::new(name).expect("letters and digits hold no NUL")
}
