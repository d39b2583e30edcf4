use std::io;

use super::*;
use crate::Hugepages;
use crate::fitness::memory::plan;
use crate::fitness::probe::Refusal;

const SMALL: &str = "sys/kernel/mm/hugepages/hugepages-2048kB";

/// Free pages of 2 MiB on each node. The EAL needs 16, and a port's pool 8.
fn with_pages(mut fake: Fake, pages: &[u32]) -> Fake {
    for (node, count) in pages.iter().enumerate() {
        let size = format!("sys/devices/system/node/node{node}/hugepages/hugepages-2048kB");
        fake = fake.file(&format!("{size}/free_hugepages"), &count.to_string());
    }
    without_numa(fake, pages.iter().sum())
}

fn without_numa(fake: Fake, pages: u32) -> Fake {
    fake.file(&format!("{SMALL}/free_hugepages"), &pages.to_string())
}

fn refused(granted: u64, errno: i32) -> Result<(), Refusal> {
    let error = io::Error::from_raw_os_error(errno);
    Err(Refusal { granted, error })
}

fn set_to(hugepages: Hugepages, device: &str) -> EalOptions {
    let mut options = ports(&[device]);
    options.hugepages = hugepages;
    options
}

fn findings(fake: &Fake, devices: &[&str]) -> Vec<Finding> {
    plan(&fake.host, &ports(devices)).1
}

/// The main lcore's CPU, on a host that is fit and gives hugepages.
#[track_caller]
fn main_cpu(fake: &Fake, devices: &[&str]) -> usize {
    let (layout, findings) = plan(&fake.host, &ports(devices));
    assert_found(findings, &[]);
    assert!(layout.hugepages);
    layout.main_cpu
}

#[test]
fn auto_uses_hugepages_only_when_enough_are_free() {
    for (setting, pages, used) in [
        (Hugepages::Auto, 512, true),
        (Hugepages::Auto, 1, false),
        (Hugepages::Off, 512, false),
    ] {
        let fake = without_numa(Fake::new(), pages);
        let (layout, findings) = plan(&fake.host, &set_to(setting, "eth1"));
        assert_eq!((layout.hugepages, findings), (used, vec![]));
    }
}

#[test]
fn a_shortage_says_how_to_reserve_pages() {
    let fake = without_numa(Fake::new(), 10).file(&format!("{SMALL}/resv_hugepages"), "4");
    for options in [ports(&[NIC]), set_to(Hugepages::On, "eth1")] {
        let shortage = "Error*and 12 MiB are free;*nr_hugepages";
        assert_found(plan(&fake.host, &options).1, &[shortage]);
    }
    assert_found(findings(&Fake::new(), &[NIC]), &["Error*cannot be read"]);
}

#[test]
fn a_pci_device_is_refused_with_hugepages_off() {
    let fake = without_numa(Fake::new(), 512);
    let findings = plan(&fake.host, &set_to(Hugepages::Off, NIC)).1;
    assert_found(findings, &["Error device 0000:3b:00.0*switched off"]);
}

#[test]
fn pages_that_are_free_but_refused_are_not_called_missing() {
    let mut fake = with_pages(two_sockets("0"), &[256, 256]);
    fake.host.take_hugepages = |_, _| refused(0, libc::EPERM);
    let filtered = "Error*1024 MiB are free, but*not permitted*system call filter";
    assert_found(findings(&fake, &[NIC]), &[filtered]);

    fake.host.take_hugepages = |_, _| refused(2, libc::EFAULT);
    let limited = "Error*can have 4 MiB*cgroup*hugetlb.2MB.max";
    assert_found(findings(&fake, &[NIC]), &[limited]);

    let (layout, findings) = plan(&fake.host, &ports(&["eth1"]));
    assert!(!layout.hugepages);
    assert_found(
        findings,
        &["Warning hugepages = auto*cgroup*ordinary pages"],
    );
}

