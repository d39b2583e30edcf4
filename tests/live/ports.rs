//! Queues, mirrors, and ports that fail: none may change what is said about the path.

use nix::sys::signal::Signal;

use crate::harness::{Flow, Network, Site, TAP, Wire, assert_counts_are_true, ipv6_frame};

const MONITOR: &str = "[[port]]\ndevice = 'monitor'\n";

/// Runs lossy traffic both ways between sites on these ports.
fn count_both_ways<'a>(network: &'a Network, ports: [&str; 2]) -> [Site<'a>; 2] {
    let ends = [&network.west, &network.east];
    let sites = [0, 1].map(|i| ends[i].start(&format!("{}\n{}", ports[i], ends[i].path())));
    sites.iter().for_each(Site::wait_until_judging);
    network.drop_one_in(Some(20));
    let flows = [Flow::start(ends[0], ends[1]), Flow::start(ends[1], ends[0])];
    for site in &sites {
        site.wait_for("the loss is an alarm", |metrics| metrics.causes("loss") > 0);
    }
    drop(flows);
    for (end, site) in ends.into_iter().zip(&sites) {
        assert_counts_are_true(network, end, site);
    }
    sites
}

fn assert_queues_agree(network: &Network, queues: [usize; 2]) {
    let [west, east] = queues.map(|count| format!("{}queues = {count}", network.west.port));
    for (site, count) in count_both_ways(network, [&west, &east]).iter().zip(queues) {
        let last_queue = format!("worker_frames_total queue=\"{}\"", count - 1);
        assert!(site.metrics().values(&last_queue).sum::<f64>() > 0.0);
    }
}

#[test]
fn sites_in_line_with_one_queue_and_four_agree() {
    if let Some(network) = Network::in_line() {
        assert_queues_agree(&network, [1, 4]);
    }
}

#[test]
fn taps_with_four_queues_and_two_agree() {
    if let Some(network) = Network::tapped() {
        assert_queues_agree(&network, [4, 2]);
    }
}

#[test]
fn a_bare_tap_and_a_vxlan_mirror_agree() {
    if let Some(network) = Network::tapped() {
        network.east.mirror(true);
        count_both_ways(&network, [TAP, &format!("{MONITOR}decapsulate = 'vxlan'")]);
    }
}

#[test]
fn an_overflow_of_the_receivers_ring_is_neither_ok_nor_the_paths_loss() {
    const RING: u64 = 64;
    const BURST: u64 = 5000;
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let sender = west.start(&west.config());
    let receiver = east.start(&format!("{TAP}descriptors = {RING}\n{}", east.path()));
    sender.wait_until_judging();

    let wire = Wire::sender(&west.namespace, "host");
    let frame = |n: u64| ipv6_frame(&[0x86, 0xdd], west.here.v6, east.here.v6, &n.to_be_bytes());
    // The router would hold back a burst while it looked for the far host.
    wire.send(&frame(BURST));
    sender.wait_for("one packet has arrived", |m| m.packets("sent") == 1);
    receiver.process.pause();
    (0..BURST).for_each(|n| wire.send(&frame(n)));
    receiver.process.signal(Signal::SIGCONT);

    let metrics = sender.wait_for("the burst is judged", |m| m.accounted_for() > BURST);
    assert!(
        metrics.causes("local_drops") + metrics.causes("local_stall") > 0,
        "{metrics:?}"
    );
    assert!(metrics.packets("sent") <= 1 + RING, "{metrics:?}");
    assert_eq!(metrics.packets("lost"), 0, "{metrics:?}");
    assert_eq!(metrics.intervals("alarm"), 0, "{metrics:?}");
    let missed = receiver
        .metrics()
        .sum(r#"port_dropped_frames_total reason="rx_ring_full""#);
    assert!(missed >= BURST - RING, "{missed}");
}

#[test]
fn a_tap_without_a_link_or_a_peer_does_not_call_the_path_idle() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let end = &network.east;
    end.mirror(false);
    end.namespace.run("ip link set dev monitor down");
    let site = end.start(&format!("{MONITOR}{}", end.path()));
    let metrics = site.wait_for("six intervals are judged", |m| {
        m.sum("path_intervals_total") >= 6
    });
    assert_eq!(
        metrics.causes("no_carrier"),
        metrics.sum("path_intervals_total"),
        "{metrics:?}"
    );
}

#[test]
fn a_tap_without_a_link_is_shown_and_blames_no_one_and_monitoring_resumes() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    east.mirror(false);
    east.namespace.run("ip link set dev monitor down");
    let sites = [
        west.start(&west.config()),
        east.start(&format!("{MONITOR}{}", east.path())),
    ];
    sites.iter().for_each(Site::wait_until_judging);
    let _flows = [Flow::start(west, east), Flow::start(east, west)];

    for (state, gauge, verdict, exit) in
        [("down", 0, "inconclusive", 1), ("up", 1, "ok", 0)].repeat(2)
    {
        east.namespace
            .run(&format!("ip link set dev monitor {state}"));
        sites[1].wait_for("the gauge follows", |m| m.sum("port_link_up") == gauge);
        for site in &sites {
            site.wait_for(&format!("the verdict is {verdict}"), |m| m.says(verdict));
            let (code, table) = site.ask();
            assert_eq!(code, Some(exit), "{table}");
        }
    }
    // The west's traffic still arrives, so its hook must have no reason to move it.
    for (site, cause) in sites.iter().zip(["local_drops", "no_carrier"]) {
        let metrics = site.metrics();
        assert_eq!(metrics.intervals("alarm"), 0, "{metrics:?}");
        assert!(metrics.causes(cause) > 0, "{metrics:?}");
    }
    assert_eq!(sites[0].metrics().causes("no_carrier"), 0);
}
