use super::*;
use crate::fitness::interface::{check_hardware_gro, sends_through};
use crate::kernel::Feature;

#[test]
fn an_interface_below_a_bridge_sends_unless_sysfs_shows_another_namespace() {
    let alone = Fake::new().file("sys/class/net/eth1/ifindex", "3");
    assert!(!sends_through(&alone.host, "eth1", 3));
    let bridged = alone.file("sys/class/net/eth1/upper_br0", "");
    assert!(sends_through(&bridged.host, "eth1", 3));
    assert!(!sends_through(&bridged.host, "eth1", 4));
}

#[test]
fn merging_by_the_nic_is_warned_about_with_a_remedy_that_works() {
    let findings = |state: Option<Feature>| {
        let feature = |name: &str| state.filter(|_| name == "rx-gro-hw");
        Vec::from_iter(check_hardware_gro("eth1", feature))
    };
    assert_found(findings(None), &[]);
    assert_found(findings(Some(Feature::Off)), &[]);
    assert_found(
        findings(Some(Feature::On)),
        &["Warning device eth1: the NIC merges*`ethtool -K eth1 rx-gro-hw off`"],
    );
    assert_found(
        findings(Some(Feature::FixedOn)),
        &["Warning device eth1: the NIC merges*cannot turn*guest_tso4=off"],
    );
}
