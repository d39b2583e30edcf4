//! Whether packet memory goes on hugepages, and on which NUMA node the EAL's own memory goes.
//!
//! A NIC's pool is made on the NIC's node or not at all. So are the table of ports and several
//! drivers' tables on the node of the main lcore, where the EAL probes PCI devices; DPDK 22.11
//! aborts if that node has no pages. Other pools go wherever there is room.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::finding::Finding;
use super::host::Host;
use super::supply::{self, Obstacle, SYSFS, Supply};
use crate::device::Device;
use crate::error::Error;
use crate::hugepages::Hugepages;
use crate::options::EalOptions;
use crate::pool;

/// How the EAL is to be started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub(crate) hugepages: bool,
    /// The main lcore's CPU. It may be outside this thread's affinity.
    pub(crate) main_cpu: usize,
}

/// The layout holds unless a finding is an error.
pub(super) fn plan(host: &Host, options: &EalOptions) -> (Layout, Vec<Finding>) {
    let mut layout = Layout {
        hugepages: false,
        main_cpu: host.cpus.first().copied().unwrap_or(0),
    };
    let nic = options.pci_devices().next();
    if options.hugepages == Hugepages::Off {
        let cause = "needs hugepages, and they are switched off";
        let refuse = |nic: &Device| Error::device(nic.name(), cause, "set hugepages to auto");
        return (layout, Vec::from_iter(nic.map(refuse).map(Finding::error)));
    }

    let demand = Demand::of(host, options);
    let supply = Supply::find(host, demand.total);
    if supply.usable < demand.total {
        let finding = shortage(host, options, &demand, &supply);
        return (layout, Vec::from_iter(finding));
    }
    layout.hugepages = true;

    let cpu_on = |node| {
        let cpus = host.cpus_of(node);
        host.cpus.iter().copied().find(|cpu| cpus.contains(cpu))
    };
    // A node that has room, a NIC's if possible. Failing that, the one on which to ask for more.
    let home = (supply.nodes.iter())
        .filter_map(|(&node, &free)| Some((node, free, cpu_on(node)?)))
        .min_by_key(|&(node, free, _)| {
            let is_short = free < demand.on(node, Some(node));
            (is_short, !demand.nics.contains_key(&node), Reverse(free))
        });
    layout.main_cpu = home.map_or(layout.main_cpu, |(.., cpu)| cpu);
    let home = home.map(|(node, ..)| node);
    let errors = nic.map(|nic| check_nodes(host, nic, &demand, &supply, home));
    let findings = errors.into_iter().flatten().map(Finding::error);
    (layout, findings.collect())
}

/// All amounts are bytes of hugepages.
struct Demand<'a> {
    total: u64,
    /// The pools of each node's NICs, and the first of those NICs.
    nics: BTreeMap<u32, (&'a Device, u64)>,
    /// The pools that may be on any node.
    anywhere: u64,
    /// The EAL's and the drivers' own.
    base: u64,
}

impl<'a> Demand<'a> {
    fn of(host: &Host, options: &'a EalOptions) -> Self {
        let total = options.memory(true);
        let (mut nics, mut anywhere, mut base) = (BTreeMap::new(), 0, total);
        for (device, port) in &options.ports {
            let bytes = u64::from(port.pool_size(port.ring_size())) * pool::footprint(true);
            base = base.saturating_sub(bytes);
            match (device.as_ref()).and_then(|device| Some((device, host.node_of(device)?))) {
                Some((device, node)) => nics.entry(node).or_insert((device, 0)).1 += bytes,
                None => anywhere += bytes,
            }
        }
        Self {
            total,
            nics,
            anywhere,
            base,
        }
    }

