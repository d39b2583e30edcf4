use std::io;

use super::*;
use crate::kernel::VirtualFunction;

const PARENT: &str = "0000:3a:00.1";
const INTEL: u16 = 0x8086;

fn in_a_guest(vendor: u16, device: u16, dpdk_driver: &str) -> Fake {
    Fake::with_nic(vendor, device, "vfio-pci").with_plugin("net_x", dpdk_driver, vendor, device)
}

/// The NIC is VF 12 of `ens1`, and is trusted.
fn under(parent_driver: &str, device: u16) -> Fake {
    let mut fake = in_a_guest(INTEL, device, "net_iavf")
        .device(PARENT, ETHERNET, Some(parent_driver))
        .attribute(PARENT, "net/ens1/flags", "0x1003")
        .link(NIC, "physfn", PARENT)
        .link(PARENT, "virtfn1", OTHER)
        .link(PARENT, "virtfn12", NIC);
    fake.host.virtual_function = |parent, number| answer(parent, number, Some(true), Some(false));
    fake
}

fn answer(
    parent: &str,
    number: u32,
    trusted: Option<bool>,
    spoof_checked: Option<bool>,
) -> io::Result<VirtualFunction> {
    let function = VirtualFunction {
        trusted,
        spoof_checked,
    };
    ((parent, number) == ("ens1", 12))
        .then_some(function)
        .ok_or(io::ErrorKind::NotFound.into())
}

fn untrusted(mut fake: Fake) -> Fake {
    fake.host.virtual_function = |parent, number| answer(parent, number, Some(false), Some(true));
    fake
}

fn as_a_tap(fake: &Fake) -> Vec<Finding> {
    fake.survey(&ports(&[NIC]))
}

fn in_line(fake: &Fake) -> Vec<Finding> {
    let mut options = ports(&[NIC]);
    options.ports[0].1.in_line = true;
    fake.survey(&options)
}

const TRUST: &str = "Warning*not trusted*`ip link set ens1 vf 12 trust on`";

#[test]
fn a_vf_must_be_trusted_and_in_line_free_to_send_from_any_address() {
    for parent in ["i40e", "ice", "mlx5_core", "bnxt_en"] {
        assert_found(in_line(&under(parent, 0x1889)), &[]);
        let fake = untrusted(under(parent, 0x1889));
        assert_found(as_a_tap(&fake), &[TRUST]);
        let spoofing = "Warning*`ip link set ens1 vf 12 spoofchk off`";
        assert_found(in_line(&fake), &[TRUST, spoofing]);
    }
}

#[test]
fn the_parent_is_told_from_its_representors() {
    let fake = under("ice", 0x1889).attribute(PARENT, "net/a_vf0/flags", "0x1003");
    assert_found(as_a_tap(&untrusted(fake)), &[TRUST]);
}

#[test]
fn trust_does_not_help_a_vf_that_cannot_be_promiscuous() {
    for (parent, device) in [("igb", 0x10ca), ("ixgbe", 0x10ed)] {
        let never = "Warning*cannot be promiscuous*use its parent, 0000:3a:00.1";
        assert_found(as_a_tap(&untrusted(under(parent, device))), &[never]);
    }
}

#[test]
fn an_ixgbe_parent_must_be_promiscuous_itself() {
    let fake = under("ixgbe", 0x1565);
    assert_found(as_a_tap(&fake), &["Warning*`ip link set ens1 promisc on`"]);
    assert_found(
        as_a_tap(&fake.attribute(PARENT, "net/ens1/flags", "0x1103")),
        &[],
    );
}

#[test]
fn limited_promiscuous_mode_is_found_on_the_port_that_has_the_flag() {
    let mut fake = under("ice", 0x1889);
    fake.host.output_of = |_, _| "Private flags for ens1:\nvf-true-promisc-support : off\n".into();
    let limited = "Warning*`ethtool --set-priv-flags ens1 vf-true-promisc-support on`";
    assert_found(as_a_tap(&fake), &[limited]);
    fake.host.output_of = |_, _| "legacy-rx: off\nvf-true-promisc-support: on\n".into();
    assert_found(as_a_tap(&fake), &[]);

    let mut fake = under("i40e", 0x154c).attribute("0000:3a:00.0", "net/ens0/flags", "0x1003");
    fake.host.output_of = |_, arguments| match arguments.last().unwrap().to_str() {
        Some("ens0") => "vf-true-promisc-support: off\n".into(),
        _ => String::new(),
    };
    assert_found(as_a_tap(&fake), &[&limited.replace("ens1", "ens0")]);
}

#[test]
fn a_parent_that_does_not_answer_is_not_taken_for_a_yes() {
    let mut fake = under("ice", 0x1889);
    fake.host.virtual_function = |_, _| Err(io::Error::from_raw_os_error(libc::EAFNOSUPPORT));
    assert_found(as_a_tap(&fake), &["Warning*not supported*check --traffic"]);
    fake.host.virtual_function = |parent, number| answer(parent, number, None, None);
    assert_found(as_a_tap(&fake), &["Warning*does not say*check --traffic"]);
}

#[test]
fn in_a_guest_trust_cannot_be_verified() {
    let unverified = "Warning*cannot be verified*trust on*`pathproof check --traffic";
    assert_found(
        as_a_tap(&in_a_guest(INTEL, 0x1889, "net_iavf")),
        &[unverified],
    );
    assert_found(
        as_a_tap(&in_a_guest(0x14e4, 0x1807, "net_bnxt")),
        &[unverified],
    );
    assert_found(
        in_line(&in_a_guest(INTEL, 0x1565, "net_ixgbe_vf")),
        &["Warning*spoofchk off"],
    );
    assert_found(as_a_tap(&in_a_guest(0x14e4, 0x1750, "net_bnxt")), &[]);
    assert_found(as_a_tap(&in_a_guest(0x1af4, 0x1041, "net_virtio")), &[]);
}

/// The loopback interface stands in, because every network namespace has it, as number 1.
#[test]
fn a_kernel_interface_on_a_vf_is_checked_unless_sysfs_shows_another_namespace() {
    for (index, expected) in [("1", &[TRUST][..]), ("2", &[])] {
        let fake = untrusted(under("ice", 0x1889)).file("sys/class/net/lo/ifindex", index);
        symlink(NIC, fake.host.path("sys/class/net/lo/device")).unwrap();
        let mut findings = fake.survey(&ports(&["lo"]));
        findings.retain(|finding| finding.severity == crate::Severity::Warning);
        assert_found(findings, expected);
    }
}
