//! What the checks read of the host, so that tests can supply another.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, io};

use pathproof_dpdk_sys as sys;
use rustix::fs::{Access, AtFlags, CWD, accessat};
use rustix::process::{Resource, getrlimit};
use rustix::thread::{CapabilitySet, capabilities};

use super::probe::{self, Refusal};
use crate::device::Device;
use crate::kernel::{self, VirtualFunction};

/// A PCI device's vendor, device, subsystem vendor and subsystem device.
pub(super) type Ids = [u16; 4];

pub(super) const NODES: &str = "sys/devices/system/node";
const PCI: &str = "sys/bus/pci/devices";
/// No kernel numbers a CPU or a node this high.
const LIST_LIMIT: usize = 1 << 16;

pub(super) struct Host {
    pub(super) root: PathBuf,
    pub(super) capabilities: CapabilitySet,
    pub(super) lockable_bytes: u64,
    /// Those that a thread can be pinned to, with the least intrusive first.
    pub(super) cpus: Vec<usize>,
    pub(super) take_hugepages: fn(size: u64, count: u64) -> Result<(), Refusal>,
    pub(super) virtual_function: fn(parent: &str, number: u32) -> io::Result<VirtualFunction>,
    /// The directory from which the EAL loads drivers.
    pub(super) plugins: String,
    /// What one of the system's tools prints. Empty if it is not installed.
    pub(super) output_of: fn(program: &str, arguments: &[&OsStr]) -> String,
}

impl Host {
    pub(super) fn this() -> Self {
        Self {
            root: "/".into(),
            capabilities: capabilities(None).map_or(CapabilitySet::empty(), |sets| sets.effective),
            lockable_bytes: getrlimit(Resource::Memlock).current.unwrap_or(u64::MAX),
            cpus: probe::cpus(),
            take_hugepages: probe::take_hugepages,
            virtual_function: kernel::virtual_function,
            plugins: plugin_directory(),
            output_of,
        }
    }

    pub(super) fn has(&self, capabilities: CapabilitySet) -> bool {
        self.capabilities.contains(capabilities)
    }

    pub(super) fn path(&self, file: &str) -> PathBuf {
        self.root.join(file.trim_start_matches('/'))
    }

    /// A path from the configuration, which may be relative to the working directory.
    pub(super) fn given_path(&self, file: &str) -> PathBuf {
        match file.starts_with('/') {
            true => self.path(file),
            false => Path::new(".").join(file),
        }
    }

    /// A file's text without its last line ending, and empty if there is no such file.
    pub(super) fn read(&self, file: &str) -> String {
        let text = fs::read_to_string(self.path(file)).unwrap_or_default();
        text.trim_end().to_owned()
    }

    /// The names in a directory, in order.
    pub(super) fn list(&self, directory: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(directory)).into_iter().flatten();
        let mut names: Vec<String> = (entries.flatten())
            .filter_map(|entry| entry.file_name().into_string().ok())
            .collect();
        names.sort();
        names
    }

    /// The NUMA nodes, of which a kernel without NUMA has none.
    pub(super) fn nodes(&self) -> BTreeSet<u32> {
        let number = |name: &String| name.strip_prefix("node")?.parse().ok();
        self.list(NODES).iter().filter_map(number).collect()
    }

    pub(super) fn cpus_of(&self, node: u32) -> BTreeSet<usize> {
        parse_list(&self.read(&format!("{NODES}/node{node}/cpulist")))
    }

    /// The kernel leaves out the nodes that have no memory, too.
    pub(super) fn may_use_memory_of(&self, node: u32) -> bool {
        let status = self.read("proc/self/status");
        let allowed = (status.lines()).find_map(|line| line.strip_prefix("Mems_allowed_list:"));
        allowed.is_none_or(|list| parse_list(list.trim()).contains(&(node as usize)))
    }

    /// The kernel gives -1 where the firmware does not say.
    pub(super) fn node_of(&self, device: &Device) -> Option<u32> {
        let node = (device.is_pci()).then(|| self.pci(device.name(), "numa_node"));
        node?.parse().ok()
    }

    /// The directory of the interface with this index, unless sysfs shows another namespace's of its name.
    pub(super) fn interface(&self, name: &str, index: impl ToString) -> Option<String> {
        let directory = format!("sys/class/net/{name}");
        (self.read(&format!("{directory}/ifindex")) == index.to_string()).then_some(directory)
    }

    /// One of a PCI device's attributes.
    pub(super) fn pci(&self, address: &str, attribute: &str) -> String {
        self.read(&format!("{PCI}/{address}/{attribute}"))
    }

    /// The names in one of a PCI device's directories.
    pub(super) fn pci_list(&self, address: &str, directory: &str) -> Vec<String> {
        self.list(&format!("{PCI}/{address}/{directory}"))
    }

    /// Those that cannot be read are 0.
    pub(super) fn pci_ids(&self, address: &str) -> Ids {
        ["vendor", "device", "subsystem_vendor", "subsystem_device"].map(|attribute| {
            let id = self.pci(address, attribute);
            u16::from_str_radix(id.trim_start_matches("0x"), 16).unwrap_or(0)
        })
    }

    /// The name of what a PCI device links to, such as its `driver` or `iommu_group`.
    pub(super) fn pci_link(&self, address: &str, link: &str) -> Option<String> {
        self.link(&format!("{PCI}/{address}/{link}"))
    }

    /// The last part of a symbolic link's target.
    pub(super) fn link(&self, link: &str) -> Option<String> {
        let target = fs::read_link(self.path(link)).ok()?;
        Some(target.file_name()?.to_str()?.to_owned())
    }

    /// Opening a VFIO group would keep a running appliance from having it, so only ask.
    pub(super) fn may_read_and_write(&self, file: &str) -> bool {
        let access = Access::READ_OK | Access::WRITE_OK;
        accessat(CWD, self.path(file), access, AtFlags::EACCESS).is_ok()
    }
}

pub(super) fn plugin_directory() -> String {
    let path = String::from_utf8_lossy(sys::RTE_EAL_PMD_PATH);
    path.trim_end_matches('\0').to_owned()
}

fn output_of(program: &str, arguments: &[&OsStr]) -> String {
    let mut command = Command::new(program);
    command.env("PATH", "/usr/sbin:/usr/bin:/sbin:/bin");
    let output = command.args(arguments).output();
    String::from_utf8_lossy(&output.map_or(Vec::new(), |output| output.stdout)).into_owned()
}

/// Reads the kernel's form of a list, such as `0-3,8`.
pub(super) fn parse_list(list: &str) -> BTreeSet<usize> {
    let range = |part: &str| {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        Some(first.parse().ok()?..=LIST_LIMIT.min(last.parse().ok()?))
    };
    list.split(',').filter_map(range).flatten().collect()
}
