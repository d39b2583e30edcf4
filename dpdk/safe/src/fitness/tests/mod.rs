//! The checks, on hosts that are trees of files laid out as the kernel's are.

mod drivers;
mod interface;
mod memory;
mod pci;
mod placement;
mod probe;
mod virtual_function;

use std::fs;
use std::os::unix::fs::symlink;

use rustix::thread::CapabilitySet;
use tempfile::TempDir;

use super::Host;
use super::finding::Finding;
use crate::{EalOptions, PortOptions};

const NIC: &str = "0000:3b:00.0";
const OTHER: &str = "0000:3b:00.1";
const ETHERNET: &str = "0x020000";

struct Fake {
    host: Host,
    _tree: TempDir,
}

impl Fake {
    /// An empty host, as root sees it.
    fn new() -> Self {
        let tree = TempDir::new().unwrap();
        let host = Host {
            root: tree.path().into(),
            capabilities: CapabilitySet::all(),
            lockable_bytes: 8 << 20,
            cpus: Vec::from_iter(0..8),
            take_hugepages: |_, _| Ok(()),
            virtual_function: |_, _| Err(std::io::ErrorKind::NotFound.into()),
            plugins: PLUGINS.into(),
            output_of: |_, _| String::new(),
        };
        Self { host, _tree: tree }
    }

    fn unprivileged(mut self) -> Self {
        self.host.capabilities = CapabilitySet::empty();
        self
    }

    fn file(self, name: &str, line: &str) -> Self {
        let file = self.host.root.join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, format!("{line}\n")).unwrap();
        self
    }

    fn attribute(self, address: &str, name: &str, value: &str) -> Self {
        self.file(&format!("sys/bus/pci/devices/{address}/{name}"), value)
    }

    fn link(self, address: &str, name: &str, target: &str) -> Self {
        let link = format!("sys/bus/pci/devices/{address}/{name}");
        symlink(self.host.root.join(target), self.host.root.join(link)).unwrap();
        self
    }

    fn device(self, address: &str, class: &str, driver: Option<&str>) -> Self {
        let fake = self.attribute(address, "class", class);
        match driver {
            Some(driver) => fake.link(address, "driver", &format!("sys/bus/pci/drivers/{driver}")),
            None => fake,
        }
    }

    fn without(self, name: &str) -> Self {
        fs::remove_file(self.host.root.join(name)).unwrap();
        self
    }

    /// A host that lacks only a DPDK driver for this NIC.
    fn with_nic(vendor: u16, device: u16, driver: &str) -> Self {
        (Self::new().device(NIC, ETHERNET, Some(driver)))
            .attribute(NIC, "vendor", &format!("{vendor:#06x}"))
            .attribute(NIC, "device", &format!("{device:#06x}"))
            .attribute(NIC, "subsystem_vendor", "0x1028")
            .attribute(NIC, "subsystem_device", "0x0001")
            .in_group_7(NIC)
            .file("dev/vfio/7", "")
            .file(
                "sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages",
                "512",
            )
            .file(&plugin("mempool_ring"), "")
    }

    /// Installs `librte_<library>`, in which the driver `name` takes one model.
    fn with_plugin(self, library: &str, name: &str, vendor: u16, device: u16) -> Self {
        self.file(
            &plugin(library),
            &declaration(name, [vendor, device, 0xffff, 0xffff]),
        )
    }

    fn survey(&self, options: &EalOptions) -> Vec<Finding> {
        options.survey(&self.host).1
    }

    fn in_group_7(self, address: &str) -> Self {
        self.file(&format!("sys/kernel/iommu_groups/7/devices/{address}"), "")
            .link(address, "iommu_group", "sys/kernel/iommu_groups/7")
    }
}

/// Two nodes of two physical cores, where `n` and `n + 4` are one core's threads. The NICs are on `node`.
fn two_sockets(node: &str) -> Fake {
    let mut fake = Fake::new()
        .attribute(NIC, "numa_node", node)
        .attribute(OTHER, "numa_node", node)
        .file("sys/devices/system/node/node0/cpulist", "0-1,4-5")
        .file("sys/devices/system/node/node1/cpulist", "2-3,6-7");
    for core in 0..8 {
        let file = format!("sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list");
        fake = fake.file(&file, &format!("{},{}", core % 4, core % 4 + 4));
    }
    fake
}

const PLUGINS: &str = "usr/lib/dpdk/pmds-23.0";

fn with_verbs(fake: Fake) -> Fake {
    fake.attribute(NIC, "infiniband_verbs/uverbs3/dev", "231:195")
        .file("dev/infiniband/uverbs3", "")
}

fn plugin(library: &str) -> String {
    format!("{PLUGINS}/librte_{library}.so.23.0")
}

fn declaration(name: &str, ids: [u16; 4]) -> String {
    format!(
        "\x7fELF\0PMD_INFO_STRING= {{\"name\": \"{name}\", \"pci_ids\": [[1, 2, 3, 4], {ids:?}]}}\0"
    )
}

fn ports(devices: &[&str]) -> EalOptions {
    let mut options = EalOptions::default();
    for device in devices {
        options.add_port(&device.parse().unwrap(), &PortOptions::default());
    }
    options
}

/// Each finding, and no other, has its severity and matches its pattern, in which `*` is any text.
#[track_caller]
fn assert_found(findings: Vec<Finding>, patterns: &[&str]) {
    let lines = Vec::from_iter(findings.iter().map(|f| format!("{:?} {f}", f.severity)));
    assert_eq!(lines.len(), patterns.len(), "{lines:#?}");
    for (line, pattern) in lines.iter().zip(patterns) {
        let rest =
            (pattern.split('*')).try_fold(&**line, |rest, part| Some(rest.split_once(part)?.1));
        assert!(rest.is_some(), "{line:?} is not {pattern:?}");
    }
}
