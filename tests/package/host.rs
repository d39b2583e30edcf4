//! What `check` says of a host, on real interfaces.

use tempfile::TempDir;

use crate::namespace::Namespace;
use crate::{PATHPROOF, configure};

/// The exit status, and standard error.
fn check(network: &Namespace, options: &[&str], tables: &str) -> (i32, String) {
    let folder = TempDir::new().unwrap();
    let mut command = network.command(PATHPROOF);
    command
        .arg("check")
        .args(options)
        .arg(configure(&folder, tables));
    let output = command.output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn every_error_is_listed_at_once_unless_the_host_is_left_out() {
    let Some(network) = Namespace::new() else {
        return;
    };
    let tables = "[dpdk]\ncores = [99999]\n[[port]]\ndevice = 'absent0'\nforward_to = 'lo'";
    let (status, log) = check(&network, &[], tables);
    let expected = [
        "3 problems",
        "no such interface",
        "not an Ethernet",
        "core 99999",
    ];
    assert_eq!((status, log.lines().count()), (2, expected.len()), "{log}");
    for (line, expected) in log.lines().zip(expected) {
        assert!(line.contains(expected), "{log}");
    }

    assert_eq!(check(&network, &["--no-host"], tables), (0, String::new()));
    assert_eq!(check(&network, &["--no-host"], "mistake = 1").0, 2);
}

#[test]
fn sending_offloads_matter_only_on_a_tap_of_what_this_host_sends() {
    let Some(network) = Namespace::new() else {
        return;
    };
    network.veth("eth1", &network, "eth2");
    network.sysctl("ipv6/conf/eth1/disable_ipv6", "0");
    network.run("ethtool -K eth1 tx on tso on gso on");
    let remedy = |role: &str| {
        let (status, log) = check(&network, &[], &format!("[[port]]\ndevice = 'eth1'\n{role}"));
        assert_eq!(status, 0, "{log}");
        let warning = log.lines().find(|line| line.contains("this host sends"))?;
        Some(warning.split('`').nth(1).unwrap().to_owned())
    };
    assert_eq!(
        remedy(""),
        None,
        "a mirror port has only a link-local address"
    );

    network.run("ip address add 2001:db8::1/64 dev eth1");
    assert!(remedy("").is_some());
    network.run("ip address del 2001:db8::1/64 dev eth1");
    network.run("ip address add 192.0.2.1/24 dev eth1");
    assert_eq!(remedy("sees = 'inbound'"), None);
    assert_eq!(remedy("forward_to = 'eth2'"), None);

    network.run(&remedy("sees = 'outbound'").unwrap());
    assert_eq!(remedy(""), None);
}
