//! `sla` on logs whose answer is known.

use std::fs;
use std::process::{Command, Output};

use serde_json::{Value, json};

/// Version 1, as a site stores it. This text must read the same in every later release.
const STORED: &str = r#"{"version":1,"start":"2026-11-01T08:00:00.250Z","seconds":1.0,"path":"to-paris","class":"all","protocol":"sketch","verdict":"alarm","cause":"tampering","sent":1000,"lost":50,"added":40}
{"version":1,"start":"2026-11-01T08:00:01.250Z","seconds":1.0,"path":"to-paris","class":"all","protocol":"sketch","verdict":"inconclusive","cause":"local_drops","sent":900,"lost":null,"added":null}
"#;

/// A character for each minute from midnight: `.` ok, `x` loss, `?` inconclusive, `p` pending, `-` no data,
/// and a space for no record. Each has 1,000 packets, of which an alarm loses 20.
fn minutes(protocol: &str, verdicts: &str) -> String {
    let line = |(minute, mark)| {
        let (verdict, cause, lost) = match mark {
            '.' => ("ok", None, Some(0)),
            'x' => ("alarm", Some("loss"), Some(20)),
            '?' => ("inconclusive", Some("restart"), None),
            'p' => ("pending", None, Some(1)),
            '-' => ("no_data", None, Some(0)),
            _ => return String::new(),
        };
        let record = json!({
            "version": 1, "start": format!("2026-11-01T00:{minute:02}:00Z"), "seconds": 60, "path": "a", "class": "all",
            "protocol": protocol, "verdict": verdict, "cause": cause, "sent": 1000, "lost": lost, "added": lost.map(|_| 0),
        });
        format!("{record}\n")
    };
    verdicts.chars().enumerate().map(line).collect()
}

fn sla(log: impl AsRef<[u8]>, arguments: &[&str]) -> Output {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, log).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_pathproof"));
    command
        .arg("sla")
        .arg(file.path())
        .args(arguments)
        .output()
        .unwrap()
}

fn row(log: &str, arguments: &[&str]) -> Value {
    let output = sla(log, &[arguments, &["--json"]].concat());
    let row = serde_json::from_slice::<Value>(&output.stdout).unwrap()["paths"][0].take();
    assert_eq!(output.status.code(), Some((row["result"] != "met").into()));
    row
}

/// Minutes that were ok, idle, in alarm and unjudged.
fn time(log: &str, arguments: &[&str]) -> [f64; 4] {
    let row = row(log, arguments);
    ["ok", "idle", "alarm", "unjudged"].map(|kind| row["seconds"][kind].as_f64().unwrap() / 60.0)
}

#[test]
fn a_log_of_version_1_is_read_whole() {
    let expected = json!({
        "path": "to-paris", "class": "all", "protocol": "sketch",
        "packets": {"sent": 1000, "lost": 50, "added": 40, "unjudged": 900},
        "loss_ratio": 0.05,
        "seconds": {"ok": 0.0, "idle": 0.0, "alarm": 1.0, "unjudged": 1.0},
        "cause_seconds": {"tampering": 1.0, "local_drops": 1.0},
        "availability": 0.0, "result": "missed",
    });
    assert_eq!(row(STORED, &[]), expected);
    let table = String::from_utf8(sla(STORED, &[]).stdout).unwrap();
    let words = Vec::from_iter(table.lines().last().unwrap().split_whitespace());
    assert_eq!(
        words.join(" "),
        "to-paris all 1000 50 5.0000% 0:00:01.0 0:00:01.0 0.0000% missed"
    );
}

#[test]
fn time_and_packets_count_once_however_many_protocols_judge_them() {
    let log = minutes("sampling", ".xx?.-") + &minutes("sketch", "..xx?-");
    assert_eq!(time(&log, &[]), [1.0, 1.0, 3.0, 1.0]);
    assert_eq!(
        row(&log, &[])["packets"],
        json!({"sent": 5000, "lost": 40, "added": 0, "unjudged": 1000})
    );
}

