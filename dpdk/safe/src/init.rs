//! Starting DPDK's environment.

use std::ffi::CString;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::eal::Eal;
use crate::error::Error;
use crate::fitness::{self, Layout};
use crate::main_lcore::MainLcore;
use crate::options::EalOptions;

/// DPDK cannot start twice, even after a failure or a clean stop.
static STARTED: AtomicBool = AtomicBool::new(false);

impl Eal {
    /// Starts DPDK, once per process. Fails with the first error that [`EalOptions::check`] finds.
    pub fn init(options: &EalOptions) -> Result<Self, Error> {
        let layout = options.layout()?;
        let arguments = arguments(options, layout).into_iter().map(CString::new);
        let arguments = Result::from_iter(arguments)
            .map_err(|_| Error::new("extra EAL arguments", "one has a NUL byte", "remove it"))?;
        if STARTED.swap(true, Ordering::SeqCst) {
            let cause = "was already started in this process";
            return Err(Error::new("DPDK", cause, "restart the process"));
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

        let pci_devices = options.pci_devices().map(|device| device.name().to_owned());
        // SAFETY: `main_lcore` has started the EAL, and `STARTED` lets only one call get here.
        Ok(unsafe { Self::adopt(main_lcore, layout.hugepages, pci_devices.collect()) })
    }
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

    for device in options.pci_devices() {
        arguments.push(format!("--allow={device}"));
    }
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
