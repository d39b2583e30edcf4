//! Ring ports, whose wire is in this process: for the demo and for tests.

use std::ptr::{self, NonNull};
use std::sync::Arc;

use pathproof_dpdk_sys as sys;

use crate::burst::Burst;
use crate::eal::Eal;
use crate::error::Error;
use crate::ethdev::{Ethdev, Probed, Queue};
use crate::limits::BURST_SIZE;
use crate::log;
use crate::options::PortOptions;
use crate::pool::{Pool, unique_name};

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
        let mut raw = ptr::null_mut();
        let outcome = log::explained(|| {
            // SAFETY: the EAL is running, locks its own list of rings, and copies the name.
            raw = unsafe { sys::rte_ring_create(unique_name().as_ptr(), size.into(), -1, flags) };
            log::status(!raw.is_null())
        });
        let raw = NonNull::new(raw).ok_or_else(|| outcome.err().unwrap_or_default())?;
        Ok(Arc::new(Self {
            raw,
            eal: eal.clone(),
        }))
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

/// A `net_ring` device, which closes before its rings are freed.
pub(crate) struct Rings {
    pub(crate) ethdev: Ethdev,
    wires: Vec<Wire>,
}

impl Rings {
    pub(crate) const NAME: &str = "net_ring";

    pub(crate) fn open(
        eal: &Eal,
        options: &PortOptions,
        notes: &mut Vec<String>,
    ) -> Result<(Self, Arc<Pool>, Vec<Queue>), Error> {
        let refuse = |reason| {
            Error::device(
                Self::NAME,
                format!("DPDK cannot make it ({reason})"),
                "use fewer ports, queues or descriptors",
            )
        };
        let ring = || Ring::new(eal, options.ring_size()).map_err(refuse);
        let wires = (0..options.queues.min(MAX_QUEUES))
            .map(|_| {
                Ok(Wire {
                    rx: ring()?,
                    tx: ring()?,
                })
            })
            .collect::<Result<Vec<_>, Error>>()?;
        let (rx, tx): (Vec<_>, Vec<_>) = wires
            .iter()
            .map(|wire| (wire.rx.as_ptr(), wire.tx.as_ptr()))
            .unzip();

        let mut control = eal.control();
        let (count, any_node) = (wires.len() as u32, u32::MAX);
        let id = log::explained(|| {
            // SAFETY: the control lock is held. DPDK copies the name and both arrays of `count`
            // rings, and the rings outlast the device.
            let id = unsafe {
                sys::rte_eth_from_rings(
                    unique_name().as_ptr(),
                    rx.as_ptr(),
                    count,
                    tx.as_ptr(),
                    count,
                    any_node,
                )
            };
            if id < 0 { log::status(false) } else { id }
        })
        .map_err(refuse)?;
        // SAFETY: the port was made just now, under the same lock.
        let probed = unsafe { Probed::adopt(eal, &mut control, id as u16) };
        drop(control);

        let (ethdev, pool, queues) = Ethdev::start(probed, None, options, notes)?;
        Ok((Self { ethdev, wires }, pool, queues))
    }

    pub(crate) fn wires(&self) -> &[Wire] {
        &self.wires
    }
}
