//! Public captures. `PATHPROOF_CAPTURES` names a folder that holds them and their list, SOURCES.tsv.

use std::io::{Write, stderr};
use std::path::{Path, PathBuf};

use pathproof_capture::Reader;
use pathproof_packet::{Frame, LinkType, Parser};
use pathproof_prf::Backend;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::command::{Files, command, compare, compare_paths};
use crate::traffic::{HOUR, MS, Seen, carried, delayed, shifted, without};

pub fn folder() -> Option<PathBuf> {
    let folder = std::env::var_os("PATHPROOF_CAPTURES").map(PathBuf::from);
    if folder.is_none() {
        // The test harness would swallow `eprintln!`.
        let note = b"skipped: PATHPROOF_CAPTURES is not set\n";
        stderr().write_all(note).unwrap();
    }
    folder
}

/// Each capture's name and its IP packets by tshark's count.
pub fn listed(folder: &Path) -> Vec<(String, u64)> {
    let list = std::fs::read_to_string(folder.join("SOURCES.tsv")).unwrap();
    let row = |line: &str| {
        let columns: Vec<&str> = line.split('\t').collect();
        (columns[0].to_owned(), columns[2].parse().unwrap())
    };
    list.lines().skip(1).map(row).collect()
}

/// The capture as Ethernet frames. A Linux cooked header ends like an Ethernet one.
pub fn read(path: &Path) -> Vec<Seen> {
    let (mut reader, mut frames) = (Reader::open(path).unwrap(), Vec::new());
    while let Some(record) = reader.next().unwrap() {
        let extra = if record.frame.link == LinkType::Sll {
            2
        } else {
            0
        };
        frames.push(Seen {
            time: record.time,
            bytes: record.frame.bytes[extra..].to_vec(),
            wire_len: record.frame.wire_len - extra,
        });
    }
    frames
}

pub fn is_ip(seen: &Seen) -> bool {
    Parser::default()
        .parse(Frame::ethernet(&seen.bytes))
        .is_ok()
}

#[test]
fn each_capture_against_itself_gives_its_packets_and_no_loss() {
    let Some(folder) = folder() else { return };
    for (name, packets) in listed(&folder) {
        let path = folder.join(&name);
        if ["forms/radiotap.pcap", "forms/ieee80211.pcap"].contains(&name.as_str()) {
            let output = command(&path, &path, &[]).output().unwrap();
            assert_eq!(output.status.code(), Some(2));
            assert!(String::from_utf8_lossy(&output.stderr).contains("IEEE 802.11"));
            continue;
        }
        let answer = compare_paths(&path, &path, &[]);
        let totals = ["sent", "received", "lost", "added"].map(|name| answer.total(name));
        assert_eq!(
            (answer.status, totals),
            (0, [packets, packets, 0, 0]),
            "{name}"
        );
        let mut verdicts = answer.intervals().iter().map(|i| &i["verdict"]);
        assert!(verdicts.all(|verdict| verdict == "ok"), "{name}");
        let is_remark = |kind: &&str| ["snap_length", "no_packets"].contains(kind);
        assert!(answer.notes().iter().all(is_remark), "{name}");
        answer.assert_rows_add_up();
    }
}

#[test]
fn mixed_traffic_against_a_routed_copy_reports_exactly_its_losses() {
    let Some(folder) = folder() else { return };
    let mut names = listed(&folder);
    names.retain(|(name, _)| name.starts_with("mixed/"));
    assert!(!names.is_empty());
    for (seed, (name, packets)) in (0..).zip(names) {
        let path = folder.join(&name);
        let sent = read(&path);
        let mut rng = StdRng::seed_from_u64(seed);
        // Loss at the very edge cannot be told from a capture that began late or ended early.
        let inner = 20..sent.len() - 20;
        let is_lost: Vec<bool> = (sent.iter().enumerate())
            .map(|(n, seen)| inner.contains(&n) && is_ip(seen) && rng.random_bool(0.02))
            .collect();
        let received = shifted(&carried(&without(&sent, |n| is_lost[n])), HOUR as i64);

        let answer = compare_paths(&path, &Files::new(&[], &received).received, &[]);
        answer.assert_only_lost(is_lost.iter().filter(|&&lost| lost).count() as u64);
        assert_eq!((answer.status, answer.total("sent")), (1, packets));
        assert_eq!(answer.json["backend"], Backend::best().name());
    }
}

#[test]
fn a_jump_to_2061_and_back_counts_once_whichever_packet_is_lost() {
    let Some(folder) = folder() else { return };
    let sent = read(&folder.join("forms/ng_multi_link.pcapng.zst"));
    for lost in [1, 2, 58, 59, 100] {
        let answer = compare(&sent, &delayed(&without(&sent, |n| n == lost), MS..2 * MS));
        let found = (answer.failures(), answer.not_covered());
        assert_eq!(found, ([1, 0], [0, 0]), "packet {lost}");
        answer.assert_rows_add_up();
    }
}

#[test]
fn unrelated_captures_have_nothing_in_common() {
    let Some(folder) = folder() else { return };
    let [one, other] = ["mixed/pcpp_example.pcap", "mixed/pcpp_tls2.pcap"].map(|n| folder.join(n));
    let answer = compare_paths(&one, &other, &["--overlap-only"]);
    assert_eq!(
        (answer.status, answer.notes()),
        (1, vec!["nothing_in_common"])
    );
    assert_eq!(answer.not_covered(), [4631, 7451]);
}
