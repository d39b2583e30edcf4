//! `trace` on captures.

use std::collections::HashSet;
use std::path::PathBuf;
use std::process::Command;

use pathproof_packet::{Frame, Parser};
use rand::prelude::*;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::command::{Answer, write};
use crate::real_captures::{folder, is_ip, listed, read};
use crate::traffic::*;

/// Captures named `a`, `b` and so on.
pub struct Points(TempDir);

impl Points {
    pub fn new(captures: &[&[Seen]]) -> Self {
        let points = Self(TempDir::new().unwrap());
        for (frames, name) in captures.iter().zip(["a", "b", "c"]) {
            write(
                &points.file(name),
                frames.iter().map(|seen| (seen.time, seen)),
            );
        }
        points
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pathproof"));
        command.current_dir(&self.0).args(line.split(' '));
        command
    }

    pub fn ask(&self, line: &str) -> Answer {
        Answer::of(self.command(line).arg("--json").output().unwrap())
    }

    #[track_caller]
    pub fn assert_refuses(&self, line: &str, complaint: &str) {
        let output = self.command(line).output().unwrap();
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(2) && error.contains(complaint),
            "{line}: {error}"
        );
    }
}

impl Answer {
    /// Each segment as `a>b sent lost added`.
    pub fn segments(&self) -> Vec<String> {
        let row = |s: &Value| {
            format!(
                "{}>{} {} {} {}",
                s["from"], s["to"], s["sent"], s["lost"], s["added"]
            )
            .replace('"', "")
        };
        self.json["segments"]
            .as_array()
            .unwrap()
            .iter()
            .map(row)
            .collect()
    }

    /// The places in their capture of a segment's packets of this kind.
    fn places(&self, segment: usize, kind: &str) -> Vec<usize> {
        let packets = self.json["segments"][segment]["packets"][kind]
            .as_array()
            .unwrap();
        packets
            .iter()
            .map(|packet| packet["frame"].as_u64().unwrap() as usize - 1)
            .collect()
    }
}

#[test]
fn three_captures_give_exactly_the_lost_frames_of_each_segment_although_packets_repeat() {
    let once = flow(5000, MS);
    let again = shifted(&without(&once, |n| n % 50 != 0), 20 * MS as i64 + 1);
    let keepalives =
        Vec::from_iter((0..50).map(|n| Seen::tcp(START + n * 100 * MS + 2, [ALICE, BOB], 0, &[])));
    let a = merged(&[&once, &again, &keepalives, &[Seen::arp(START + 3)]]);
    let mut rng = StdRng::seed_from_u64(1);
    let mut losses = |frames: &[Seen]| {
        Vec::from_iter(
            (50..frames.len() - 50).filter(|&n| is_ip(&frames[n]) && rng.random_bool(0.05)),
        )
    };
    let first = losses(&a);
    let b = carried(&without(&a, |n| first.contains(&n)));
    let second = losses(&b);
    let c = shifted(
        &merged(&[&delayed(
            &without(&b, |n| second.contains(&n)),
            5 * MS..6 * MS,
        )]),
        -(HOUR as i64),
    );

    let points = Points::new(&[&a, &b, &c]);
    let answer = points.ask("trace a b c --write-lost lost --svg chart");
    let expected = [
        format!("a>b 5150 {} 0", first.len()),
        format!("b>c {} {} 0", 5150 - first.len(), second.len()),
    ];
    assert_eq!((answer.status, answer.segments()), (1, expected.into()));
    assert_eq!(
        [answer.places(0, "lost"), answer.places(1, "lost")],
        [first.clone(), second.clone()]
    );

    let delay = answer.json["segments"][0]["delay_seconds"]["p50"]
        .as_f64()
        .unwrap();
    assert!(
        (0.0319..0.0321).contains(&delay) && answer.json["segments"][0]["clocks_differ"] == false
    );
    assert!(
        answer.notes() == ["clock_offset"]
            && answer
                .stderr
                .contains("b and c are offset by about 3599.99"),
        "{}",
        answer.stderr
    );

    let bytes = |frames: &[Seen], places: &[usize]| {
        Vec::from_iter(
            places
                .iter()
                .map(|&n| (frames[n].time, frames[n].bytes.clone())),
        )
    };
    let mut lost = [bytes(&a, &first), bytes(&b, &second)].concat();
    let mut written = Vec::from_iter(
        read(&points.file("lost"))
            .into_iter()
            .map(|seen| (seen.time, seen.bytes)),
    );
    lost.sort();
    written.sort();
    assert!(written == lost);
    assert!(
        std::fs::read_to_string(points.file("chart"))
            .unwrap()
            .contains("b to c")
    );
}

