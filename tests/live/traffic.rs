//! Heavy hitters and stepping stones, on a port with several queues.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use rand::prelude::*;
use serde_json::Value;

use crate::harness::{DEADLINE, End, Flow, Network, PATHPROOF, assert_promtool_accepts, wait_for};

const SETTINGS: &str = "queues = 4
[top]
by = ['source', 'flow']
count = 3
[stones]
inside = '192.0.2.0/24'
slot = '100ms'
search = '1s'
false_rate = 1e-12
";

/// Both ends of a new TCP connection.
fn connect(from: &End, to: &End) -> [TcpStream; 2] {
    let listener = to
        .namespace
        .enter(|| TcpListener::bind((to.here.v4, 0)).unwrap());
    let client = from
        .namespace
        .enter(|| TcpStream::connect(listener.local_addr().unwrap()).unwrap());
    client.set_nodelay(true).unwrap();
    [client, listener.accept().unwrap().0]
}

/// Types in bursts, until the returned sender is dropped.
fn type_into(mut stream: TcpStream, seed: u64) -> mpsc::Sender<()> {
    let (typing, stop) = mpsc::channel();
    let mut rng = StdRng::seed_from_u64(seed);
    thread::spawn(move || {
        for _ in 0..2000 {
            let gap = if rng.random_bool(0.2) {
                100..600
            } else {
                10..60
            };
            let waited = stop.recv_timeout(Duration::from_millis(rng.random_range(gap)));
            if waited != Err(RecvTimeoutError::Timeout) || stream.write_all(b"x").is_err() {
                break;
            }
        }
    });
    typing
}

fn ask(end: &End, words: &[&str]) -> (Option<i32>, Value) {
    let output = end
        .namespace
        .command(PATHPROOF)
        .args(words)
        .arg("--json")
        .output()
        .unwrap();
    (
        output.status.code(),
        serde_json::from_slice(&output.stdout).unwrap_or_default(),
    )
}

#[test]
fn a_relayed_login_is_found_among_others_and_a_heavy_sender_leads() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let site = west.start(&format!("{}{SETTINGS}", west.port));
    let _heavy = Flow::start(east, west);

    let ([intruder, mut entry], [mut exit, _target]) = (connect(east, west), connect(west, east));
    let relayed = [intruder.local_addr(), exit.local_addr()].map(|end| end.unwrap().to_string());
    entry.set_read_timeout(Some(DEADLINE)).unwrap();
    thread::spawn(move || {
        let mut key = [0];
        while entry
            .read_exact(&mut key)
            .and_then(|()| exit.write_all(&key))
            .is_ok()
        {}
    });
    let _intruder = type_into(intruder, 0);
    let _others = Vec::from_iter((1..=8).map(|seed| {
        let [client, server] = if seed % 2 == 0 {
            connect(east, west)
        } else {
            connect(west, east)
        };
        (type_into(client, seed), server)
    }));

    let stones = wait_for("the relay is found", || {
        let (status, stones) = ask(west, &["stones"]);
        let is_relay = |pair: &Value| {
            pair["ingress"]["src"] == *relayed[0] && pair["egress"]["src"] == *relayed[1]
        };
        (status == Some(1) && stones["pairs"].as_array()?.iter().any(is_relay)).then_some(stones)
    });
    // The two connections' acknowledgements keep time too.
    for pair in stones["pairs"].as_array().unwrap() {
        assert!(
            relayed.iter().all(|end| pair.to_string().contains(end)),
            "{stones}"
        );
    }
    site.wait_for_log("stepping stone");

    let heavy = east.here.v4.to_string();
    let (_, top) = ask(west, &["top"]);
    let (_, one) = ask(west, &["top", "--key", &heavy]);
    assert!(
        top["top"][0]["key"] == *heavy && one["top"][0]["packets"].as_u64() > Some(1000),
        "{top} {one}"
    );
    assert_eq!(ask(west, &["top", "--by", "destination"]).0, Some(2));

    let metrics = site.metrics();
    assert!(
        metrics
            .values("worker_frames_total")
            .filter(|&frames| frames > 0.0)
            .count()
            > 1
    );
    assert_eq!(metrics.values(r#"top_packets by="flow""#).count(), 3);
    assert!(metrics.sum("stones_found_total") > 0 && metrics.sum("stones_flows") >= 60);
    assert_promtool_accepts(west, &metrics);
    site.stop();
}
