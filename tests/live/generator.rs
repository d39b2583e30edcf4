//! `gen`, through a site in line.

use serde_json::Value;

use crate::harness::{Network, PATHPROOF, wait_for};

#[test]
fn every_frame_leaves_by_the_one_port_and_is_counted_and_timed_when_it_comes_back() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, namespace) = (&network.west, &network.west.namespace);
    namespace.veth("out", namespace, "near");
    namespace.veth("far", namespace, "back");
    let site = west.start("[[port]]\ndevice = 'near'\nforward_to = 'far'");
    let generate = |back: &str, length: &str| {
        let line = format!("gen --port out --receive {back} --size imix --rate 2k {length} --json");
        let output = namespace
            .command(PATHPROOF)
            .args(line.split(' '))
            .output()
            .unwrap();
        (
            output.status.code(),
            serde_json::from_slice::<Value>(&output.stdout).unwrap(),
        )
    };

    let (status, outcome) = generate("back", "--count 4k");
    assert_eq!(
        (status, &outcome["sent"], &outcome["received"]),
        (Some(0), &4000.into(), &4000.into())
    );
    assert!(
        outcome["seconds"].as_f64() > Some(1.99)
            && outcome["latency_seconds"]["p50"].as_f64() > Some(0.0)
    );
    let metrics = site.wait_for("all are counted", |metrics| {
        metrics.sum("worker_frames_total") >= 4000
    });
    assert_eq!(
        [r#"worker_frames_total port="near""#, "worker_frames_total"]
            .map(|series| metrics.sum(series)),
        [4000; 2]
    );

    // Nothing comes back on the host's own interface.
    wait_for("the worker shows its load", || {
        let (status, outcome) = generate("host", "--seconds 1.1");
        assert_eq!((status, &outcome["received"]), (Some(1), &0.into()));
        let metrics = site.metrics();
        let is_busy = metrics.values("worker_busy_ratio").any(|share| share > 0.0);
        metrics
            .values("worker_cycles_per_packet")
            .find(|&cycles| is_busy && cycles > 0.0)
    });
}
