//! A capture of modelled logins. The keys are random, so the relay is plain and false pairs are made rare.

use std::net::IpAddr;

use pathproof_capture::{Record, Writer};
use pathproof_lab::logins;
use pathproof_packet::{Flow, Frame, LinkType};
use rand::prelude::*;
use serde_json::json;
use tempfile::NamedTempFile;

use crate::run;

/// 2020-01-01.
const START: u64 = 1_577_836_800_000_000_000;
const FLAGS: [&str; 4] = ["--inside", "10.0.0.0/8", "--false-rate", "1e-14"];

fn packet(flow: Flow) -> Vec<u8> {
    let mut bytes = vec![0x45, 0, 0, 40, 0, 0, 0, 0, 64, 6, 0, 0];
    let ends = [flow.source(), flow.destination()];
    for end in ends {
        let IpAddr::V4(address) = end.ip() else {
            unreachable!()
        };
        bytes.extend(address.octets());
    }
    bytes.extend(ends.iter().flat_map(|end| end.port().to_be_bytes()));
    bytes.resize(40, 0);
    bytes
}

/// Host 7 relays its login. The other hosts' two flows are unrelated. A last packet comes a year later.
fn capture() -> NamedTempFile {
    let (rng, mut packets) = (&mut StdRng::seed_from_u64(1), Vec::new());
    for host in 1..20 {
        let timings = match host {
            7 => logins::relayed(90, 20, 0.0, rng),
            _ => [logins::login(90, rng), logins::login(90, rng)],
        };
        for (flow, timing) in logins::flows(host).into_iter().zip(timings) {
            packets.extend(timing.into_iter().map(|millis| (u64::from(millis), flow)));
        }
    }
    packets.sort_unstable();
    packets.push((365 * 86_400_000, packets[0].1));

    let (file, link) = (NamedTempFile::new().unwrap(), LinkType::RawIp);
    let mut writer = Writer::create(&file, link).unwrap();
    for (millis, flow) in packets {
        let frame = Frame {
            link,
            bytes: &packet(flow),
            wire_len: 40,
        };
        writer
            .write(Record {
                time: START + millis * 1_000_000,
                frame,
            })
            .unwrap();
    }
    writer.finish().unwrap();
    file
}

#[test]
fn the_relay_is_listed_once_with_the_captures_own_times() {
    let file = capture();
    let (status, stones) = crate::json("stones", file.path(), &FLAGS);
    let [pair] = &stones["pairs"].as_array().unwrap()[..] else {
        panic!("{stones}")
    };
    assert_eq!(
        pair["ingress"],
        json!({"protocol": "tcp", "src": "192.0.2.1:50000", "dst": "10.0.0.7:22"})
    );
    assert_eq!(
        pair["egress"],
        json!({"protocol": "tcp", "src": "10.0.0.7:50000", "dst": "198.51.100.1:22"})
    );
    let [first, last] = ["first_seen", "last_seen"].map(|name| pair[name].as_str().unwrap());
    assert!(
        status == 1 && "2020-01-01T00:00:00" < first && first < last && last < "2020-01-01T00:03",
        "{pair}"
    );

    let (_, table, _) = run("stones", file.path(), &FLAGS);
    assert!(
        table.contains("10.0.0.7:22") && table.contains("false pairs"),
        "{table}"
    );
}

#[test]
fn an_allowed_jump_host_is_no_finding_and_a_wrong_network_is_pointed_out() {
    let file = capture();
    let (status, table, _) = run(
        "stones",
        file.path(),
        &[&FLAGS[..], &["--allow", "10.0.0.7"]].concat(),
    );
    assert!(
        status == 0 && table.starts_with("No stepping stone."),
        "{table}"
    );
    let (status, _, note) = run("stones", file.path(), &["--inside", "172.16.0.0/12"]);
    assert!(status == 0 && note.contains("check the prefixes"), "{note}");
}
