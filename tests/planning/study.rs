use std::fs;
use std::io::{Write, stderr};
use std::path::Path;

use pathproof_capture::{Record, Writer};
use pathproof_lab::TestFrame;
use pathproof_lab::study::Study;
use pathproof_packet::{Frame, LinkType};
use serde_json::Value;

use crate::{assert_refused, json, pathproof_in};

fn rows(study: &str, trials: u32) -> Vec<Value> {
    let findings = json(&format!("study {study} --trials {trials}"));
    findings["rows"].as_array().unwrap().clone()
}

fn number(row: &Value, column: &str) -> f64 {
    row[column].as_f64().unwrap()
}

#[test]
fn every_study_prints_a_table_and_draws_a_chart_from_a_single_trial() {
    let folder = tempfile::tempdir().unwrap();
    for Study { name, .. } in Study::ALL {
        let (status, out, err) =
            pathproof_in(&folder, &format!("study {name} --trials 1 --svg a.svg"));
        assert_eq!((status, &*err), (0, ""), "{name}");
        let svg = fs::read_to_string(folder.path().join("a.svg")).unwrap();
        assert!(
            svg.contains(out.lines().next().unwrap()) && svg.ends_with("</svg>\n"),
            "{name}"
        );
        assert!(!out.contains("NaN") && !svg.contains("NaN"), "{name}");
    }
}

#[test]
fn the_seed_decides_the_figures() {
    let [first, again, other] =
        [5, 5, 6].map(|seed| json(&format!("study bins --trials 50 --seed {seed}"))["rows"].take());
    assert_eq!(first, again);
    assert_ne!(first, other);
}

#[test]
fn every_estimator_is_unbiased_and_spread_as_chi_squared() {
    let rows = rows("estimator", 100);
    assert_eq!(rows.len(), 2 * 3 * 4);
    for row in &rows {
        let expected = number(row, "expected");
        let deviation = expected * (2.0 / number(row, "bins")).sqrt();
        assert!(
            (number(row, "mean") - expected).abs() < 0.4 * deviation,
            "{row}"
        );
        assert!(
            (number(row, "deviation") / deviation - 1.0).abs() < 0.3,
            "{row}"
        );
    }
}

#[test]
fn a_hundred_and_fifty_bins_meet_the_papers_delta_and_fifty_do_not() {
    let rows = rows("bins", 3000);
    let worst = |bins: u32| {
        let row = rows.iter().find(|row| row["bins"] == bins).unwrap();
        number(row, "false_alarms").max(number(row, "missed"))
    };
    assert!(worst(150) < 0.01 && worst(50) > 0.03, "{rows:?}");
}

#[test]
fn each_attack_hides_from_its_weak_monitor_and_from_no_other() {
    let rows = rows("attacks", 3);
    assert_eq!(rows.len(), 4 * 4 + 2);
    for row in &rows {
        let is_weak = !row["monitor"].as_str().unwrap().starts_with("PRF");
        let hidden = is_weak && row["attack"] != "random loss";
        let quiet = hidden || number(row, "dropped") < 0.01;
        assert_eq!(row["alarms"], if quiet { 0 } else { 3 }, "{row}");
        assert_eq!(number(row, "reported") < 1e-4, hidden, "{row}");
    }
}

#[test]
fn forgeries_pass_at_the_computed_rate_and_rare_ones_give_no_rate() {
    for row in &rows("multimac", 2000) {
        let (passed, expected) = (number(row, "passed"), 2000.0 * number(row, "computed"));
        assert!(
            (passed - expected).abs() < 4.0 * expected.sqrt() + 1.0,
            "{row}"
        );
        assert_eq!(row["measured"].is_null(), passed < 10.0, "{row}");
    }
}

