//! SIGHUP.

use std::fs;

use nix::sys::signal::Signal;

use crate::harness::{End, Flow, Metrics, Network, TAP, assert_counts_are_true, wait_until};

/// The path that the hosts' IPv4 traffic takes, and two that are idle.
fn three_paths(end: &End) -> [String; 3] {
    [("kept", 0), ("second", 64), ("third", 128)].map(|(name, host)| {
        let [local, remote] = [end.here, end.there].map(|place| {
            let [a, b, c, _] = place.v4.octets();
            [format!("{a}.{b}.{c}.{host}/26")]
        });
        end.path_over(name, &local, &remote)
    })
}

fn paths_with_series(metrics: &Metrics) -> Vec<&str> {
    let names = metrics
        .series()
        .filter_map(|(series, _)| series.split_once("path=\"")?.1.split('"').next());
    let mut names: Vec<&str> = names.collect();
    names.sort_unstable();
    names.dedup();
    names
}

#[test]
fn removed_paths_lose_their_series_and_the_one_that_stays_loses_no_packet() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let [site, peer] =
        [west, east].map(|end| end.start(&(end.port.to_owned() + &three_paths(end).concat())));
    site.wait_until_judging();
    assert_eq!(
        paths_with_series(&site.metrics()),
        ["kept", "second", "third"]
    );
    network.drop_one_in(Some(500));
    let flow = Flow::start(west, east);
    let [kept, second, third] = three_paths(west);
    let port = west.port;

    // The path that stays changes its place in the file, and then loses its neighbours.
    for paths in [format!("{third}{second}{kept}"), kept.clone()] {
        site.wait_for_more("path_sent_packets_total", 1);
        assert!(site.reload(&format!("{port}{paths}")));
    }
    assert_eq!(paths_with_series(&site.metrics()), ["kept"]);
    peer.wait_for_log("the peer removed or changed the path");

    for (bad, complaint) in [
        (format!("{port}{kept}alpah = 1"), "unknown field `alpah`"),
        (
            format!("{port}{kept}{second}alpha = '5%'"),
            "must be below `beta`",
        ),
        (format!("{TAP}{second}"), "`port` changed"),
    ] {
        assert!(!site.reload(&bad));
        site.wait_for_log(complaint);
    }
    site.wait_for_more("path_sent_packets_total", 1);
    drop(flow);
    let metrics = assert_counts_are_true(&network, west, &site);
    assert_eq!(paths_with_series(&metrics), ["kept"]);

    assert!(site.reload(port));
    assert_eq!(paths_with_series(&site.metrics()), [""; 0]);
    site.stop();
}

#[test]
fn a_site_that_is_stuck_serves_no_stale_status() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let end = &network.west;
    let site = end.start(&end.config());
    // Reading a pipe holds up the management core, as a file system that hangs would.
    let file = end.configure("");
    fs::remove_file(&file).unwrap();
    assert!(
        end.namespace
            .command("mkfifo")
            .arg(&file)
            .status()
            .unwrap()
            .success()
    );
    site.process.signal(Signal::SIGHUP);

    wait_until("the scrape fails", || {
        matches!(
            end.namespace.get(9744, "/metrics"),
            Err(ureq::Error::StatusCode(503))
        )
    });
    let (code, complaint) = site.ask();
    assert!(
        code == Some(2) && complaint.contains("management core"),
        "{complaint}"
    );

    end.configure(&end.config());
    wait_until("the scrape succeeds", || {
        end.namespace.get(9744, "/metrics").is_ok()
    });
}
