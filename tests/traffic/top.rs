//! Public captures, against tshark's counts.

use std::collections::BTreeMap;
use std::io::{Write, stderr};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{json, run};

fn captures() -> Vec<PathBuf> {
    let Some(folder) = std::env::var_os("PATHPROOF_CAPTURES") else {
        // The test harness would swallow `eprintln!`.
        stderr()
            .write_all(b"skipped: PATHPROOF_CAPTURES is not set\n")
            .unwrap();
        return Vec::new();
    };
    let files = std::fs::read_dir(Path::new(&folder).join("mixed")).unwrap();
    let files = Vec::from_iter(files.map(|file| file.unwrap().path()));
    assert!(!files.is_empty());
    files
}

/// Packets and bytes by the outermost header's address. `end` is `src` or `dst`.
fn by_tshark(capture: &Path, end: &str) -> BTreeMap<String, [u64; 2]> {
    let fields = [
        "frame.protocols",
        &format!("ip.{end}"),
        "ip.len",
        &format!("ipv6.{end}"),
        "ipv6.plen",
    ];
    let mut command = Command::new("tshark");
    command
        .args([
            "-n",
            "-Tfields",
            "-Eoccurrence=f",
            "--disable-protocol=tcp",
            "--disable-protocol=udp",
            "-r",
        ])
        .arg(capture);
    let output = command
        .args(fields.map(|field| format!("-e{field}")))
        .output()
        .expect("tshark runs");
    assert!(output.status.success(), "{output:?}");

    let mut counts = BTreeMap::<String, [u64; 2]>::new();
    for line in String::from_utf8(output.stdout).unwrap().lines() {
        let columns = Vec::from_iter(line.split('\t'));
        let (column, header) = match columns[0]
            .split(':')
            .find(|layer| ["ip", "ipv6"].contains(layer))
        {
            Some("ip") => (1, 0),
            Some(_) => (3, 40),
            None => continue,
        };
        let [packets, bytes] = counts.entry(columns[column].into()).or_default();
        *packets += 1;
        *bytes += header + columns[column + 1].parse::<u64>().unwrap();
    }
    counts
}

#[test]
fn no_estimate_is_under_tsharks_count_and_the_top_ten_are_right_in_32_kib() {
    for capture in captures() {
        for (by, end) in [("source", "src"), ("destination", "dst")] {
            let (truth, flags) = (by_tshark(&capture, end), ["--by", by, "--memory", "32KiB"]);
            let keys = Vec::from_iter(truth.keys().flat_map(|key| ["--key", key]));
            let (_, all) = json("top", &capture, &[&flags[..], &keys].concat());
            assert_eq!(
                all["total"]["packets"],
                truth.values().map(|count| count[0]).sum::<u64>()
            );
            for ((key, [packets, bytes]), estimate) in truth
                .iter()
                .zip(0..)
                .map(|(truth, i)| (truth, &all["top"][i]))
            {
                let [found_packets, found_bytes] =
                    ["packets", "bytes"].map(|name| estimate[name].as_u64().unwrap());
                assert!(
                    estimate["key"] == **key && found_packets >= *packets && found_bytes >= *bytes,
                    "{capture:?}: {estimate}"
                );
            }
            if by == "destination" {
                continue;
            }
            // By their true counts, since keys that tie may come in either order.
            let (status, top) = json("top", &capture, &flags);
            let mut listed = Vec::from_iter(
                top["top"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|hitter| truth[hitter["key"].as_str().unwrap()][0]),
            );
            let mut heaviest = Vec::from_iter(truth.values().map(|count| count[0]));
            listed.sort_unstable();
            heaviest.sort_unstable();
            assert_eq!(
                (status, &listed[..]),
                (0, &heaviest[heaviest.len().saturating_sub(10)..]),
                "{capture:?}"
            );
        }
    }
}

#[test]
fn a_flow_of_the_list_can_be_asked_about_by_its_text() {
    for capture in captures().iter().take(1) {
        let (_, top) = json("top", capture, &["--by", "flow", "--count", "1"]);
        let key = top["top"][0]["key"].as_str().unwrap();
        let (status, table, _) = run("top", capture, &["--by", "flow", "--key", key]);
        assert!(
            status == 0 && table.starts_with("FLOW") && table.contains(key),
            "{table}"
        );
        assert_eq!(top["top"].as_array().unwrap().len(), 1);
    }
}

#[test]
fn a_setting_that_cannot_work_is_named() {
    for (flags, complaint) in [
        (["--memory", "10"], "`memory` must be"),
        (["--count", "0"], "`count` must be"),
        (["--key", "paris"], "not an IP address"),
    ] {
        let (status, _, error) = run("top", Path::new("unread"), &flags);
        assert!(status == 2 && error.contains(complaint), "{error}");
    }
}
