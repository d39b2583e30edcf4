use super::*;
use crate::fitness::placement::{check_nodes, check_spinning};

#[test]
fn each_nic_is_held_against_its_own_workers() {
    let fake = two_sockets("1");
    let mut options = ports(&["eth1", NIC, OTHER]);
    options.ports[1].1.queues = 2;
    assert_found(check_nodes(&fake.host, &options, &[1, 2, 3, 6]), &[]);
    assert_found(
        check_nodes(&fake.host, &options, &[1, 2, 5, 6]),
        &["Warning*3b:00.0*node 1*from core 5 *2-3,6-7"],
    );
}

#[test]
fn a_nic_on_no_known_node_may_use_any() {
    // The second is a node of which the kernel says nothing.
    for node in ["-1", "2"] {
        let fake = two_sockets(node);
        assert_found(check_nodes(&fake.host, &ports(&[NIC]), &[1]), &[]);
    }
}

#[test]
fn spinning_workers_are_sent_to_isolated_cores() {
    let check = |file, isolated, workers: &[usize]| {
        check_spinning(&two_sockets("0").file(file, isolated).host, workers)
    };
    let at_boot = "sys/devices/system/cpu/isolated";
    assert_found(check(at_boot, "2-3", &[2, 3]), &[]);
    assert_found(check("sys/fs/cgroup/cpuset.cpus.isolated", "2", &[2]), &[]);
    assert_found(
        check(at_boot, "", &[2, 3]),
        &["Warning cores 2,3: not isolated*isolcpus=2,3`"],
    );
    assert_found(
        check(at_boot, "3", &[2, 3]),
        &["Warning core 2:*isolcpus=2,3`"],
    );
    assert_found(
        check(at_boot, "2-3", &[1]),
        &["Warning core 1:*the isolated cores 2,3"],
    );
}

#[test]
fn two_spinning_workers_on_one_physical_core_are_one_finding() {
    let fake = two_sockets("0").file("sys/devices/system/cpu/isolated", "1-7");
    assert_found(
        check_spinning(&fake.host, &[1, 2, 6]),
        &["Warning cores 2,6:*one physical core*lscpu"],
    );
}