    /// What `node` must have if the main lcore is on `home`.
    fn on(&self, node: u32, home: Option<u32>) -> u64 {
        let is_home = home == Some(node);
        // A pool that may be anywhere can take a NIC's pages before the NIC does. DPDK 22.11 tries
        // node 0 first for it, and 24.11 the main lcore's.
        let pools = match self.nics.get(&node) {
            Some((_, bytes)) if is_home || node == 0 => bytes + self.anywhere,
            Some((_, bytes)) => *bytes,
            None => 0,
        };
        pools + if is_home { self.base } else { 0 }
    }
}

/// Under `auto`, a host that has not reserved enough is doing as it should.
fn shortage(
    host: &Host,
    options: &EalOptions,
    demand: &Demand,
    supply: &Supply,
) -> Option<Finding> {
    let needs = format!("needs {} MiB of hugepages", demand.total.div_ceil(1 << 20));
    let (free, usable) = (supply.free >> 20, supply.usable >> 20);
    let (cause, remedy) = match &supply.obstacle {
        Some(Obstacle { cause, remedy }) => (
            format!(
                "{needs}, and {free} MiB are free, but this process can have {usable} MiB because {cause}"
            ),
            remedy.clone(),
        ),
        None if host.list(SYSFS).is_empty() => (
            format!("{needs}, and /{SYSFS} is missing or cannot be read"),
            "mount sysfs, and use a kernel that has CONFIG_HUGETLBFS".into(),
        ),
        None => (
            format!("{needs}, and {usable} MiB are free"),
            how_to_reserve(demand.total, SYSFS) + " for each NUMA node",
        ),
    };
    match (options.pci_devices().next(), options.hugepages) {
        (Some(nic), _) => Some(Finding::error(Error::device(nic.name(), cause, remedy))),
        (None, Hugepages::On) => Some(Finding::error(Error::new("hugepages = on", cause, remedy))),
        (None, _) => (supply.obstacle.is_some() && supply.free >= demand.total).then(|| {
            let remedy = format!("ordinary pages are used until you {remedy}");
            Finding::warning(Error::new("hugepages = auto", cause, remedy))
        }),
    }
}

fn check_nodes(
    host: &Host,
    first_nic: &Device,
    demand: &Demand,
    supply: &Supply,
    home: Option<u32>,
) -> Vec<Error> {
    let mut errors = Vec::new();
    if supply.nodes.is_empty() {
        return errors;
    }
    if home.is_none() {
        errors.push(Error::device(
            first_nic.name(),
            "DPDK must start on a NUMA node whose memory it can use, and this process may run on none",
            "give its cpuset a CPU and the memory of one node",
        ));
    }
    for node in host.nodes() {
        let nic = demand.nics.get(&node).map(|&(nic, _)| nic);
        if let (Some(nic), Some(why)) = (nic, supply::why_barred(host, node)) {
            let name = nic.name();
            let remedy = format!(
                "give this process a CPU and memory there or, as root, write another node's number \
                 to /sys/bus/pci/devices/{name}/numa_node"
            );
            let cause = format!("is on NUMA node {node}, which {why}");
            errors.push(Error::device(name, cause, remedy));
            continue;
        }
        let needed = demand.on(node, home);
        let free = supply.nodes.get(&node).copied().unwrap_or(0);
        if free < needed {
            let place = match nic {
                Some(_) => format!("its NUMA node, {node}"),
                None => format!("a NUMA node where this process may run, such as {node}"),
            };
            let (mib, free) = (needed.div_ceil(1 << 20), free >> 20);
            let cause =
                format!("needs {mib} MiB of hugepages on {place}, and {free} MiB are free there");
            let remedy = how_to_reserve(needed, &supply::node_directory(node));
            let name = nic.unwrap_or(first_nic).name();
            errors.push(Error::device(name, cause, remedy));
        }
    }
    errors
}

fn how_to_reserve(bytes: u64, directory: &str) -> String {
    format!(
        "unless a running site holds them, as root add {} to /{directory}/hugepages-2048kB/nr_hugepages",
        bytes.div_ceil(2 << 20)
    )
}
