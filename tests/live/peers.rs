//! Peers that vanish, and peers that are set up wrongly.

use nix::sys::signal::Signal;

use crate::harness::{Flow, Network, Site, wait_until};

/// Waits for `no_report`, and sees that nothing better is said for as long as the peer is away.
fn assert_silence_is_an_alarm(site: &Site) {
    let first = site.wait_for("the peer is missed", |metrics| {
        metrics.says("alarm") && metrics.sum("peer_up") == 0
    });
    let later = site.wait_for_more("path_intervals_total", 2);
    assert_eq!(later.intervals("ok"), first.intervals("ok"));
    assert!(later.causes("no_report") >= first.causes("no_report") + 2);
    assert_eq!(later.values("path_loss_ratio").count(), 0);
    let (code, table) = site.ask();
    assert!(
        code == Some(1) && table.contains("alarm (no_report)"),
        "{table}"
    );
}

fn assert_recovers(site: &Site) {
    let metrics = site.wait_for("the path is ok again", |metrics| metrics.says("ok"));
    assert_eq!(metrics.sum("peer_up"), 1);
    assert_eq!(
        metrics.intervals("alarm"),
        metrics.causes("no_report"),
        "{metrics:?}"
    );
    assert_eq!(metrics.packets("lost"), 0, "{metrics:?}");
}

#[test]
fn a_peer_that_is_killed_is_no_report_until_it_restarts() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let [site, peer] = network.start();
    let _flow = Flow::start(&network.west, &network.east);
    site.wait_for("the path is ok", |metrics| metrics.says("ok"));
    drop(peer);
    assert_silence_is_an_alarm(&site);
    let _peer = network.east.start(&network.east.config());
    assert_recovers(&site);
}

#[test]
fn a_peer_that_goes_silent_is_no_report_until_it_wakes() {
    let Some(network) = Network::tapped() else {
        return;
    };
    // Here it is the site that dials that goes away.
    let [peer, site] = network.start();
    let _flow = Flow::start(&network.east, &network.west);
    site.wait_for("the path is ok", |metrics| metrics.says("ok"));
    peer.process.pause();
    assert_silence_is_an_alarm(&site);
    peer.process.signal(Signal::SIGCONT);
    assert_recovers(&site);
}

#[test]
fn peers_whose_settings_differ_say_which_until_one_is_reloaded() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let sites = [
        west.start(&west.config()),
        east.start(&format!("{}beta = '2%'", east.config())),
    ];
    for (site, [ours, theirs]) in sites.iter().zip([[0.01, 0.02], [0.02, 0.01]]) {
        let complaint = format!("`beta` is {ours} here, but the peer's `beta` is {theirs}");
        site.wait_for_log(&complaint);
        let (code, table) = site.ask();
        assert!(code == Some(1) && table.contains(&complaint), "{table}");
    }

    assert!(sites[1].reload(&east.config().replace("192.0.2.0/24", "192.0.2.0/25")));
    sites[0]
        .wait_for_log("`local` is [192.0.2.0/24, 2001:db8:1::/48] here, but the peer's `remote`");

    assert!(sites[1].reload(&east.config()));
    for site in &sites {
        site.wait_for("the peer is up", |metrics| metrics.sum("peer_up") == 1);
        assert!(site.status()["paths"][0]["peer_problem"].is_null());
    }
}

#[test]
fn a_wrong_peer_key_is_named_at_both_sites() {
    let (Some(network), Some(strangers)) = (Network::tapped(), Network::tapped()) else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let mistaken = west.start(&west.config().replace(&east.key, &strangers.east.key));
    let refused = east.start(&east.config());
    mistaken.wait_for_log(&format!(
        "offered the key {}, which is not the `peer_key`",
        east.key
    ));
    refused.wait_for_log(&format!(
        "refused the key that this site offered, {}",
        east.key
    ));
    for site in [&mistaken, &refused] {
        wait_until("`status` names the setting", || {
            let (code, table) = site.ask();
            code == Some(1) && table.contains("`peer_key`")
        });
    }
}
