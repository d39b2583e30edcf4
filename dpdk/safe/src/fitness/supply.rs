//! The hugepages that a host has free, and how many of them DPDK can have in this process.

use std::collections::BTreeMap;

use super::host::{Host, NODES};
use super::probe::Refusal;

pub(super) const SYSFS: &str = "sys/kernel/mm/hugepages";

/// All amounts are bytes.
pub(super) struct Supply {
    /// What no process holds or has reserved.
    pub(super) free: u64,
    /// The part of that which we can have.
    pub(super) usable: u64,
    /// What we can have on each node. Empty if the kernel does not count by node.
    pub(super) nodes: BTreeMap<u32, u64>,
    /// Why `usable` is less than `free`.
    pub(super) obstacle: Option<Obstacle>,
}

pub(super) struct Obstacle {
    pub(super) cause: String,
    pub(super) remedy: String,
}

impl Supply {
    /// Tries no more pages of each size than would hold `needed`.
    pub(super) fn find(host: &Host, needed: u64) -> Self {
        let free = free_pages(host, SYSFS);
        let mut allowed = free.clone();
        let mut obstacle = None;
        // From the largest size down, so that the obstacle is that of the usual, smallest one.
        for (&size, count) in allowed.iter_mut().rev() {
            if let Err(refusal) = (host.take_hugepages)(size, needed.div_ceil(size).min(*count)) {
                *count = refusal.granted;
                obstacle = Some(explain(&refusal));
            }
        }

        let mut nodes = BTreeMap::new();
        for node in host.nodes() {
            let mut pages = free_pages(host, &node_directory(node));
            for (size, count) in &mut pages {
                *count = allowed.get(size).map_or(0, |&allowed| allowed.min(*count));
            }
            match why_barred(host, node) {
                None => drop(nodes.insert(node, bytes(&pages))),
                Some(why) if bytes(&pages) > 0 => {
                    obstacle.get_or_insert(Obstacle {
                        cause: format!("NUMA node {node} {why}"),
                        remedy: format!("reserve them on another node, under /{NODES}"),
                    });
                }
                Some(_) => {}
            }
        }
        let is_counted = |node| !host.list(&node_directory(node)).is_empty();
        let mut usable = bytes(&allowed);
        if host.nodes().into_iter().any(is_counted) {
            usable = usable.min(nodes.values().copied().fold(0, u64::saturating_add));
        } else {
            nodes.clear();
        }
        Self {
            free: bytes(&free),
            usable,
            nodes,
            obstacle,
        }
    }
}

/// What keeps DPDK from a node's memory, to follow the node's name.
pub(super) fn why_barred(host: &Host, node: u32) -> Option<&'static str> {
    if !host.may_use_memory_of(node) {
        Some("has no memory that this process's cpuset allows")
    } else if node != 0 && host.cpus_of(node).is_empty() {
        // The EAL learns of nodes from their CPUs, and takes node 0 for granted.
        Some("has no CPU, so DPDK ignores its memory")
    } else {
        None
    }
}

pub(super) fn node_directory(node: u32) -> String {
    format!("{NODES}/node{node}/hugepages")
}

fn explain(Refusal { error, .. }: &Refusal) -> Obstacle {
    let (cause, remedy) = match error.raw_os_error() {
        Some(libc::EFAULT) => (
            "its cgroup's hugetlb limit allows no more".into(),
            "raise that limit (hugetlb.2MB.max, or a pod's hugepages-2Mi)",
        ),
        Some(libc::ENOMEM) => (
            "the kernel would reserve no more for it".into(),
            "raise its cgroup's hugetlb.2MB.rsvd.max, or allow it their NUMA node in cpuset.mems",
        ),
        _ => (
            format!("taking one failed with \"{error}\""),
            "let it call mmap and uname in its system call filter or security policy",
        ),
    };
    let remedy = remedy.into();
    Obstacle { cause, remedy }
}

/// The number of free pages of each size.
fn free_pages(host: &Host, directory: &str) -> BTreeMap<u64, u64> {
    let of_one_size = |name: String| {
        let kib = name.strip_prefix("hugepages-")?.strip_suffix("kB")?;
        let size = kib.parse::<u64>().ok()?.checked_mul(1024)?;
        let count = |file| host.read(&format!("{directory}/{name}/{file}")).parse();
        // Reservations are counted for the host, and not for each node.
        let reserved = count("resv_hugepages").unwrap_or(0);
        let pages = u64::saturating_sub(count("free_hugepages").ok()?, reserved);
        (size > 0).then_some((size, pages))
    };
    (host.list(directory).into_iter().filter_map(of_one_size)).collect()
}

fn bytes(pages: &BTreeMap<u64, u64>) -> u64 {
    let of_one_size = |(size, count): (&u64, &u64)| size.saturating_mul(*count);
    pages.iter().map(of_one_size).fold(0, u64::saturating_add)
}
