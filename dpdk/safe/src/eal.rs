//! Starting and stopping DPDK's environment, and registering threads with it.

use std::ffi::CString;
use std::fmt;
use std::marker::PhantomData;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pathproof_dpdk_sys as sys;

use crate::fitness::{self, Layout};
use crate::main_lcore::MainLcore;
use crate::pool::Pool;
use crate::{EalOptions, Error, log};

/// DPDK cannot start twice, even after a failure or a clean stop.
static STARTED: AtomicBool = AtomicBool::new(false);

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
    pub(crate) open_devices: Vec<String>,
    pub(crate) open_ports: Vec<u16>,
}

impl Eal {
    /// Starts DPDK, once per process. Fails with the first error that [`EalOptions::check`] finds.
    pub fn init(options: &EalOptions) -> Result<Self, Error> {
        let layout = options.layout()?;
        let arguments = arguments(options, layout)
            .into_iter()
            .map(CString::new)
            .collect::<Result<Vec<_>, _>>()
            .map_err(|_| Error::new("extra EAL arguments", "one has a NUL byte", "remove it"))?;
        if STARTED.swap(true, Ordering::SeqCst) {
            return Err(Error::new(
                "DPDK",
                "was already started in this process",
                "restart the process",
            ));
        }

        let has_nics = options.pci_devices().next().is_some();
        let main_lcore = MainLcore::start(arguments, has_nics).map_err(|reason| {
            let remedy = if options.extra_args.is_empty() {
                "check the devices' arguments and that the host has memory free"
            } else {
                "check the extra EAL arguments"
            };
            Error::new("DPDK", format!("did not start ({reason})"), remedy)
        })?;

        Ok(Self(Arc::new(Environment {
            hugepages: layout.hugepages,
            pci_devices: options
                .pci_devices()
                .map(|device| device.name().to_owned())
                .collect(),
            control: Mutex::default(),
            main_lcore: Some(main_lcore),
        })))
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
            log::explained(|| log::status(unsafe { sys::rte_thread_register() } == 0)).map_err(
                |reason| {
                    Error::new(
                        "DPDK",
                        format!("cannot take another thread ({reason})"),
                        "use fewer queues",
                    )
                },
            )?;
        }
        Ok(ThreadRegistration {
            eal: (!nested).then(|| self.clone()),
            stays_on_its_thread: PhantomData,
        })
    }

    pub(crate) fn control(&self) -> MutexGuard<'_, Control> {
        self.0
            .control
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn may_probe(&self, pci_address: &str) -> bool {
        self.0
            .pci_devices
            .iter()
            .any(|address| address == pci_address)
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
        self.control
            .get_mut()
            .unwrap_or_else(PoisonError::into_inner)
            .pools
            .clear();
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

/// A name that no other pool, ring or ring port has.
pub(crate) fn unique_name() -> CString {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let name = format!("pathproof{}", NEXT.fetch_add(1, Ordering::Relaxed));
    CString::new(name).expect("letters and digits hold no NUL")
}

fn arguments(options: &EalOptions, layout: Layout) -> Vec<String> {
    // One lcore, so that the EAL starts no workers of its own.
    let mut arguments = vec![
        "pathproof".into(),
        format!("--lcores=0@{}", layout.main_cpu),
        "--no-telemetry".into(),
    ];

    // Neither way leaves a file that a second instance would meet, or needs hugetlbfs mounted.
    if layout.hugepages {
        arguments.push("--in-memory".into());
    } else {
        let mib = options.memory(false).div_ceil(1 << 20);
        arguments.extend(["--no-huge".into(), "--no-shconf".into(), format!("-m{mib}")]);
    }

    arguments.extend(
        options
            .pci_devices()
            .map(|device| format!("--allow={device}")),
    );
    if options.pci_devices().next().is_none() {
        arguments.extend(["--no-pci".into(), "--iova-mode=va".into()]);
    }
    // On Hyper-V this driver takes over interfaces that nobody named, unless told not to.
    if Path::new("/sys/bus/vmbus").exists() && fitness::has_driver_for("net_vdev_netvsc") {
        arguments.push("--vdev=net_vdev_netvsc,ignore=1".into());
    }
    arguments.extend(options.extra_args.iter().cloned());
    arguments
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::PortOptions;

    fn arguments_for(devices: &[&str]) -> Vec<String> {
        let mut options = EalOptions::default();
        for device in devices {
            options.add_port(&device.parse().unwrap(), &PortOptions::default());
        }
        let layout = Layout {
            hugepages: true,
            main_cpu: 70,
        };
        arguments(&options, layout)
    }

    #[test]
    fn the_main_lcore_is_on_the_cpu_that_was_chosen_for_it() {
        assert!(arguments_for(&["3b:00.0"]).contains(&"--lcores=0@70".into()));
    }

    #[test]
    fn only_the_named_pci_devices_are_probed() {
        let mut named = arguments_for(&["3b:00.0,a=b", "eth1"]);
        named.retain(|argument| argument.starts_with("--allow") || argument == "--no-pci");
        assert_eq!(named, ["--allow=0000:3b:00.0,a=b"]);
        assert!(arguments_for(&["eth1"]).contains(&"--no-pci".into()));
    }
}
