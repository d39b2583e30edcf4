//! Sites that export PSAMP, and `collect`.

use std::net::TcpListener;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::harness::{
    Flow, Metrics, Namespace, Network, PATHPROOF, Process, assert_promtool_accepts, wait_for,
    wait_until,
};

/// On the router's side of the west's link. Each end reaches it by its own link, so the path drops none.
const COLLECTOR: [&str; 2] = ["192.0.2.1:4739", "198.51.100.1:4739"];

fn scrape(namespace: &Namespace, what: &str, condition: impl Fn(&Metrics) -> bool) -> Metrics {
    wait_for(what, || {
        namespace
            .get(9745, "/metrics")
            .ok()
            .map(Metrics::new)
            .filter(&condition)
    })
}

#[test]
fn three_sites_and_a_collector_that_starts_late_put_the_loss_in_its_segment() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east, router) = (&network.west, &network.east, &network.router);
    router.run(&format!(
        "{PATHPROOF} keygen {}",
        west.file("shared.key").display()
    ));
    let psamp = |domain: u32, name: &str, collector: &str| {
        let key = west.file("shared.key");
        format!(
            "[psamp]\ndomain = {domain}\nname = '{name}'\ncollector = '{collector}'\nhash = 'prf'\nrate = '25%'\nkey_file = {key:?}\n"
        )
    };
    let first = west.start(&format!(
        "{}queues = 2\n{}",
        west.port,
        psamp(1, "west", COLLECTOR[0])
    ));
    let last = east.start(&format!(
        "{}{}",
        east.port,
        psamp(3, "east", &format!("tcp://{}", COLLECTOR[1]))
    ));
    // The router's site sees packets as they come from the west, before it drops any.
    let config = format!(
        "key_file = 'site.key'\n[[port]]\ndevice = 'west'\n{}",
        psamp(2, "<b>\"x\"", "udp://127.0.0.1:4739")
    );
    std::fs::write(west.file("router.toml"), config).unwrap();
    let middle = Process::spawn(
        router
            .command(PATHPROOF)
            .arg("run")
            .arg(west.file("router.toml")),
    );

    network.drop_one_in(Some(20));
    let flow = Flow::start(west, east);
    for site in [&first, &last] {
        site.wait_for_more(r#"psamp_dropped_reports_total reason="unreachable""#, 100);
        site.wait_for_log("cannot export");
    }
    let mut command = router.command(PATHPROOF);
    // The export itself passes some of the taps.
    command.args([
        "collect",
        "--from",
        "192.0.2.2",
        "--to",
        "198.51.100.2",
        "--both-ways",
    ]);
    command
        .args([
            "--listen",
            "0.0.0.0:4739",
            "--window",
            "1s",
            "--json",
            "--packets",
        ])
        .arg(west.file("packets"));
    let collector =
        Process::spawn(command.stdout(std::fs::File::create(west.file("summary")).unwrap()));
    let metrics = scrape(router, "loss shows", |metrics| {
        metrics
            .values(r#"segment_lost_packets_total to="east""#)
            .any(|lost| lost >= 50.0)
            && metrics
                .values("trajectories_total")
                .any(|packets| packets > 500.0)
    });
    assert_promtool_accepts(west, &metrics);
    assert_promtool_accepts(west, &first.metrics());
    drop(flow);

    collector.signal(Signal::SIGTERM);
    assert_eq!(collector.wait().0.code(), Some(1));
    let summary: Value =
        serde_json::from_slice(&std::fs::read(west.file("summary")).unwrap()).unwrap();
    println!("{summary}");
    let [clean, lossy] = [0, 1].map(|place| &summary["segments"][place]);
    assert_eq!(
        [&clean["from"], &clean["to"], &lossy["to"]],
        ["west", "<b>\"x\"", "east"]
    );
    assert!(clean["matched"].as_u64() > Some(500) && clean["lost"] == 0 && clean["added"] == 0);
    let lines = std::fs::read_to_string(west.file("packets")).unwrap();
    let packets = lines
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    let reach = packets
        .filter(|p| p["sure"] == true)
        .map(|p| p["points"].as_array().unwrap().len());
    let reach = Vec::from_iter(reach);
    let [dropped, arrived] =
        [2, 3].map(|points| reach.iter().filter(|&&reach| reach == points).count());
    assert!(
        dropped + arrived == reach.len()
            && (0.02..0.09).contains(&(dropped as f64 / reach.len() as f64)),
        "{dropped} of {}",
        reach.len()
    );
    assert!(lossy["lost"].as_u64() >= Some(dropped as u64) && lossy["added"] == 0);

    first.stop();
    middle.signal(Signal::SIGTERM);
    assert!(middle.wait().0.success());
}

#[test]
fn a_collector_that_does_not_read_stalls_no_worker_and_a_file_is_whole_after_a_restart() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    west.namespace.sysctl("ipv4/tcp_wmem", "4096 4096 4096");
    west.namespace.sysctl("ipv4/tcp_rmem", "4096 4096 4096");
    let _deaf = west
        .namespace
        .enter(|| TcpListener::bind("127.0.0.1:4739").unwrap());
    let stuck = west.start(&format!(
        "{}[psamp]\ndomain = 1\nrate = 1\ncollector = 'tcp://127.0.0.1:4739'",
        west.port
    ));
    let to_file = format!(
        "{}[psamp]\ndomain = 2\nrate = 1\nmax_rate = 500\nfile = 'export'",
        east.port
    );
    let _flow = Flow::start(west, east);

    let mut exported = 0;
    for _ in 0..2 {
        let site = east.start(&to_file);
        let metrics = site.wait_for_more(r#"psamp_dropped_reports_total reason="max_rate""#, 2000);
        exported += metrics.sum("psamp_exported_reports_total");
        site.stop();
    }
    wait_until("reports are dropped", || {
        stuck
            .metrics()
            .sum(r#"psamp_dropped_reports_total reason="unreachable""#)
            > 0
    });
    assert_eq!(stuck.metrics().sum("port_dropped_frames_total"), 0);
    stuck.stop();

    let dump = east
        .namespace
        .run(&format!("ipfixDump --in {}", east.file("export").display()));
    assert!(dump.matches("digestHashValue :").count() as u64 >= exported && exported > 1000);
}
