//! The alarm hook: what it moves, what it ignores, and what it cannot break.

use std::fs;
use std::net::Ipv6Addr;
use std::os::unix::fs::PermissionsExt;

use crate::harness::{
    End, Flow, Namespace, Network, Site, TAP, Wire, ipv6_frame, transfer, wait_until,
};

const REROUTE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../deploy/hooks/reroute");

/// A `[hook]` that runs these lines in the site's folder. Settings that are appended belong to it.
pub fn script(end: &End, lines: &str) -> String {
    let file = end.file("hook");
    fs::write(
        &file,
        format!("#!/bin/sh\ncd \"$(dirname \"$0\")\"\n{lines}\n"),
    )
    .unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o700)).unwrap();
    "[hook]\ncommand = 'hook'\n".into()
}

pub fn written(end: &End, name: &str) -> String {
    fs::read_to_string(end.file(name)).unwrap_or_default()
}

fn wait_for_runs(site: &Site, result: &str, runs: u64) {
    let series = format!("hook_runs_total result=\"{result}\"");
    site.wait_for(&format!("{series} is {runs}"), |now| {
        now.sum(&series) >= runs
    });
}

/// A second router, which each end reaches on its interface `spare`. The west's gateway is 203.0.113.1.
fn second_route(network: &Network) -> Namespace {
    let router = Namespace::new().unwrap();
    router.sysctl("ipv4/ip_forward", "1");
    for (end, base) in [(&network.west, 0), (&network.east, 4)] {
        let (name, gateway, own) = (end.here.name, base + 1, base + 2);
        end.namespace.veth("spare", &router, name);
        for (namespace, interface, host) in
            [(&router, name, gateway), (&end.namespace, "spare", own)]
        {
            namespace.sysctl("ipv4/conf/all/rp_filter", "0");
            namespace.sysctl(&format!("ipv4/conf/{interface}/rp_filter"), "0");
            namespace.run(&format!("ip link set dev {interface} arp on"));
            namespace.run(&format!(
                "ip address add 203.0.113.{host}/30 dev {interface}"
            ));
        }
        router.run(&format!(
            "ip route add {} via 203.0.113.{own}",
            end.here.prefixes()[0]
        ));
    }
    router
}

#[test]
fn an_attack_on_one_route_moves_the_traffic_to_the_other_until_the_path_is_cleared() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east, _spare) = (&network.west, &network.east, second_route(&network));
    let config = |end: &End| {
        format!(
            "listen = '{}:7744'\n{TAP}[[port]]\ndevice = 'spare'\n{}",
            end.here.v4,
            end.path()
        )
    };
    fs::copy(REROUTE, west.file("reroute")).unwrap();
    let with_hook = |hold_down: &str| {
        format!(
            "{}[hook]\ncommand = ['reroute', 'main', '198.51.100.0/24', '192.0.2.1', '203.0.113.1']\nhold_down = '{hold_down}'",
            config(west)
        )
    };
    let route = || {
        west.namespace
            .run(&format!("ip route get {}", east.here.v4))
    };
    let (site, peer) = (west.start(&with_hook("1h")), east.start(&config(east)));
    site.wait_until_judging();
    let _flow = Flow::start(west, east);
    site.wait_for("the path is ok", |now| now.says("ok"));
    assert!(route().contains("dev host"));

    network.drop_one_in(Some(10));
    wait_for_runs(&site, "ok", 1);
    assert!(route().contains("dev spare"));
    assert!(site.metrics().causes("loss") >= 3);
    // The attack goes on, and finds nothing to drop.
    site.wait_for("the path is ok by the other route", |now| now.says("ok"));
    let attacked = network.truth(west).sent;
    peer.wait_for_more(r#"port_received_frames_total port="spare""#, 2000);
    assert_eq!(network.truth(west).sent, attacked);

    network.drop_one_in(None);
    assert!(site.reload(&with_hook("1s")));
    wait_for_runs(&site, "ok", 2);
    assert!(route().contains("dev host"));
}

#[test]
fn a_hook_that_hangs_or_fails_is_reported_and_stops_nothing() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let hangs = script(west, "sleep 600 & echo $! >> sleepers; wait") + "timeout = '1s'\n";
    let fails = script(east, "echo no such route; exit 3");
    let [hanging, failing] = [(west, hangs), (east, fails)]
        .map(|(end, hook)| end.start(&format!("{}{hook}hold_down = '0s'", end.config())));
    hanging.wait_until_judging();
    let _flows = (Flow::start(west, east), Flow::start(east, west));

    wait_until("the hook hangs", || !written(west, "sleepers").is_empty());
    assert!(transfer(west, east, east.here.v4.into(), &[7; 100_000]) == [7; 100_000]);
    for (site, result, said) in [
        (&hanging, "timed_out", "passed its `timeout`"),
        (&failing, "failed", "exit status: 3"),
    ] {
        wait_for_runs(site, result, 3);
        site.wait_for_log("again=false");
        assert!(site.process.log().contains(said));
        assert!(site.get("/").contains("Runs of the hook that failed"));
        site.wait_for_more(r#"path_intervals_total verdict="ok""#, 2);
    }
    assert!(failing.process.log().contains("no such route"));
    for sleeper in written(west, "sleepers").lines() {
        // A zombie has no command line.
        wait_until("the hook's child is gone", || {
            !fs::read(format!("/proc/{sleeper}/cmdline"))
                .is_ok_and(|line| line.starts_with(b"sleep"))
        });
    }
    hanging.stop();
}

#[test]
fn injection_alone_runs_no_hook_and_a_name_reaches_it_as_text() {
    const NAME: &str = r#"$(touch oops); "x" *"#;
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let hook = script(
        west,
        r#"ls -l /proc/$$/fd > open; echo "$PATHPROOF_EVENT $PATHPROOF_CAUSE $PATHPROOF_PATH" >> events"#,
    );
    let site = west.start(&format!(
        "{}{hook}after = 1",
        west.config().replace("main", NAME)
    ));
    let _peer = east.start(&east.config());
    site.wait_until_judging();
    let _flow = Flow::start(west, east);

    // Packets that come several times each make the sketch suspect tampering.
    let (wire, mut serials) = (Wire::sender(&network.router, "east"), 1..);
    for (cause, copies) in [("injection", 1), ("tampering", 3)] {
        site.wait_for(&format!("{cause} has raised alarms"), |now| {
            for serial in serials.by_ref().take(20) {
                let from = Ipv6Addr::from_bits(west.here.v6.to_bits() + serial);
                let frame = ipv6_frame(&[0x86, 0xdd], from, east.here.v6, &[]);
                (0..copies).for_each(|_| wire.send(&frame));
            }
            now.causes(cause) >= 2
        });
    }
    site.wait_for("the path is ok", |now| now.says("ok"));
    assert_eq!(written(west, "events"), "");

    network.drop_one_in(Some(10));
    wait_for_runs(&site, "ok", 1);
    assert_eq!(written(west, "events"), format!("alarm loss {NAME}\n"));
    assert!(!west.file("oops").exists());
    let open = written(west, "open");
    assert!(
        open.contains("/dev/null") && !open.contains("socket:") && !open.contains("memfd:"),
        "{open}"
    );
}
