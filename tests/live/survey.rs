//! `check --traffic` on real interfaces.

use serde_json::{Value, json};

use crate::harness::{End, Flow, Network, TAP};

/// The exit status, and the object under `traffic`.
fn survey(end: &End, config: &str) -> (Option<i32>, Value) {
    let mut command = end.command("check", config);
    let output = command
        .args(["--traffic", "--seconds", "1", "--json"])
        .output()
        .unwrap();
    let object: Value =
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    (output.status.code(), object["traffic"].clone())
}

#[track_caller]
fn assert_finds(end: &End, config: &str, text: &str) {
    let (status, traffic) = survey(end, config);
    let findings = traffic["findings"].as_array().unwrap();
    assert_eq!((status, findings.len()), (Some(1), 1), "{traffic}");
    assert!(findings[0].as_str().unwrap().contains(text), "{traffic}");
}

#[test]
fn a_good_tap_shows_its_rates_and_both_directions() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let _flows = [Flow::start(west, east), Flow::start(east, west)];
    let (status, traffic) = survey(west, &format!("{TAP}queues = 2\n{}", west.path()));
    assert_eq!((status, &traffic["findings"]), (Some(0), &json!([])));

    let (port, path) = (&traffic["ports"][0], &traffic["paths"][0]);
    let number = |value: &Value| value.as_f64().unwrap();
    let skipped: f64 = port["skipped"]
        .as_object()
        .unwrap()
        .values()
        .map(number)
        .sum();
    let ways = [&path["outbound"], &path["inbound"]].map(number);
    assert!(ways[0] > 0.0 && ways[1] > 0.0, "{traffic}");
    assert_eq!(ways[0] + ways[1] + skipped, number(&port["frames"]));
    let rate = number(&port["frames"]) / number(&traffic["seconds"]);
    assert!((number(&port["frames_per_second"]) / rate - 1.0).abs() < 1e-9);
    // The flows' frames have 50 bytes, and the hosts' own are few and a little longer.
    let mean = number(&port["bits_per_second"]) / 8.0 / rate;
    assert!(
        (49.0..60.0).contains(&mean) && number(&port["largest_frame"]) >= 50.0,
        "{traffic}"
    );

    let mut command = west.command("check", &west.config());
    let table = command
        .args(["--traffic", "--seconds", "1"])
        .output()
        .unwrap()
        .stdout;
    let table = String::from_utf8(table).unwrap();
    assert!(
        table.contains("host  up    af_packet") && table.contains("dropped none"),
        "{table}"
    );
}

#[test]
fn each_mistake_in_a_new_tap_is_named() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    west.namespace.veth("spare", &west.namespace, "far");
    let spare = format!("[[port]]\ndevice = 'spare'\n{}", west.path());
    assert_finds(west, &spare, "port spare saw no frames");
    west.namespace.run("ip link set dev far down");
    assert_finds(west, &spare, "port spare has no link");

    let _flow = Flow::start(west, east);
    assert_finds(west, &west.config(), "path \"main\" had no inbound packets");
    let inbound = format!("{TAP}sees = 'inbound'\n{}", west.path());
    assert_finds(
        west,
        &inbound,
        "the other way, such as 192.0.2.2 to 198.51.100.2",
    );
    let elsewhere = west.path().replace("198.51.100.0/24", "198.51.100.128/25");
    assert_finds(
        west,
        &format!("{TAP}{elsewhere}"),
        "only packets of no path",
    );
}

#[test]
fn in_line_it_forwards_and_reports_drops_but_never_runs_beside_a_site() {
    let Some(network) = Network::in_line() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let _peer = east.start(&east.config());
    let _flows = [Flow::start(west, east), Flow::start(east, west)];
    (west.namespace).run("tc qdisc add dev outside root tbf rate 100kbit burst 2kb limit 2kb");
    let (status, traffic) = survey(west, &west.config());
    assert!(network.truth(west).sent > 0);
    assert!(
        traffic["ports"][1]["dropped"]["tx_refused"].as_u64() > Some(0),
        "{traffic}"
    );
    assert!(
        traffic["findings"]
            .to_string()
            .contains("port outside refused to transmit")
    );
    assert_eq!(status, Some(1));

    let output = east
        .command("check", &east.config())
        .arg("--traffic")
        .output()
        .unwrap();
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2) && complaint.contains("stop it first"),
        "{complaint}"
    );
}
