//! What scripts and readers rely on.

use std::fs;

use serde_json::json;

use crate::command::{Files, command};
use crate::files::assert_refused;
use crate::traffic::*;

fn lossy() -> Files {
    let mut sent = flow(2000, MS);
    let received = carried(&without(&sent, |n| (1200..1300).contains(&n)));
    sent.push(Seen::arp(START + 2 * SECOND));
    Files::new(&sent, &received)
}

#[test]
fn the_json_keeps_its_names() {
    let answer = lossy().compare(&["--protocol", "sketch"]);
    let intervals = json!([
        {"start": "2010-01-01T00:00:00.000Z", "sent": 1000, "received": 1000, "lost": 0, "added": 0,
         "verdict": "ok", "cause": null},
        {"start": "2010-01-01T00:00:01.000Z", "sent": 1000, "received": 900, "lost": 100, "added": 0,
         "verdict": "alarm", "cause": "loss"},
    ]);
    let total = json!({"sent": 2000, "received": 1900, "lost": 100, "added": 0, "alarms": 1});
    assert_eq!(answer.json["intervals"], intervals);
    assert_eq!(answer.json["total"], total);
    assert_eq!(
        answer.json["skipped"],
        json!({"sent": {"not_ip": 1}, "received": {}})
    );
    assert_eq!((answer.status, answer.stderr.as_str()), (1, ""));
}

#[test]
fn the_table_has_each_interval_the_total_and_the_back_end() {
    let files = lossy();
    let output = command(&files.sent, &files.received, &[]).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let words = Vec::from_iter(text.split_whitespace()).join(" ");
    assert!(words.contains("2010-01-01T00:00:01.000Z 1000 900 100 0 alarm (loss)"));
    assert!(words.contains("total 2000 1900 100 0 1 alarm"));
    assert!(words.contains(pathproof_prf::Backend::best().name()));
}

#[test]
fn a_closed_standard_output_leaves_the_exit_status_as_it_is() {
    let files = lossy();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = command(&files.sent, &files.received, &[]);
    let output = command.stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(1), vec![]));
}

#[test]
fn settings_that_cannot_work_are_named() {
    let files = Files::new(&[], &[]);
    for (flags, named) in [
        (["--alpha", "2%"], "must be below `beta`"),
        (["--interval", "1ms"], "from 100ms"),
    ] {
        assert_refused(command(&files.sent, &files.received, &flags), &[named]);
    }
}

#[test]
fn file_names_stay_text_in_the_chart() {
    let mut files = lossy();
    let hostile = files.folder.path().join("<script>&\u{1}.pcap");
    fs::rename(&files.sent, &hostile).unwrap();
    files.sent = hostile;
    let chart = files.folder.path().join("loss.svg");
    assert_eq!(files.compare(&["--svg", chart.to_str().unwrap()]).status, 1);
    let svg = fs::read_to_string(chart).unwrap();
    assert!(svg.starts_with("<svg") && svg.contains("2010-01-01T00:00:01.000Z"));
    assert!(svg.contains("&lt;script&gt;&amp;\u{fffd}.pcap") && !svg.contains("<script"));
}

#[test]
fn the_chart_may_be_empty_but_never_replaces_a_capture() {
    let files = Files::new(&[], &[]);
    let chart = files.folder.path().join("loss.svg");
    assert_eq!(files.compare(&["--svg", chart.to_str().unwrap()]).status, 0);
    let flags = ["--svg", files.received.to_str().unwrap()];
    assert_refused(
        command(&files.sent, &files.received, &flags),
        &["overwrite"],
    );
}
