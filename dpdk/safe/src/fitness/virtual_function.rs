//! Whether an SR-IOV virtual function will see, and may send, frames that are not its own.
//!
//! The i40e, ice and mlx5 parents tell an untrusted VF that it is promiscuous and leave it as it
//! was, so nothing shows when the port is opened.

use super::finding::Finding;
use super::host::Host;
use crate::device::Device;
use crate::error::Error;
use crate::kernel::{Interface, VirtualFunction};

const TRUE_PROMISCUOUS: &str = "vf-true-promisc-support";
const ONLY_ITS_OWN: &str = "it sees only frames for its own address";
const VFS_OF_82599: [u16; 2] = [0x10ed, 0x152e];

/// The vendors whose VFs have no driver of their own, and those VFs' device ids.
const VFS_BY_ID: [(u16, &[u16]); 2] = [
    (
        0x14e4,
        &[
            0x1606, 0x1609, 0x16c1, 0x16cb, 0x16d3, 0x16dc, 0x16e1, 0x1806, 0x1807, 0x1819, 0xd800,
            0xd82e,
        ],
    ),
    (
        0x15b3,
        &[0x1014, 0x1016, 0x1018, 0x101a, 0x101c, 0x101e, 0xa2d3],
    ),
];

/// Only warns, because a VF may be meant to watch the traffic of its own address.
pub(super) fn check(
    host: &Host,
    device: &Device,
    dpdk_driver: Option<&str>,
    in_line: bool,
) -> Vec<Finding> {
    let address = match device.is_pci() {
        true => Some(device.name().to_owned()),
        false => address_of(host, device.name()),
    };
    let Some(address) = address else {
        return Vec::new();
    };
    let mut function = Function {
        host,
        name: device.name(),
        address: &address,
        in_line,
        findings: Vec::new(),
    };
    match host.pci_link(&address, "physfn") {
        Some(parent) => function.check_with(&parent),
        None if is_known_as_a_vf(host, &address, dpdk_driver) => {
            function.cannot_verify("its parent is not visible here");
        }
        None => {}
    }
    function.findings
}

struct Function<'a> {
    host: &'a Host,
    name: &'a str,
    address: &'a str,
    in_line: bool,
    findings: Vec<Finding>,
}

impl Function<'_> {
    fn check_with(&mut self, parent: &str) {
        let driver = self.host.pci_link(parent, "driver").unwrap_or_default();
        let [_, model, ..] = self.host.pci_ids(self.address);
        if driver == "igb" || driver == "ixgbe" && VFS_OF_82599.contains(&model) {
            return self.warn(
                &format!("is a VF of a kind that cannot be promiscuous, so {ONLY_ITS_OWN}"),
                &format!("to see any other traffic, use its parent, {parent}"),
            );
        }
        let (interface, number, settings) = match self.ask(parent) {
            Ok(answer) => answer,
            Err(why) => return self.cannot_verify(&why),
        };
        let set = format!("as root, run `ip link set {interface}");
        match settings.trusted {
            Some(true) => {}
            Some(false) => self.warn(
                &format!("is a VF that is not trusted, so {ONLY_ITS_OWN}"),
                &format!("{set} vf {number} trust on`"),
            ),
            None => self.cannot_verify(&format!("{interface} does not say")),
        }
        if self.in_line && settings.spoof_checked == Some(true) {
            self.warn(
                "is a VF whose parent drops what it forwards from other addresses",
                &format!("{set} vf {number} spoofchk off`"),
            );
        }
        match driver.as_str() {
            "ixgbe" if !is_promiscuous(self.host, parent, &interface) => self.warn(
                &format!("is a VF whose parent is not promiscuous, so {ONLY_ITS_OWN}"),
                &format!("{set} promisc on`"),
            ),
            "ice" => self.check_true_promiscuous(&interface),
            // One flag serves the whole card, and only its first port has it.
            "i40e" => {
                let (card, _) = parent.rsplit_once('.').unwrap_or_default();
                let first = self.host.pci_list(&format!("{card}.0"), "net").pop();
                self.check_true_promiscuous(&first.unwrap_or(interface));
            }
            _ => {}
        }
    }

    /// The parent's interface, this VF's number there, and its settings.
    fn ask(&self, parent: &str) -> Result<(String, u32, VirtualFunction), String> {
        let host = self.host;
        let is_ours = |link: &&String| host.pci_link(parent, link).as_deref() == Some(self.address);
        let links = host.pci_list(parent, "");
        let number = (links.iter().filter(is_ours))
            .find_map(|link| link.strip_prefix("virtfn")?.parse().ok())
            .ok_or_else(|| format!("{parent} does not list it"))?;
        let mut why = format!("its parent, {parent}, has no kernel interface here");
        // In switchdev mode, the VFs' representors are listed too.
        for interface in host.pci_list(parent, "net") {
            match (host.virtual_function)(&interface, number) {
                Ok(settings) => return Ok((interface, number, settings)),
                Err(error) => why = format!("asking {interface} failed: {error}"),
            }
        }
        Err(why)
    }

    fn check_true_promiscuous(&mut self, interface: &str) {
        let arguments = ["--show-priv-flags".as_ref(), interface.as_ref()];
        let flags = (self.host.output_of)("ethtool", &arguments);
        let mut flags = flags.lines().filter_map(|line| line.split_once(':'));
        if flags.any(|(flag, value)| (flag.trim(), value.trim()) == (TRUE_PROMISCUOUS, "off")) {
            self.warn(
                "is a VF with limited promiscuous mode, so it misses frames that its parent or \
                 another VF takes",
                &format!(
                    "as root, run `ethtool --set-priv-flags {interface} {TRUE_PROMISCUOUS} on`"
                ),
            );
        }
    }

    fn cannot_verify(&mut self, why: &str) {
        let spoofing = if self.in_line { " spoofchk off" } else { "" };
        self.warn(
            &format!("is a VF whose trust cannot be verified ({why}), and without trust {ONLY_ITS_OWN}"),
            &format!(
                "have `ip link set PARENT vf N trust on{spoofing}` run on its parent's host, and see \
                 what arrives with `pathproof check --traffic`"
            ),
        );
    }

    fn warn(&mut self, cause: &str, remedy: &str) {
        (self.findings).push(Finding::warning(Error::device(self.name, cause, remedy)));
    }
}

/// The device under a kernel interface.
fn address_of(host: &Host, name: &str) -> Option<String> {
    let (interface, _) = Interface::describe(name).ok()?;
    let directory = host.interface(name, interface.index)?;
    host.link(&format!("{directory}/device"))
}

/// To a guest, a VF looks like any other device.
fn is_known_as_a_vf(host: &Host, address: &str, dpdk_driver: Option<&str>) -> bool {
    let kernel_driver = host.pci_link(address, "driver");
    let mut drivers = dpdk_driver.into_iter().chain(kernel_driver.as_deref());
    let [vendor, model, ..] = host.pci_ids(address);
    drivers.any(|driver| driver.ends_with("vf"))
        || (VFS_BY_ID.iter()).any(|(id, models)| *id == vendor && models.contains(&model))
}

fn is_promiscuous(host: &Host, address: &str, interface: &str) -> bool {
    let flags = host.pci(address, &format!("net/{interface}/flags"));
    i32::from_str_radix(flags.trim_start_matches("0x"), 16)
        .is_ok_and(|flags| flags & libc::IFF_PROMISC != 0)
}
