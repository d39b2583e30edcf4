//! `select`, whose IPFIX is read by tshark, by libfixbuf's ipfixDump, and by `trace`.

use std::fs;
use std::process::Command;

use crate::trace::Points;
use crate::traffic::*;

/// IPv4, and as much IPv6.
fn traffic() -> Vec<Seen> {
    let v6 = (0..5000_u64).map(|n| {
        let udp = [&[0, 1, 0, 2, 0, 16, 0, 0], &n.to_be_bytes()[..]].concat();
        let header = [
            &[0x86, 0xdd, 0x60, 0, 0, 0, 0, 16, 17, 64][..],
            &[0x20; 16],
            &[0x21; 16],
        ]
        .concat();
        Seen::new(
            START + n * MS + 500_000_001,
            [&[2; 12], &header[..], &udp].concat(),
        )
    });
    merged(&[&flow(5000, MS), &Vec::from_iter(v6)])
}

/// The program must succeed, and have no complaint.
fn output(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let complaints = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success()
            && complaints
                .lines()
                .all(|line| line.starts_with("Running as user")),
        "{complaints}"
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn tshark_and_ipfixdump_read_our_times_sequence_numbers_and_counts() {
    let points = Points::new(&[&traffic()]);
    for (selector, algorithm) in [
        ("bob --rate 1", "6"),
        ("ipsx", "7"),
        ("crc32", "8"),
        ("oaat", ""),
        ("prf", ""),
    ] {
        let selected = points
            .ask(&format!("select a --output x --hash {selector}"))
            .json["selected"]
            .as_u64()
            .unwrap();
        let tshark = |fields: &[&str]| {
            let fields = fields.iter().map(|field| format!("-e{field}"));
            output(
                Command::new("tshark")
                    .env("TZ", "UTC")
                    .args(["-n", "-Tfields", "-Eaggregator=;", "-r"])
                    .arg(points.file("x"))
                    .args(fields),
            )
        };
        let rows = tshark(&[
            "_ws.expert",
            "cflow.sequence",
            "cflow.selector_algorithm",
            "cflow.selector_id_total_pkts_observed",
            "cflow.selector_id_total_pkts_selected",
            "cflow.digest_hash_value",
            "cflow.observation_time_nanoseconds",
            "cflow.selector_id",
        ]);
        let rows = Vec::from_iter(rows.lines().map(|line| Vec::from_iter(line.split('\t'))));
        let values = |row: &[&str], column: usize| row[column].split_terminator(';').count() as u64;

        // A record has a time or the counts, but for three that name four selectors between them.
        let mut records = 0;
        for row in &rows {
            assert_eq!((row[0], row[1]), ("", &*records.to_string()));
            records += values(row, 6) + values(row, 3) + 3 * values(row, 7) / 4;
        }
        let last = |column: usize| {
            rows.iter()
                .map(|row| row[column])
                .rfind(|cell| !cell.is_empty())
                .unwrap()
        };
        assert_eq!(
            (rows[0][2], last(3), last(4)),
            (algorithm, "10000", &*format!("{selected};{selected}"))
        );
        assert_eq!(rows.iter().map(|row| values(row, 5)).sum::<u64>(), selected);
        assert!(
            last(6).ends_with("Jan  1, 2010 00:00:05.499000001 UTC"),
            "{}",
            last(6)
        );

        let dump = output(
            Command::new("ipfixDump")
                .env("TZ", "UTC")
                .arg("--in")
                .arg(points.file("x")),
        );
        assert!(
            dump.contains(&format!(
                "{} Messages, {records} Data Records, 7 Template Records",
                rows.len()
            )),
            "{dump:.3000}"
        );
        assert_eq!(dump.matches("digestHashValue :").count() as u64, selected);
        // Version 2.4 shows every NTP time's fraction as zero.
        assert!(
            dump.contains("observationTimeNanoseconds : 2010-01-01 00:00:05."),
            "{dump:.6000}"
        );
    }
}

#[test]
fn ipfix_files_trace_like_their_captures_and_damage_is_a_gap_and_no_loss() {
    let a = traffic();
    let points = Points::new(&[
        &a,
        &carried(&without(&a, |n| n % 20 == 10 && (100..9900).contains(&n))),
        &shifted(&a, HOUR as i64),
    ]);
    output(&mut points.command("keygen key"));
    let selector = "--rate 20% --hash prf --key key";
    for name in ["a", "b"] {
        points.ask(&format!("select {name} --output {name}.ipfix {selector}"));
    }
    let expected = points.ask(&format!("trace a b {selector}")).segments();
    for files in ["a.ipfix b.ipfix", &format!("a b.ipfix {selector}")] {
        assert_eq!(
            Vec::from_iter(
                points
                    .ask(&format!("trace {files}"))
                    .segments()
                    .iter()
                    .map(|row| row.replace(".ipfix", ""))
            ),
            expected
        );
    }

    let mut bytes = fs::read(points.file("a.ipfix")).unwrap();
    let len = bytes.len();
    let message = |from: usize| {
        (from..len)
            .find(|&at| {
                bytes[at..].starts_with(&[0, 10]) && bytes[at + 4..].starts_with(&[0x4b, 0x3d])
            })
            .unwrap()
    };
    let (missing, spoilt) = (message(len / 4)..message(len / 3), message(len / 2));
    bytes.drain(spoilt + 100..message(spoilt + 1));
    bytes.drain(missing);
    fs::write(points.file("damaged"), &bytes[..bytes.len() - 700]).unwrap();
    let answer = points.ask("trace a.ipfix damaged");
    let (segment, export) = (
        &answer.json["segments"][0],
        &answer.json["points"][1]["export"],
    );
    assert!(
        answer.status == 0 && segment["lost"] == 0 && segment["unknown"].as_u64() > Some(150),
        "{}",
        answer.json
    );
    assert!(
        export["malformed_messages"] == 2 && export["missing_records"].as_u64() > Some(150),
        "{export}"
    );
    assert!(
        answer.stderr.contains("2 malformed messages") && answer.notes().contains(&"export_gap")
    );

    points.ask("select b --output other --rate 20% --hash prf");
    points.ask("select c --output more --rate 30% --hash prf --key key");
    let sessions = ["b.ipfix", "more"].map(|name| fs::read(points.file(name)).unwrap());
    fs::write(points.file("both"), sessions.concat()).unwrap();
    points.assert_refuses("trace a.ipfix both", "`rate` changes");
    points.assert_refuses("trace a.ipfix other", "`key` is ");
    points.assert_refuses("trace a.ipfix b --hash prf --key key", "`rate` is 0.2 ");
    points.assert_refuses(
        "trace a.ipfix b.ipfix --write-lost lost",
        "trace the captures instead",
    );
    points.assert_refuses("select a --output a", "overwrite");
    points.assert_refuses("select missing --output other", "missing: ");
    assert!(fs::metadata(points.file("other")).unwrap().len() > 0);
}