#[test]
fn tcpdump_at_both_ends_gives_each_direction_and_the_conversation_that_suffers() {
    let (there, back) = (flow(1000, MS), flow_of([BOB, ALICE], 9, 1000, MS));
    let other = flow_of([ALICE, [198, 51, 100, 2]], 9, 1000, MS);
    for hop in [routed, |frames: &[Seen]| frames.to_vec()] {
        let carry = |frames: &[Seen]| delayed(&hop(frames), 30 * MS..30 * MS + 1000);
        let a = merged(&[&there, &other, &carry(&without(&back, |n| n == 500))]);
        let b = merged(&[
            &back,
            &carry(&without(&there, |n| n == 300)),
            &carry(&without(&other, |n| n % 100 == 50)),
        ]);
        let points = Points::new(&[&a, &shifted(&b, 7 * SECOND as i64)]);
        let answer = points.ask("trace a b");
        assert_eq!(answer.segments(), ["a>b 2000 11 0", "b>a 1000 1 0"]);
        let worst = json!({"flow": "tcp 192.0.2.1:49152 > 198.51.100.2:443", "lost": 10, "added": 0, "matched": 990});
        assert_eq!(answer.json["segments"][0]["conversations"][0], worst);
        assert!(
            answer.stderr.contains("round trip of 60.00 ms"),
            "{}",
            answer.stderr
        );
        assert_eq!(
            points
                .ask("trace a b --from 198.51.100.1 --to 192.0.2.0/24")
                .json["segments"][0]["matched"],
            999
        );
    }
}

#[test]
fn changed_added_and_reordered_packets_are_listed_with_the_field_that_changed() {
    let a = flow(1000, MS);
    let mut b = shifted(&a, 10 * MS as i64);
    let changes = [
        (100, PAYLOAD + 2, "payload"),
        (200, TCP + 14, "TCP window"),
        (300, TCP + 2, "destination port"),
        (400, IP + 12, "source address"),
    ];
    for (n, at, _) in changes {
        b[n] = b[n].clone().with(at, &[7]);
    }
    b[500].bytes[IP + 10] ^= 1;
    b[600].time += 5 * MS + 1;
    b[700] = Seen::tcp(b[700].time, [ALICE, BOB], 9, b"forged");
    let points = Points::new(&[&a, &merged(&[&b])]);

    let answer = points.ask("trace a b");
    assert_eq!(answer.segments(), ["a>b 1000 6 6"]);
    let fields = answer.json["segments"][0]["packets"]["modified"]
        .as_array()
        .unwrap()
        .iter()
        .map(|change| change["fields"].clone());
    let expected = changes
        .iter()
        .map(|change| change.2)
        .chain(["IP header checksum"])
        .map(|field| json!([field]));
    assert_eq!(Vec::from_iter(fields), Vec::from_iter(expected));
    let places = ["modified", "reordered", "lost", "added"].map(|kind| answer.places(0, kind));
    assert_eq!(
        places,
        [
            vec![100, 200, 300, 400, 500],
            vec![600],
            vec![700],
            vec![700]
        ]
    );

    let table = String::from_utf8(
        points
            .command("trace a b --count 2")
            .output()
            .unwrap()
            .stdout,
    )
    .unwrap();
    assert!(
        table.contains("the first 2 of 5")
            && table.contains("TCP window")
            && !table.contains("destination port"),
        "{table}"
    );
}

