//! DPDK's running environment, and registering threads with it.

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pathproof_dpdk_sys as sys;

use crate::error::Error;
use crate::log;
use crate::main_lcore::MainLcore;
use crate::pool::Pool;

/// The running DPDK environment. It stops when the last clone, port, queue and burst are gone.
#[derive(Clone)]
pub struct Eal(Arc<Environment>);

struct Environment {
    hugepages: bool,
    pci_devices: Vec<String>,
    control: Mutex<Control>,
    /// Absent only while the EAL stops.
    main_lcore: Option<MainLcore>,
}

/// DPDK's functions that make, start and free ports and pools are called while holding this.
#[derive(Default)]
pub(crate) struct Control {
    pub(crate) pools: Vec<Arc<Pool>>,
    /// The device of each open port, by DPDK's number for the port.
    pub(crate) open: BTreeMap<u16, String>,
}

impl Eal {
    /// # Safety
    /// The EAL is running, and nothing else will stop it.
    pub(crate) unsafe fn adopt(
        main_lcore: MainLcore,
        hugepages: bool,
        pci_devices: Vec<String>,
    ) -> Self {
        Self(Arc::new(Environment {
            hugepages,
            pci_devices,
            control: Mutex::default(),
            main_lcore: Some(main_lcore),
        }))
    }

    /// Whether packet memory is on hugepages.
    pub fn uses_hugepages(&self) -> bool {
        self.0.hugepages
    }

    /// The rate of the CPU's time-stamp counter, which the core's own clock may exceed.
    pub fn cycles_per_second(&self) -> u64 {
        // SAFETY: it reads a value that was set when the EAL started.
        unsafe { sys::rte_get_tsc_hz() }
    }

    /// Keeps the programs that this process starts from inheriting its open ports and packet memory, which
    /// DPDK opens without `O_CLOEXEC`. Call it once the ports are open. Before Linux 5.11 it does nothing.
    pub fn hide_from_children(&self) {
        // SAFETY: with this flag, the call closes nothing and only marks descriptors.
        unsafe {
            libc::syscall(
                libc::SYS_close_range,
                3,
                u32::MAX,
                libc::CLOSE_RANGE_CLOEXEC,
            )
        };
    }

    /// Gives this thread a cache in every pool until the result is dropped. Call it after pinning.
    /// A thread works without, but then goes to the pool's shared ring for every mbuf.
    pub fn register_thread(&self) -> Result<ThreadRegistration, Error> {
        // SAFETY: it only reads a thread-local integer.
        let nested = unsafe { sys::pathproof_thread_is_registered() };
        if !nested {
            // SAFETY: the EAL is running, and locks its own table of lcores.
            let status = log::explained(|| log::status(unsafe { sys::rte_thread_register() } == 0));
            status.map_err(|reason| {
                let cause = format!("cannot take another thread ({reason})");
                Error::new("DPDK", cause, "use fewer queues")
            })?;
        }
        Ok(ThreadRegistration {
            eal: (!nested).then(|| self.clone()),
            stays_on_its_thread: PhantomData,
        })
    }

    pub(crate) fn control(&self) -> MutexGuard<'_, Control> {
        let control = self.0.control.lock();
        control.unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn pool(
        &self,
        device: &str,
        size: u32,
        numa_node: Option<u32>,
        is_copied_into: bool,
    ) -> Result<Arc<Pool>, Error> {
        let packed = is_copied_into && !self.0.hugepages && self.0.pci_devices.is_empty();
        let pools = &mut self.control().pools;
        // SAFETY: these are the running EAL's pools, under its lock.
        unsafe { Pool::obtain(pools, self.0.hugepages, packed, device, size, numa_node) }
    }

    pub(crate) fn may_probe(&self, pci_address: &str) -> bool {
        self.0.pci_devices.iter().any(|named| named == pci_address)
    }
}

impl fmt::Debug for Eal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Eal")
            .field("hugepages", &self.0.hugepages)
            .finish_non_exhaustive()
    }
}

impl Drop for Environment {
    fn drop(&mut self) {
        self.main_lcore = None;
        let control = self.control.get_mut();
        let control = control.unwrap_or_else(PoisonError::into_inner);
        control.pools.clear();
        // SAFETY: everything that can call DPDK or holds its memory also holds an `Eal`, and this
        // was the last.
        unsafe { sys::rte_eal_cleanup() };
        tracing::debug!(target: "dpdk", "stopped the EAL");
    }
}

/// A thread's claim to mbuf caches, from [`Eal::register_thread`].
#[derive(Debug)]
#[must_use = "the thread is registered only until this is dropped"]
pub struct ThreadRegistration {
    /// Absent when the thread was already registered.
    eal: Option<Eal>,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl Drop for ThreadRegistration {
    fn drop(&mut self) {
        let Some(eal) = &self.eal else { return };
        for pool in &eal.control().pools {
            pool.flush_this_threads_cache();
        }
        // SAFETY: the EAL is running, and this is the thread that registered.
        unsafe { sys::rte_thread_unregister() };
    }
}
