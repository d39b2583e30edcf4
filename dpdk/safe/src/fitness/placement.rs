//! Where workers are: on which NUMA node, and beside what on their cores.

use std::collections::BTreeSet;

use super::finding::Finding;
use super::host::{Host, NODES, parse_list};
use crate::error::Error;
use crate::options::EalOptions;

type Cores = BTreeSet<usize>;

/// `workers` has a core for each queue, in the order of the ports.
pub(super) fn check_nodes(host: &Host, options: &EalOptions, workers: &[usize]) -> Vec<Finding> {
    let mut workers = workers.iter().copied();
    let mut findings = Vec::new();
    for (device, port) in &options.ports {
        let cores: Cores = workers.by_ref().take(port.queues.into()).collect();
        let Some(device) = device else { continue };
        let Some(node) = host.node_of(device) else {
            continue;
        };
        let list = host.read(&format!("{NODES}/node{node}/cpulist"));
        let near = parse_list(&list);
        if !near.is_empty() && !cores.is_subset(&near) {
            let cause = format!(
                "is on NUMA node {node}, but is polled from {} on another, which is slower",
                named(&(&cores - &near))
            );
            let remedy = format!("choose its `cores` under [dpdk] from {list}");
            let problem = Error::device(device.name(), cause, remedy);
            findings.push(Finding::warning(problem));
        }
    }
    findings
}

/// A ring fills in well under a time slice at the rates for which workers spin.
pub(super) fn check_spinning(host: &Host, workers: &[usize]) -> Vec<Finding> {
    let workers: Cores = workers.iter().copied().collect();
    let mut findings = Vec::new();

    let isolated = &parse_list(&host.read("sys/devices/system/cpu/isolated"))
        | &parse_list(&host.read("sys/fs/cgroup/cpuset.cpus.isolated"));
    let (exposed, unused) = (&workers - &isolated, &isolated - &workers);
    if !exposed.is_empty() {
        let remedy = if unused.len() >= exposed.len() {
            let cores = named(&isolated);
            format!("choose `cores` under [dpdk] from the isolated {cores}")
        } else {
            let list = listed(&(&workers | &isolated));
            format!(
                "boot with `isolcpus={list}`, and set `cores` under [dpdk] to keep the workers there"
            )
        };
        let cause =
            "not isolated, so other tasks can hold up a spinning worker until frames are missed";
        findings.push(Finding::warning(Error::new(named(&exposed), cause, remedy)));
    }

    let together = |core| {
        let threads = format!("sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list");
        &parse_list(&host.read(&threads)) & &workers
    };
    let physical: BTreeSet<Cores> = workers.iter().map(together).collect();
    for threads in physical.iter().filter(|threads| threads.len() > 1) {
        findings.push(Finding::warning(Error::new(
            named(threads),
            "these are threads of one physical core, so their spinning workers slow each other",
            "choose `cores` under [dpdk] that differ in the CORE column of `lscpu -e`",
        )));
    }
    findings
}

fn listed(cores: &Cores) -> String {
    Vec::from_iter(cores.iter().map(usize::to_string)).join(",")
}

fn named(cores: &Cores) -> String {
    let noun = if cores.len() == 1 { "core" } else { "cores" };
    format!("{noun} {}", listed(cores))
}