#[test]
fn a_nat_is_named_with_its_remedy_and_a_short_snap_length_is_met() {
    let a = flow_of([ALICE, BOB], 300, 500, MS);
    let translated = changed(&without(&a, |n| n == 250), |seen| {
        seen.with(IP + 12, &[203, 0, 113, 9])
    });
    let b = changed(&shifted(&translated, HOUR as i64), |mut seen| {
        seen.bytes.truncate(96);
        seen
    });
    let points = Points::new(&[&a, &b]);
    let answer = points.ask("trace a b");
    assert!(
        answer.status == 1 && answer.stderr.contains("`--ignore checksums,addresses`"),
        "{}",
        answer.stderr
    );
    assert_eq!(
        answer.json["segments"][0]["packets"]["modified"][0]["fields"],
        json!(["source address"])
    );
    let answer = points.ask("trace a b --ignore addresses");
    assert!(answer.segments() == ["a>b 500 1 0"] && answer.notes().contains(&"snap_length"));
}

#[test]
fn time_that_one_capture_lacks_is_unknown_and_pauses_and_jumps_of_the_clock_are_no_loss() {
    let mut a = [
        flow(80_000, MS / 10),
        shifted(&flow_of([ALICE, BOB], 7, 80_000, MS), YEAR as i64),
    ]
    .concat();
    let mut b = without(&shifted(&a, MS as i64), |n| {
        !(70_000..150_000).contains(&n) || n == 79_999
    });
    b[20_000..]
        .iter_mut()
        .for_each(|seen| seen.time += 2 * HOUR);
    b[40_000..]
        .iter_mut()
        .for_each(|seen| seen.time -= 5 * HOUR);
    a[130_000].time = 0;
    let answer = Points::new(&[&a, &b]).ask("trace a b");
    assert_eq!(
        (answer.segments(), answer.places(0, "lost")),
        (vec!["a>b 160000 1 0".into()], vec![79_999])
    );
    assert_eq!(
        (&answer.json["segments"][0]["unknown"], answer.notes()),
        (&json!(80_000), vec!["not_covered"])
    );
}

#[test]
fn stray_timestamps_and_early_or_hidden_steps_of_the_clock_are_no_loss() {
    type Fault = fn(&mut Vec<Seen>);
    let faults: [(u64, Fault); 5] = [
        (MS, |b| {
            b[100..102]
                .iter_mut()
                .for_each(|seen| seen.time += 1000 * SECOND)
        }),
        (MS, |b| {
            b[200..]
                .iter_mut()
                .for_each(|seen| seen.time += 100 * SECOND)
        }),
        (MS, |b| {
            b[200..]
                .iter_mut()
                .for_each(|seen| seen.time -= 100 * SECOND)
        }),
        (5 * SECOND, |b| {
            b[200..].iter_mut().for_each(|seen| seen.time -= 4 * SECOND)
        }),
        (MS, |b| {
            *b = b[300..700].to_vec();
            (b[0].time, b[399].time) = (0, START + YEAR);
        }),
    ];
    for (case, (gap, fault)) in faults.into_iter().enumerate() {
        let a = flow(1000, gap);
        let mut b = shifted(&a, 10 * MS as i64);
        fault(&mut b);
        let answer = Points::new(&[&a, &b]).ask("trace a b");
        assert_eq!(answer.segments(), ["a>b 1000 0 0"], "{case}");
        assert!(
            answer.json["segments"][0]["matched"] == b.len()
                && answer.stderr.contains("timestamps jump"),
            "{case}"
        );
    }
}

