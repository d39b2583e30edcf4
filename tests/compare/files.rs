//! Captures that are flawed, empty or no captures at all.

use std::fs;
use std::process::Command;

use crate::command::{Files, command, compare};
use crate::traffic::*;

#[track_caller]
pub fn assert_refused(mut command: Command, words: &[&str]) {
    let output = command.output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
    assert_eq!(message.lines().count(), 1, "{message}");
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[test]
fn a_bad_or_missing_file_gets_one_message_with_its_name() {
    let files = Files::new(&flow(10, MS), &[]);
    let mut wifi = fs::read(&files.sent).unwrap();
    let little_endian = wifi[20] == 1;
    wifi[if little_endian { 20 } else { 23 }] = 105;
    for (name, content, cause) in [
        ("missing", None, "No such file"),
        ("empty", Some(&[][..]), "it is empty"),
        ("text", Some(&[b'a'; 100]), "not a pcap"),
        ("wifi", Some(&wifi), "IEEE 802.11"),
    ] {
        let bad = files.folder.path().join(name);
        content.inspect(|bytes| fs::write(&bad, bytes).unwrap());
        let words = [bad.to_str().unwrap(), cause];
        assert_refused(command(&bad, &files.sent, &["--json"]), &words);
        assert_refused(command(&files.sent, &bad, &[]), &words);
    }
    assert_refused(command("-", "-", &[]), &["standard input"]);
}

#[test]
fn a_tiny_record_and_a_cut_file_warn_and_the_rest_is_used() {
    let sent = flow(100, MS);
    let mut received = sent.clone();
    received.insert(50, Seen::new(sent[50].time, vec![0; 4]));
    let files = Files::new(&sent, &received);
    let bytes = fs::read(&files.received).unwrap();
    fs::write(&files.received, &bytes[..bytes.len() - 30]).unwrap();

    let answer = files.compare(&[]);
    assert_eq!((answer.status, answer.failures()), (0, [0, 0]));
    assert_eq!(answer.not_covered(), [1, 0]);
    assert_eq!(answer.json["skipped"]["received"]["malformed"], 1);
    assert!(answer.stderr.contains("cut short") && answer.stderr.contains("too short"));
}

#[test]
fn an_empty_capture_against_traffic_is_never_well() {
    let traffic = flow(100, MS);
    for answer in [compare(&traffic, &[]), compare(&[], &traffic)] {
        assert_eq!((answer.status, answer.notes()), (1, vec!["no_packets"]));
        answer.assert_rows_add_up();
    }
    assert_eq!(compare(&[], &[]).status, 0);
}

#[test]
fn timestamps_at_random_never_stop_it_or_lose_a_packet_from_the_count() {
    for spread in [3 * SECOND, 90 * YEAR] {
        let frames = flow(300, MS);
        let answer = compare(&delayed(&frames, 0..spread), &delayed(&frames, 1..spread));
        let rows = answer.intervals().iter();
        assert_eq!(rows.map(|i| i["sent"].as_u64().unwrap()).sum::<u64>(), 300);
    }
}
