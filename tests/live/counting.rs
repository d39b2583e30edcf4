//! Sites in line count what a router drops, and Prometheus reads the count.

use std::fs;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde_json::Value;

use crate::harness::{
    End, Flow, Network, Process, assert_counts_are_true, assert_promtool_accepts, transfer,
    wait_until,
};

const TRANSFER_LEN: usize = 24 << 20;

#[test]
fn the_loss_of_tcp_transfers_equals_the_routers_count_and_prometheus_reads_it() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    // Prometheus takes some seconds to find its target.
    let _prometheus = start_prometheus(west);
    // The site that dials starts first, and finds no one.
    let west_site = west.start(&west.config());
    west_site.wait_for_log("no answer");
    let east_site = east.start(&east.config());
    west_site.wait_until_judging();
    east_site.wait_until_judging();

    network.drop_one_in(Some(400));
    let mut data = vec![0; TRANSFER_LEN];
    StdRng::seed_from_u64(1).fill_bytes(&mut data);
    for (from, to) in [(west, east), (east, west)] {
        for address in [to.here.v4.into(), to.here.v6.into()] {
            let intact = transfer(from, to, address, &data) == data;
            assert!(intact, "the data for {address} changed on the way");
        }
    }
    for end in [west, east] {
        wait_until("the connections have closed", || {
            end.namespace
                .run("ss -Ht state connected exclude time-wait not dst 127.0.0.1")
                .is_empty()
        });
    }

    for (end, site) in [(west, &west_site), (east, &east_site)] {
        let metrics = assert_counts_are_true(&network, end, site);
        assert_eq!(metrics.intervals("alarm"), 0, "{metrics:?}");
        assert!(metrics.sum(r#"worker_skipped_frames_total reason="peer_link""#) > 0);
        assert_promtool_accepts(end, &metrics);
        assert_eq!(site.ask().0, Some(0));
    }
    let dropped = network.truth(west).dropped;
    assert!(dropped > 50, "only {dropped} packets were dropped");
    wait_until("Prometheus has the count", || {
        query(
            west,
            "pathproof_path_lost_packets_total%7Bprotocol=%22sketch%22%7D",
        ) == Some(dropped)
    });
    west_site.stop();
    east_site.stop();
}

#[test]
fn heavy_loss_is_an_alarm_that_status_reports_until_it_ends() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    // The site that dials starts last.
    let east_site = east.start(&east.config());
    assert_eq!(east_site.ask().0, Some(1), "a missing peer is a finding");
    let site = west.start(&west.config());
    site.wait_until_judging();

    let flow = Flow::start(west, east);
    site.wait_for("the path is ok", |metrics| metrics.says("ok"));
    let (code, table) = site.ask();
    assert_eq!(code, Some(0), "{table}");

    network.drop_one_in(Some(10));
    site.wait_for_more(r#"path_causes_total cause="loss""#, 2);
    let (code, table) = site.ask();
    assert!(code == Some(1) && table.contains("alarm (loss)"), "{table}");
    site.wait_for_log("WARN alarm (loss)");

    network.drop_one_in(None);
    site.wait_for("the path is ok again", |metrics| metrics.says("ok"));
    assert_eq!(site.ask().0, Some(0));
    drop(flow);
    let metrics = assert_counts_are_true(&network, west, &site);
    assert_eq!(metrics.intervals("alarm"), metrics.causes("loss"));
    assert_eq!(east_site.metrics().intervals("alarm"), 0);
}

fn start_prometheus(end: &End) -> Process {
    let config = "scrape_configs:\n\
        - {job_name: pathproof, scrape_interval: 1s, static_configs: [targets: ['127.0.0.1:9744']]}\n";
    fs::write(end.file("prometheus.yml"), config).unwrap();
    let mut command = end.namespace.command("prometheus");
    Process::spawn(command.current_dir(end.file("")).args([
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=data",
        "--web.listen-address=127.0.0.1:9090",
    ]))
}

fn query(end: &End, expression: &str) -> Option<u64> {
    let route = format!("/api/v1/query?query={expression}");
    let answer: Value = serde_json::from_str(&end.namespace.get(9090, &route).ok()?).ok()?;
    answer["data"]["result"][0]["value"][1]
        .as_str()?
        .parse()
        .ok()
}