/// A packet for each serial number.
fn write_capture(path: &Path, serials: impl Iterator<Item = u64>) {
    let mut writer = Writer::create(path, LinkType::Ethernet).unwrap();
    for frame in serials.map(TestFrame::ping) {
        let frame = Frame {
            link: LinkType::Ethernet,
            bytes: frame.bytes(),
            wire_len: frame.bytes().len(),
        };
        writer.write(Record { time: 1, frame }).unwrap();
    }
    writer.finish().unwrap();
}

fn function<'a>(findings: &'a Value, name: &str) -> &'a Value {
    let mut rows = findings["rows"].as_array().unwrap().iter();
    rows.find(|row| row["function"] == name).unwrap()
}

#[test]
fn a_flood_of_one_packet_neither_biases_a_good_hash_nor_collides() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.pcap");
    write_capture(&path, (0..3000).chain([7; 3000]));
    let findings = json(&format!("study hashes {}", path.display()));
    let trace = &findings["traces"][0];
    assert_eq!([&trace["distinct"], &trace["repeats"]], [3000, 3000]);
    for name in ["random", "BOB", "PRF"] {
        let row = function(&findings, name);
        assert!(
            row["verdict"] == "passes" && row["collisions"] == 0,
            "{row}"
        );
    }
    // It selects everything, which no test of independence can see.
    let row = function(&findings, "STL");
    assert!(
        row["verdict"] == "biased" && row["bytes"].is_null(),
        "{row}"
    );
}

#[test]
fn captures_that_are_too_small_get_a_note_and_a_chart() {
    let folder = tempfile::tempdir().unwrap();
    write_capture(&folder.path().join("empty.pcap"), 0..0);
    write_capture(&folder.path().join("few.pcap"), 0..3);
    let line = "study hashes empty.pcap few.pcap --svg a.svg";
    let (status, out, err) = pathproof_in(&folder, line);
    assert_eq!(status, 0, "{err}");
    for expected in [
        "empty.pcap is too small",
        "few.pcap is too small",
        "untested",
    ] {
        assert!(out.contains(expected), "{out}");
    }
    let svg = fs::read_to_string(folder.path().join("a.svg")).unwrap();
    assert!(svg.contains("Avalanche") && !svg.contains("NaN") && !out.contains("NaN"));

    let (status, _, err) = pathproof_in(&folder, "study hashes few.pcap --svg few.pcap");
    assert!(status == 2 && err.contains("would overwrite"), "{err}");
}

#[test]
fn on_public_captures_the_papers_two_choices_pass_and_its_four_functions_are_linear() {
    let Some(folder) = std::env::var_os("PATHPROOF_CAPTURES") else {
        // The test harness would swallow `eprintln!`.
        let note = b"skipped: PATHPROOF_CAPTURES is not set\n";
        return stderr().write_all(note).unwrap();
    };
    let files = fs::read_dir(Path::new(&folder).join("mixed")).unwrap();
    let mut files = Vec::from_iter(files.map(|file| file.unwrap().path().display().to_string()));
    files.sort();
    let findings = json(&format!("study hashes {}", files.join(" ")));
    assert_eq!(findings["rows"].as_array().unwrap().len(), 1 + 25 + 1);
    for name in ["BOB", "OAAT", "PRF"] {
        assert_eq!(function(&findings, name)["verdict"], "passes", "{name}");
    }
    for name in ["CRC32", "DEK", "BRP", "AP"] {
        assert_eq!(function(&findings, name)["avalanche"], "linear", "{name}");
    }
    assert_eq!(function(&findings, "DEK")["verdict"], "biased");
}

#[test]
fn bad_input_gets_one_message() {
    assert_refused("study nothing", "estimator");
    assert_refused("study hashes", "CAPTURE");
    assert_refused("study hashes absent.pcap", "absent.pcap: ");
    assert_refused("study hashes absent.pcap --trials 5", "--trials");
    assert_refused("study bins a.pcap", "only `study hashes`");
    assert_refused("study bins --trials 0", "--trials");
    assert_refused(
        "study bins --svg absent/a.svg",
        "absent/a.svg: cannot write it",
    );
}