#[test]
fn a_pipe_and_a_rate_work_and_what_cannot_work_is_refused_by_name() {
    let a = flow(5000, MS);
    let points = Points::new(&[&a, &carried(&a), &flow_of([BOB, ALICE], 1, 5000, MS)]);
    let file = std::fs::File::open(points.file("b")).unwrap();
    let answer = Answer::of(
        points
            .command("trace a - --rate 10% --hash prf --json")
            .stdin(file)
            .output()
            .unwrap(),
    );
    let sent = answer.json["segments"][0]["sent"].as_u64().unwrap();
    assert_eq!(
        (answer.status, answer.segments()),
        (0, vec![format!("a>standard input {sent} 0 0")])
    );
    assert!((430..570).contains(&sent));
    assert!(
        points
            .ask("trace a c")
            .notes()
            .contains(&"nothing_in_common")
    );

    points.assert_refuses("trace a missing", "missing: ");
    points.assert_refuses("trace a b --write-lost ./a", "overwrite");
    points.assert_refuses("trace a b --rate 0", "`rate` must be");
    points.assert_refuses("trace a b --hash ipsx --input packet", "`input` must be");
    points.assert_refuses("trace a a a a a a a a a", "from 2 to 8 files");
}

#[test]
fn generated_captures_have_distinct_packets_that_a_seed_repeats() {
    let points = Points::new(&[]);
    for (name, seed) in [("a", 1), ("b", 1), ("c", 2)] {
        let line =
            format!("gen --output {name} --seconds 2 --rate 1k --size imix --vlan 7 --seed {seed}");
        assert_eq!(points.ask(&line).json["sent"], 2000);
    }
    let frames =
        |name| HashSet::<_>::from_iter(read(&points.file(name)).into_iter().map(|seen| seen.bytes));
    assert!(
        frames("a").len() == 2000
            && frames("a") == frames("b")
            && frames("a").is_disjoint(&frames("c"))
    );
    assert_eq!(points.ask("trace a b").segments(), ["a>b 2000 0 0"]);
    points.assert_refuses("gen --output a --size 63", "`size` must be");
    points.assert_refuses(
        "gen --output a --from 2001:db8::/32",
        "all IPv4 or all IPv6",
    );
    points.assert_refuses("gen", "--output");
}

#[test]
fn real_traffic_gives_exactly_the_frames_that_were_dropped() {
    let Some(folder) = folder() else { return };
    let mut rng = StdRng::seed_from_u64(1);
    for (name, packets) in listed(&folder)
        .into_iter()
        .filter(|(name, _)| name.starts_with("mixed/"))
    {
        let a = merged(&[&read(&folder.join(&name))]);
        let is_inside =
            |seen: &Seen| (a[0].time + 9 * MS..a[a.len() - 1].time - 9 * MS).contains(&seen.time);
        let dropped = Vec::from_iter(
            (0..a.len()).filter(|&n| is_ip(&a[n]) && is_inside(&a[n]) && rng.random_bool(0.02)),
        );
        let b = shifted(
            &routed(&without(&a, |n| dropped.contains(&n))),
            30 * MS as i64,
        );
        let answer = Points::new(&[&a, &b]).ask("trace a b");
        assert_eq!(
            answer.segments(),
            [format!("a>b {packets} {} 0", dropped.len())],
            "{name}"
        );

        // A few packets that are sent in both halves do not make them one stretch of time.
        let halves = Points::new(&[&a[..a.len() / 2], &a[a.len() / 2..]]).ask("trace a b");
        assert_eq!(halves.json["segments"][0]["lost"], 0, "{name}");

        // Of two copies with one timestamp, either is the right one.
        let what = |n: usize| {
            (
                a[n].time,
                Parser::default()
                    .parse(Frame::ethernet(&a[n].bytes))
                    .unwrap()
                    .bytes()[12..]
                    .to_vec(),
            )
        };
        let [found, dropped] = [answer.places(0, "lost"), dropped]
            .map(|places| HashSet::<_>::from_iter(places.into_iter().map(what)));
        assert!(found == dropped, "{name}");
    }
}
