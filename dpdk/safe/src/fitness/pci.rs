//! Whether DPDK can take a PCI device: its driver, its IOMMU group, and our privileges.

use rustix::thread::CapabilitySet;

use super::finding::Finding;
use super::host::Host;
use crate::error::Error;
use crate::options::EalOptions;

const NETWORK_CLASS: &str = "0x02";
const BRIDGE_CLASS: &str = "0x0604";
const MELLANOX: u16 = 0x15b3;
const NO_IOMMU_MODE: &str = "sys/module/vfio/parameters/enable_unsafe_noiommu_mode";
const NO_IOMMU_NEEDS: CapabilitySet = CapabilitySet::SYS_RAWIO.union(CapabilitySet::SYS_ADMIN);
const ENABLE_IOMMU: &str =
    "switch on VT-d or AMD-Vi in the firmware and boot with `intel_iommu=on iommu=pt`";
const UNCONFINED: &str = "no IOMMU confines it, so it can write anywhere in memory";

pub(super) fn is_nic(host: &Host, address: &str) -> bool {
    host.pci(address, "class").starts_with(NETWORK_CLASS)
}

pub(super) fn check(host: &Host, options: &EalOptions, address: &str) -> Vec<Finding> {
    let mut nic = Nic {
        host,
        options,
        address,
        findings: Vec::new(),
    };
    nic.check();
    nic.findings
}

struct Nic<'a> {
    host: &'a Host,
    options: &'a EalOptions,
    address: &'a str,
    findings: Vec<Finding>,
}

