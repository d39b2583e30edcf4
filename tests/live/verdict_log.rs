//! The verdict log of a live site, through kills and a full disk.

use std::collections::HashSet;
use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{fs, thread};

use nix::sched::{CloneFlags, unshare};
use nix::sys::signal::Signal;
use rand::prelude::*;
use serde_json::Value;

use crate::harness::{End, Flow, Network, PATHPROOF, TAP, assert_counts_are_true};

const WRITTEN: &str = "verdict_log_records_total";

/// Logs 400 verdicts a second, with no peer or traffic. Settings that are appended belong to the log.
fn busy(end: &End) -> String {
    fs::create_dir_all(end.file("log")).unwrap();
    let path = |number| {
        let remote = [format!("198.51.100.{number}")];
        end.path_over(&format!("p{number}"), &end.here.prefixes()[..1], &remote)
            + "interval = '100ms'\ntimeout = '40ms'\n"
    };
    format!(
        "{TAP}{}[verdict_log]\nfile = 'log/v.jsonl'\n",
        String::from_iter((0..20).map(path))
    )
}

/// The whole lines of all files. One that is rotated meanwhile may be missed.
fn lines(folder: &Path) -> Vec<String> {
    let files = fs::read_dir(folder)
        .unwrap()
        .filter_map(|file| fs::read_to_string(file.unwrap().path()).ok());
    let text = Vec::from_iter(files);
    let lines = text.iter().flat_map(|file| file.split_inclusive('\n'));
    lines
        .filter(|line| line.ends_with("}\n"))
        .map(String::from)
        .collect()
}

/// The report, and the warnings.
fn sla(log: &Path) -> (Value, String) {
    let output = Command::new(PATHPROOF)
        .args(["sla", "--json"])
        .arg(log)
        .output()
        .unwrap();
    assert!(matches!(output.status.code(), Some(0 | 1)), "{output:?}");
    (
        serde_json::from_slice(&output.stdout).unwrap(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn sla_gives_the_routers_count_of_loss_and_the_time_in_alarm() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (west, east) = (&network.west, &network.east);
    let site = west.start(&(west.config() + "[verdict_log]\nfile = 'v.jsonl'"));
    let _peer = east.start(&east.config());
    site.wait_until_judging();
    let flow = Flow::start(west, east);
    network.drop_one_in(Some(10));
    site.wait_for_more(r#"path_causes_total cause="loss" protocol="sketch""#, 2);
    network.drop_one_in(None);
    site.wait_for("the path is ok", |now| now.says("ok"));
    drop(flow);
    let metrics = assert_counts_are_true(&network, west, &site);
    site.stop();

    let (path, truth) = (
        &sla(&west.file("v.jsonl")).0["paths"][0],
        network.truth(west),
    );
    assert_eq!(
        [&path["packets"]["sent"], &path["packets"]["lost"]],
        [truth.sent, truth.dropped]
    );
    let alarms = metrics.sum(r#"path_intervals_total verdict="alarm" protocol="sketch""#) as f64;
    let seconds = path["seconds"]["alarm"].as_f64().unwrap();
    assert!(
        (alarms..=metrics.intervals("alarm") as f64).contains(&seconds),
        "{path}"
    );
    assert_eq!(path["result"], "missed");
}

#[test]
fn a_site_that_is_killed_at_random_moments_loses_no_verdict_that_it_logged() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let (end, mut rng) = (&network.west, StdRng::seed_from_u64(8));
    // Nearly every write rotates.
    let config = busy(end) + "max_size = '2KiB'\nkeep = 100000";
    let (mut claimed, mut seen) = (0, HashSet::new());
    for _ in 0..10 {
        let site = end.start(&config);
        let written = site
            .wait_for_more(WRITTEN, rng.random_range(1..100))
            .sum(WRITTEN);
        seen.extend(lines(&end.file("log")));
        // Not a wait: it picks the moment, within one interval.
        thread::sleep(Duration::from_micros(rng.random_range(0..100_000)));
        site.process.signal(Signal::SIGKILL);
        site.process.wait();

        let kept = lines(&end.file("log"));
        assert!(
            kept.len() as u64 >= claimed + written,
            "{} of {claimed} + {written}",
            kept.len()
        );
        claimed = kept.len() as u64;
        assert!(seen.is_subset(&HashSet::from_iter(kept)));
        assert_ne!(
            sla(&end.file("log/v.jsonl")).0["paths"][0]["seconds"],
            Value::Null
        );
    }
    assert!(fs::read_dir(end.file("log")).unwrap().count() >= 10);
}

#[test]
fn verdicts_wait_out_a_full_disk_and_none_is_lost_or_repeated() {
    let Some(network) = Network::tapped() else {
        return;
    };
    let end = &network.west;
    let (config, folder) = (busy(end), end.file("log"));
    let (log, ballast) = (folder.join("v.jsonl"), folder.join("ballast"));
    // Only this thread and its children see the small disk.
    unshare(CloneFlags::CLONE_NEWNS).unwrap();
    end.namespace.run("mount --make-rprivate /");
    end.namespace.run(&format!(
        "mount -t tmpfs -o size=8m small {}",
        folder.display()
    ));

    let site = end.start(&config);
    site.wait_for_more(WRITTEN, 50);
    fs::write(&ballast, vec![0; 8 << 20]).unwrap_err();
    site.wait_for("the log is down", |now| now.sum("verdict_log_up") == 0);
    site.wait_for_log("No space left on device");
    site.wait_for_more("path_intervals_total", 200);
    assert_eq!(sla(&log).0["paths"].as_array().unwrap().len(), 20);

    fs::remove_file(&ballast).unwrap();
    let judged = site
        .wait_for("the log is up", |now| now.sum("verdict_log_up") == 1)
        .sum("path_intervals_total");
    site.stop();
    let mut starts: Vec<_> = (lines(&folder).iter())
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .filter(|record| record["path"] == "p0" && record["protocol"] == "sketch")
        .map(|record| humantime::parse_rfc3339(record["start"].as_str().unwrap()).unwrap())
        .collect();
    assert!(lines(&folder).len() as u64 >= judged);
    starts.dedup_by(|next, last| {
        std::mem::replace(last, *next) + Duration::from_millis(100) == *next
    });
    assert_eq!((starts.len(), sla(&log).1), (1, String::new()));
    end.namespace.run(&format!("umount {}", folder.display()));
}
