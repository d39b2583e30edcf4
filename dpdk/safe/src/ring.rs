//! The wire of a ring port, which is in this process: for the demo and for tests.

use std::ptr::NonNull;
use std::sync::Arc;

use pathproof_dpdk_sys as sys;

use crate::burst::Burst;
use crate::eal::Eal;
use crate::limits::BURST_SIZE;
use crate::log;
use crate::options::PortOptions;
use crate::pool::unique_name;

/// What messages call a ring port, which has no device.
pub(crate) const NAME: &str = "net_ring";
/// The most that `net_ring` is built for.
const MAX_QUEUES: u16 = 16;

/// A single-producer, single-consumer ring that owns the mbufs in it.
pub(crate) struct Ring {
    raw: NonNull<sys::rte_ring>,
    eal: Eal,
}

// SAFETY: the ring is made for two threads, and each end is reached through one `&mut` handle.
unsafe impl Send for Ring {}
// SAFETY: as for `Send`.
unsafe impl Sync for Ring {}

impl Ring {
    fn new(eal: &Eal, size: u16) -> Result<Arc<Self>, String> {
        let flags = sys::RING_F_SP_ENQ | sys::RING_F_SC_DEQ | sys::RING_F_EXACT_SZ;
        // SAFETY: the EAL is running, locks its own list of rings, and copies the name.
        let raw = log::created(|| unsafe {
            sys::rte_ring_create(unique_name().as_ptr(), size.into(), -1, flags)
        })?;
        let eal = eal.clone();
        Ok(Arc::new(Self { raw, eal }))
    }

    pub(crate) fn as_ptr(&self) -> *mut sys::rte_ring {
        self.raw.as_ptr()
    }

    /// # Safety
    /// No other thread is consuming from the ring.
    pub(crate) unsafe fn take(&self, burst: &mut Burst) -> usize {
        burst.clear();
        // SAFETY: the caller's promise. The burst is empty, and becomes the owner of what it gets.
        burst.len = unsafe {
            sys::pathproof_ring_take(self.as_ptr(), burst.mbufs.as_mut_ptr(), BURST_SIZE as u16)
        };
        burst.len()
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        let mut burst = Burst::new(&self.eal);
        // SAFETY: the port has closed and the far end is gone, so nothing else has the ring.
        unsafe {
            while self.take(&mut burst) > 0 {}
            sys::rte_ring_free(self.as_ptr());
        }
    }
}

/// The two rings of one queue pair.
#[derive(Clone)]
pub(crate) struct Wire {
    pub(crate) rx: Arc<Ring>,
    pub(crate) tx: Arc<Ring>,
}

/// One for each of a port's queue pairs.
pub(crate) fn wires(eal: &Eal, options: &PortOptions) -> Result<Vec<Wire>, String> {
    let ring = || Ring::new(eal, options.ring_size());
    let wire = |_| {
        let (rx, tx) = (ring()?, ring()?);
        Ok(Wire { rx, tx })
    };
    (0..options.queues.min(MAX_QUEUES)).map(wire).collect()
}