impl Nic<'_> {
    fn check(&mut self) {
        let (host, address) = (self.host, self.address);
        if !is_nic(host, address) {
            let cause = match host.pci(address, "class").is_empty() {
                true => "no such PCI device",
                false => "is not a network device",
            };
            let list = "`dpdk-devbind.py --status-dev net` lists the network devices";
            return self.refuse(cause, list);
        }
        let [vendor, ..] = host.pci_ids(address);
        match host.pci_link(address, "driver").as_deref() {
            // DPDK works through these kernel drivers rather than in their place.
            Some("mlx4_core") => self.check_verbs("mlx4_ib"),
            Some("mlx5_core") => self.check_verbs("mlx5_ib"),
            Some("mana") => self.check_network_capabilities(),
            _ if vendor == MELLANOX => {
                return self.refuse(
                    "DPDK drives it through the kernel's mlx5_core or mlx4_core, and it is bound to neither",
                    &format!("as root, run `driverctl unset-override {address}` and load that module"),
                );
            }
            Some("vfio-pci") => self.check_vfio(),
            Some("uio_pci_generic" | "igb_uio") => return self.check_uio(),
            driver => return self.check_unbound(driver),
        }
        let pinned = self.options.memory(true);
        if host.lockable_bytes < pinned && !host.has(CapabilitySet::IPC_LOCK) {
            let mib = pinned.div_ceil(1 << 20);
            self.refuse(
                &format!("needs {mib} MiB of locked memory, which is over the limit"),
                "raise it with `ulimit -l`, or LimitMEMLOCK=infinity under systemd",
            );
        }
    }

    /// Also finds what would stand in the way once it is bound.
    fn check_unbound(&mut self, driver: Option<&str>) {
        match driver {
            None => self.refuse("is bound to no driver", &self.bind()),
            Some(driver) => self.refuse(
                &format!("is bound to the kernel's {driver} driver"),
                &format!("name its kernel interface instead or, {}", self.bind()),
            ),
        }
        if self.group().is_some() {
            self.check_neighbours();
        } else if self.host.read(NO_IOMMU_MODE) != "Y" {
            self.refuse("has no IOMMU, which vfio-pci needs", ENABLE_IOMMU);
        }
    }

    fn check_verbs(&mut self, module: &str) {
        let host = self.host;
        let devices = host.pci_list(self.address, "infiniband_verbs");
        // The ports of a bond share one device, which only one of them lists.
        let is_bonded =
            || (host.list("sys/class/infiniband").iter()).any(|name| name.contains("bond"));
        match devices.first().map(|name| format!("dev/infiniband/{name}")) {
            Some(node) if !host.may_read_and_write(&node) => self.refuse(
                &format!("this user cannot open /{node}"),
                "run as root, or allow that device, as the service's drop-in mlx5.conf does",
            ),
            None if !is_bonded() => self.refuse(
                "has no verbs device, through which DPDK drives it",
                &format!("as root, run `modprobe -a ib_uverbs {module}`"),
            ),
            _ => {}
        }
        self.check_network_capabilities();
    }

    fn check_network_capabilities(&mut self) {
        let remedy =
            "run as root or with that capability, as the service does with its drop-in mlx5.conf";
        if !self.host.has(CapabilitySet::NET_RAW) {
            self.refuse("its driver needs CAP_NET_RAW", remedy);
        }
        if !self.host.has(CapabilitySet::NET_ADMIN) {
            let cause = "without CAP_NET_ADMIN, its driver cannot bring the link up, set the MTU or \
                         make a VF promiscuous";
            self.warn(cause, remedy);
        }
    }

    fn check_vfio(&mut self) {
        let group = self.group().unwrap_or_default();
        let unconfined = self.host.pci(self.address, "iommu_group/name") == "vfio-noiommu";
        let prefix = if unconfined { "noiommu-" } else { "" };
        let node = format!("dev/vfio/{prefix}{group}");
        if !self.host.may_read_and_write(&node) {
            self.refuse(
                &format!("this user cannot open /{node}"),
                "run as root, or give the user that file, as the service's drop-in vfio.conf does",
            );
        }
        if !unconfined {
            self.check_neighbours();
        } else if self.host.has(NO_IOMMU_NEEDS) {
            self.warn(UNCONFINED, ENABLE_IOMMU);
        } else {
            let remedy = format!("run as root, or {ENABLE_IOMMU}");
            self.refuse("VFIO without an IOMMU needs root", &remedy);
        }
    }

    fn check_uio(&mut self) {
        let remedy = match self.group() {
            Some(_) => self.bind(),
            None => format!("{ENABLE_IOMMU}; then, {}", self.bind()),
        };
        if !self.host.has(CapabilitySet::SYS_ADMIN) {
            self.refuse("its UIO driver needs root", &remedy);
        } else if (self.host.pci(self.address, "iommu_group/type")).starts_with("DMA") {
            let cause = "under UIO, the IOMMU blocks its access to packet memory";
            self.warn(cause, &remedy);
        } else {
            self.warn(&format!("under UIO, {UNCONFINED}"), &remedy);
        }
    }

    /// VFIO hands over a whole group, and only if the kernel drives no device in it but bridges.
    fn check_neighbours(&mut self) {
        let host = self.host;
        let mut held = host.pci_list(self.address, "iommu_group/devices");
        held.retain(|other| {
            // Another of our ports has findings of its own.
            !self.options.pci_devices().any(|ours| ours.name() == other)
                && !host.pci(other, "class").starts_with(BRIDGE_CLASS)
                && (host.pci_link(other, "driver"))
                    .is_some_and(|driver| driver != "pci-stub" && !driver.contains("vfio"))
        });
        if !held.is_empty() {
            let (names, arguments) = (held.join(" and "), held.join(" "));
            let cause = format!("shares its IOMMU group with {names}, which the kernel drives");
            let remedy = format!(
                "move the NIC to another slot or, if this host can do without, run \
                 `dpdk-devbind.py --bind=vfio-pci {arguments}`"
            );
            self.refuse(&cause, &remedy);
        }
    }

    fn group(&self) -> Option<String> {
        self.host.pci_link(self.address, "iommu_group")
    }

    fn bind(&self) -> String {
        let address = self.address;
        format!("as root, run `modprobe vfio-pci && dpdk-devbind.py --bind=vfio-pci {address}`")
    }

    fn refuse(&mut self, cause: &str, remedy: &str) {
        (self.findings).push(Finding::error(Error::device(self.address, cause, remedy)));
    }

    fn warn(&mut self, cause: &str, remedy: &str) {
        (self.findings).push(Finding::warning(Error::device(self.address, cause, remedy)));
    }
}
