//! Whether a kernel interface shows frames as they are on the wire.

use super::finding::Finding;
use super::host::Host;
use crate::error::Error;
use crate::kernel::{Feature, Interface};

pub(super) fn check(name: &str) -> Vec<Finding> {
    let interface = match Interface::find(name) {
        Ok(interface) => interface,
        Err(error) => return vec![Finding::error(error)],
    };
    let mut warnings = Vec::new();
    if !interface.link_up() {
        let remedy = format!("run `ip link set {name} up` and check the cable");
        warnings.push(Error::device(name, "its link is down", remedy));
    }
    if interface.merges_frames() {
        let cause = "the kernel merges TCP segments on it, so frames differ from those on the wire";
        let remedy = format!("run `ethtool -K {name} gro off lro off`");
        warnings.push(Error::device(name, cause, remedy));
    }
    let merging = check_hardware_gro(name, |feature| interface.feature(feature));
    (warnings.into_iter().map(Finding::warning).chain(merging)).collect()
}

/// `gro off` leaves this kind of merging on.
pub(super) fn check_hardware_gro(
    name: &str,
    feature: impl Fn(&str) -> Option<Feature>,
) -> Option<Finding> {
    let cause = "the NIC merges TCP segments (rx-gro-hw), so frames differ from those on the wire";
    let remedy = match feature("rx-gro-hw")? {
        Feature::Off => return None,
        Feature::On => format!("run `ethtool -K {name} rx-gro-hw off`"),
        Feature::FixedOn => "its driver cannot turn that off, so do it in the hypervisor (QEMU: \
                             guest_tso4=off,guest_tso6=off,guest_ecn=off)"
            .into(),
    };
    Some(Finding::warning(Error::device(name, cause, remedy)))
}

pub(super) fn check_sending(host: &Host, name: &str) -> Option<Finding> {
    let interface = Interface::find(name).ok()?;
    let cause = "this host sends through it and leaves checksums or segmentation to the NIC, so its \
                 own frames differ from those on the wire";
    let remedy = format!("run `ethtool -K {name} tso off gso off tx off`");
    (interface.finishes_frames() && sends_through(host, name, interface.index))
        .then(|| Finding::warning(Error::device(name, cause, remedy)))
}

/// A mirror port has the same offloads, but no route and no bridge, bond or VLAN above it.
pub(super) fn sends_through(host: &Host, name: &str, index: i32) -> bool {
    let ipv4 = host.read("proc/thread-self/net/route");
    let ipv6 = host.read("proc/thread-self/net/ipv6_route");
    // Every interface that is up has link-local and multicast routes.
    let global = |route: &&str| !route.starts_with("fe80") && !route.starts_with("ff");
    let mut routed = (ipv4.lines().map(|route| route.split_whitespace().next()))
        .chain((ipv6.lines().filter(global)).map(|route| route.split_whitespace().last()));

    let directory = host.interface(name, index);
    let entries = directory.map(|directory| host.list(&directory));
    let is_below_another = (entries.iter().flatten()).any(|entry| entry.starts_with("upper_"));
    is_below_another || routed.any(|interface| interface == Some(name))
}