#[test]
fn time_without_a_record_is_unjudged_and_never_meets_the_target() {
    let log = minutes("sketch", "..  ......");
    assert_eq!(time(&log, &[]), [8.0, 0.0, 0.0, 2.0]);
    assert_eq!(
        time(
            &log,
            &[
                "--since",
                "2026-10-31T23:55:00Z",
                "--until",
                "2026-11-01 00:05:30"
            ]
        ),
        [3.5, 0.0, 0.0, 7.0]
    );
    let result = |target| row(&log, &["--target", target])["result"].take();
    assert_eq!([result("80%"), result("80.1%")], ["met", "unproven"]);
}

#[test]
fn either_loss_or_time_in_alarm_misses_the_target() {
    let log = minutes("sketch", "....x.....");
    let result =
        |target, loss| row(&log, &["--target", target, "--max-loss", loss])["result"].take();
    assert_eq!(
        [
            result("90%", "0.2%"),
            result("91%", "0.2%"),
            result("90%", "0.19%")
        ],
        ["met", "missed", "missed"]
    );
}

#[test]
fn pending_time_takes_the_verdict_that_ends_the_wait_unless_another_protocol_judged_it() {
    let log = minutes("sampling", "pp.ppxp .p");
    assert_eq!(time(&log, &[]), [4.0, 0.0, 3.0, 3.0]);
    assert_eq!(
        time(&log, &["--until", "2026-11-01T00:04:00Z"]),
        [3.0, 0.0, 1.0, 0.0]
    );
    assert_eq!(
        time(&(log + &minutes("sketch", "..........")), &[]),
        [9.0, 0.0, 1.0, 0.0]
    );
}

#[test]
fn an_idle_interval_does_not_end_a_wait() {
    assert_eq!(time(&minutes("sketch", "pp-px"), &[]), [0.0, 1.0, 4.0, 0.0]);
}

#[test]
fn a_sketch_that_ran_for_part_of_the_period_does_not_hide_the_loss_in_the_rest() {
    let log = minutes("sampling", "xxx.") + &minutes("sketch", "   .");
    assert_eq!(row(&log, &[])["packets"]["lost"], 60);
}

#[test]
fn damaged_lines_are_skipped_with_a_warning() {
    let whole = minutes("sketch", "...");
    let (first, rest) = whole.split_once('\n').unwrap();
    let absurd = [
        ("60", "1e300"),
        ("2026-11-01T00:00", "9999-12-31T23:59"),
        ("n\":1", "n\":3"),
    ];
    let absurd = absurd
        .map(|(right, wrong)| first.replace(right, wrong))
        .join("\n");
    let log = [
        first.as_bytes(),
        b"\r\n\xff\0\0\n",
        &[b'{'; 1 << 20],
        b"\n",
        absurd.as_bytes(),
        b"\n",
        rest.as_bytes(),
        b"{\"vers",
    ]
    .concat();
    let output = sla(log, &[]);
    assert_eq!(
        (output.status.code(), &output.stdout),
        (Some(0), &sla(whole, &[]).stdout)
    );
    assert!(
        String::from_utf8(output.stderr).unwrap().contains(
            ":2: skipped a line that is no verdict, of 6 in this file; one is of version 3"
        )
    );
}

#[test]
fn what_cannot_be_answered_is_an_error_that_says_why() {
    for (log, arguments, complaint) in [
        ("", &[][..], "holds no verdict"),
        ("key_file = 'site.key'", &[], "holds no verdict"),
        ("{\"version\":2}", &[], "upgrade Pathproof"),
        (STORED, &["--path", "to-rome"], "no path named \"to-rome\""),
        (
            STORED,
            &["--path", "to-paris", "--path", "b"],
            "no verdict on path \"b\"",
        ),
        (STORED, &["--since", "2026-11-02"], "has no verdict"),
        (
            STORED,
            &["--since", "2026-11-02", "--until", "2026-11-01"],
            "must be before",
        ),
        (STORED, &["--since", "yesterday"], "2026-11-01T08:00:00Z"),
    ] {
        let output = sla(log, arguments);
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(2) && said.contains(complaint),
            "{said}"
        );
    }
}
