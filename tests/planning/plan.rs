use serde_json::Value;

use crate::{assert_refused, json, pathproof};

fn protocols(flags: &str) -> Value {
    json(&format!("plan {flags}"))["protocols"].take()
}

fn rounded(value: &Value) -> f64 {
    value.as_f64().unwrap().round()
}

#[test]
fn the_papers_inputs_give_the_papers_figures() {
    let plan = protocols("--packets 1e7 --delta 1%");
    let paper = |protocol: &str, figure: &str| &plan[protocol]["paper"][figure];
    assert_eq!(paper("sketch", "bins"), 214);
    assert_eq!(paper("sampling", "probes"), 7500);
    assert_eq!(paper("sampling", "p"), 7.5e-4);
    assert_eq!(paper("receiving-server", "q"), 3.75e-3);
    let memory = ["sampling", "receiving-server", "transmitting-server"];
    assert_eq!(
        memory.map(|protocol| paper(protocol, "memory_bytes")),
        [90_000, 840_000, 240_000]
    );

    let (_, table, _) = pathproof("plan --packets 1e6 --delta 1%");
    let threshold = table
        .lines()
        .find(|line| line.contains("threshold"))
        .unwrap();
    assert!(
        threshold
            .split_whitespace()
            .eq(["threshold", "6,667", "6,667"]),
        "{table}"
    );
}

#[test]
fn the_papers_looser_bound_takes_over_and_then_stops() {
    let sampling = |alpha| protocols(&format!("--pps 1M --alpha {alpha}"))["sampling"].take();
    let at_the_edge = sampling("0.25%");
    assert_eq!(
        at_the_edge["paper"]["probes_unrounded"],
        at_the_edge["ours"]["probes"]
    );
    let beyond = sampling("0.1%");
    assert!(beyond["paper"].is_null() && beyond["ours"]["meets_delta"] == true);
}

#[test]
fn our_variants_store_whole_packets_and_pay_for_their_wire_formats() {
    let plan = protocols("--pps 1M --packet-size 952 -p 10%");
    let ours = |protocol: &str, figure: &str| rounded(&plan[protocol]["ours"][figure]);
    let (probes, control) = (48_314.0, "control_bits_per_second");
    assert_eq!(ours("sketch", "bins"), 512.0);
    assert_eq!(ours("sampling", "probes"), probes);
    assert_eq!(ours("sampling", control), 53_145.0 * 11.0 * 8.0);
    // Three and a half intervals, with room to double, in three quarters of the memory.
    let storing = |packets: f64| (packets * 1024.0 * 3.5 * 2.0 / 0.75).round();
    assert_eq!(
        ours("receiving-server", "memory_bytes"),
        storing(10.0 * probes)
    );
    assert_eq!(
        ours("receiving-server", control),
        1e5 * 20.0 * 2.0 * 1.75 * 8.0
    );
    assert_eq!(ours("transmitting-server", "memory_bytes"), storing(probes));
    assert_eq!(ours("transmitting-server", control), 1e6 * 28.0 * 8.0);
}

#[test]
fn a_rate_may_be_given_in_three_ways() {
    let [packets, pps, bps] = ["--packets 2M", "--pps 1e6", "--bps 4G"]
        .map(|rate| json(&format!("plan {rate} --interval 2s --packet-size 500")));
    assert_eq!([&pps, &bps], [&packets; 2]);
}

#[test]
fn a_quiet_link_decides_later_and_a_quieter_one_falls_short() {
    let sketch = |pps| protocols(&format!("--pps {pps}"))["sketch"]["ours"].take();
    let [quiet, quieter] = ["10k", "100"].map(sketch);
    assert_eq!([&quiet["intervals"], &quieter["intervals"]], [6, 60]);
    assert_eq!(
        [&quiet["meets_delta"], &quieter["meets_delta"]],
        [true, false]
    );
    assert!(pathproof("plan --pps 100").2.contains("raise `--max-wait`"));
    assert_eq!(pathproof("plan --pps 10k").2, "");
}

#[test]
fn bad_input_gets_one_message() {
    for (line, expected) in [
        ("plan", "--pps"),
        ("plan --pps 1M --packets 5", "cannot be used with"),
        ("plan --bps 1G", "--packet-size"),
        ("plan --pps 0", "1.5M"),
        ("plan --pps 1M --packet-size 3", "--packet-size"),
        ("plan --pps 1M --alpha 2%", "must be below `beta`"),
        ("plan --pps 1M --interval 0s", "`interval`"),
        ("plan --pps 1M -p 0", "--probe-rate"),
    ] {
        assert_refused(line, expected);
    }
}
