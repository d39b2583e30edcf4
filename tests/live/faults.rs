//! Faults of a site in line: each is said as that, and none is charged to the path.

use crate::harness::{End, Flow, Network, Site, wait_until};
use crate::hook::{script, written};

/// Both sites, with their peer link on a cable of its own.
fn start_out_of_band<'a>(network: &'a Network, extra: [&str; 2]) -> [Site<'a>; 2] {
    let ends = [&network.west, &network.east];
    ends[0].namespace.veth("link", &ends[1].namespace, "link");
    let address = |side: usize| format!("203.0.113.{}", side + 1);
    let sites = [0, 1].map(|side| {
        let end = ends[side];
        end.namespace.run("ip link set dev link arp on");
        (end.namespace).run(&format!("ip address add {}/24 dev link", address(side)));
        let peer = |address| format!("peer = '{address}:");
        let config =
            (end.config()).replace(&peer(end.there.v4.to_string()), &peer(address(1 - side)));
        end.start(&format!("{config}{}", extra[side]))
    });
    sites.iter().for_each(Site::wait_until_judging);
    sites
}

/// Takes away the carrier of the west's outside port, or gives it back.
fn set_carrier(network: &Network, state: &str) {
    network.router.run(&format!("ip link set dev west {state}"));
}

fn refusal(end: &End, route: &str) -> Option<u16> {
    match end.namespace.get(9744, route) {
        Err(ureq::Error::StatusCode(status)) => Some(status),
        _ => None,
    }
}

#[track_caller]
fn assert_no_blame(site: &Site) {
    let metrics = site.metrics();
    assert_eq!(metrics.intervals("alarm"), 0, "{metrics:?}");
}

#[test]
fn a_queue_that_drops_from_its_head_is_not_the_paths_loss() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let sites = start_out_of_band(&network, ["", ""]);
    let _flow = Flow::start(west, east);
    sites[0].wait_for("the path is ok", |metrics| metrics.says("ok"));

    // The flow is 800 kbit/s.
    let tc = |rest: &str| {
        west.namespace
            .run(&format!("tc qdisc add dev outside {rest}"))
    };
    tc("root handle 1: tbf rate 600kbit burst 2kb limit 100kb");
    tc("parent 1:1 pfifo_head_drop limit 20");
    sites[0].wait_for("the drops are excused, or blamed", |metrics| {
        metrics.causes("local_drops") + metrics.intervals("alarm") >= 8
    });
    assert_no_blame(&sites[0]);
    let dropped = r#"port_dropped_frames_total port="outside" reason="tx_queue""#;
    assert!(sites[0].metrics().sum(dropped) > 0);
    sites[0].wait_for_log("frames in this host's transmit queue");
}

#[test]
fn a_lost_carrier_is_named_at_both_sites_and_runs_the_hook_that_asks_for_it() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let record = "echo $PATHPROOF_EVENT $PATHPROOF_CAUSE >>events";
    let hooks = [
        script(west, record) + "causes = ['no_carrier']\nhold_down = '2s'\n",
        script(east, record) + "after = 1\n",
    ];
    let sites = start_out_of_band(&network, [&hooks[0], &hooks[1]]);
    let _flows = [Flow::start(west, east), Flow::start(east, west)];
    for site in &sites {
        site.wait_for("the path is ok", |metrics| metrics.says("ok"));
    }

    set_carrier(&network, "down");
    for site in &sites {
        site.wait_for("the fault is named, or blamed", |metrics| {
            metrics.causes("no_carrier") + metrics.intervals("alarm") >= 8
        });
        assert_no_blame(site);
    }
    wait_until("the hook runs", || {
        written(west, "events").contains("alarm no_carrier")
    });
    assert_eq!(refusal(west, "/readyz"), Some(503));
    assert!(sites[0].ask().1.contains("Port outside has no link."));
    assert!(!written(east, "events").contains("alarm"));

    set_carrier(&network, "up");
    wait_until("the hook clears", || {
        written(west, "events").ends_with("clear\n")
    });
    assert_eq!(sites[0].get("/readyz"), "ready\n");
}

#[test]
fn a_lost_carrier_that_cuts_the_peer_link_too_is_not_a_missing_report() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let [site, _peer] = network.start();
    let _flow = Flow::start(&network.west, &network.east);
    site.wait_for("the path is ok", |metrics| metrics.says("ok"));
    set_carrier(&network, "down");
    site.wait_for("the fault is named, or blamed", |metrics| {
        metrics.causes("no_carrier") + metrics.intervals("alarm") >= 8
    });
    set_carrier(&network, "up");
    site.wait_for("the path is ok again", |metrics| metrics.says("ok"));
    assert_no_blame(&site);
}

#[test]
fn a_port_that_is_gone_is_said_to_be_and_the_site_stays_up_but_is_not_ready() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let west = &network.west;
    let [site, _peer] = start_out_of_band(&network, ["", ""]);
    let _flow = Flow::start(west, &network.east);
    west.namespace.run("ip link delete dev outside");
    site.wait_for_log("ERROR the port was deleted");
    site.wait_for_more(r#"path_causes_total cause="no_carrier""#, 4);
    assert_no_blame(&site);
    assert_eq!(
        [refusal(west, "/readyz"), refusal(west, "/healthz")],
        [Some(503), None]
    );
    site.stop();
}