#[test]
fn a_size_that_is_refused_counts_on_no_node() {
    let huge = "hugepages/hugepages-1048576kB/free_hugepages";
    let mut fake = with_pages(two_sockets("1"), &[512, 0])
        .file(&format!("sys/kernel/mm/{huge}"), "1")
        .file(&format!("sys/devices/system/node/node1/{huge}"), "1");
    assert_eq!(main_cpu(&fake, &[NIC]), 2);
    fake.host.take_hugepages = |size, _| match size {
        0x20_0000 => Ok(()),
        _ => refused(0, libc::EFAULT),
    };
    assert_found(findings(&fake, &[NIC]), &["Error*its NUMA node, 1"]);
}

#[test]
fn the_main_lcore_goes_to_the_nics_node_if_that_has_room() {
    let on = |pages| main_cpu(&with_pages(two_sockets("1"), pages), &[NIC]);
    assert_eq!(on(&[0, 64]), 2);
    assert_eq!(on(&[512, 64]), 2);
    assert_eq!(on(&[512, 12]), 0);
}

#[test]
fn a_port_on_no_node_has_the_main_lcore_where_the_pages_are() {
    let fake = with_pages(two_sockets("-1"), &[0, 64]);
    assert_eq!(main_cpu(&fake, &[NIC]), 2);
    assert_eq!(main_cpu(&fake, &["net_null0"]), 2);
}

#[test]
fn any_cpu_will_do_where_pages_are_not_counted_by_node() {
    assert_eq!(main_cpu(&without_numa(two_sockets("1"), 64), &[NIC]), 0);
}

#[test]
fn the_pools_of_a_nodes_nics_must_fit_in_its_own_hugepages() {
    let fake = with_pages(two_sockets("1"), &[512, 12]);
    assert_found(findings(&fake, &[NIC, "eth1"]), &[]);
    assert_found(
        findings(&fake, &[NIC, OTHER]),
        &["Error*node, 1, and 24 MiB*/node1/hugepages/hugepages-2048kB/nr_hugepages"],
    );
}

#[test]
fn the_eals_own_memory_must_fit_on_one_node() {
    let apart = || two_sockets("0").attribute(OTHER, "numa_node", "1");
    assert_eq!(main_cpu(&with_pages(apart(), &[10, 30]), &[NIC, OTHER]), 2);
    assert_found(
        findings(&with_pages(apart(), &[18, 20]), &[NIC, OTHER]),
        &["Error*3b:00.1*its NUMA node, 1, and 40 MiB"],
    );
}

#[test]
fn the_main_lcore_takes_the_nodes_least_intrusive_cpu() {
    let mut fake = with_pages(two_sockets("1"), &[0, 64]);
    fake.host.cpus = vec![0, 7, 2];
    assert_eq!(main_cpu(&fake, &[NIC]), 7);

    fake.host.cpus = vec![0, 1];
    let elsewhere = "Error*where this process may run, such as 0*/node0/hugepages";
    assert_found(findings(&fake, &[NIC]), &[elsewhere]);
    // Only a PCI device is probed on the main lcore.
    assert_eq!(main_cpu(&fake, &["eth1"]), 0);
}

#[test]
fn pages_are_of_no_use_on_a_node_without_cpus_or_outside_the_cpuset() {
    for (file, line, why) in [
        ("sys/devices/system/node/node1/cpulist", "", "has no CPU"),
        ("proc/self/status", "Mems_allowed_list:\t0", "cpuset"),
    ] {
        let host = |pages| with_pages(two_sockets("1"), pages).file(file, line);
        let unusable = format!("Warning*128 MiB are free*node 1*{why}*another node");
        assert_found(findings(&host(&[0, 64]), &["eth1"]), &[&unusable]);
        let stranded = format!("Error*is on NUMA node 1*{why}*3b:00.0/numa_node");
        assert_found(findings(&host(&[64, 64]), &[NIC]), &[&stranded]);
    }
}

#[test]
fn nonsense_in_sysfs_is_survived() {
    let most = u64::MAX.to_string();
    let mut fake = two_sockets("1").file(
        "sys/devices/system/node/node1/cpulist",
        &format!("0-{most}"),
    );
    for directory in ["sys/kernel/mm", "sys/devices/system/node/node1"] {
        for size in ["0", "1", "2048", &most] {
            let file = format!("{directory}/hugepages/hugepages-{size}kB/free_hugepages");
            fake = fake.file(&file, &most);
        }
    }
    assert_found(findings(&fake, &[NIC]), &[]);
}
