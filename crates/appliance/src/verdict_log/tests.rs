use std::fs;
use std::path::Path;
use std::time::SystemTime;

use tempfile::TempDir;

use super::appender::Appender;
use super::record::VERSION;
use super::*;
use crate::config::LogConfig;

fn line(sent: u64) -> Vec<u8> {
    let record = Record {
        version: VERSION,
        start: SystemTime::UNIX_EPOCH,
        seconds: 1.0,
        path: "a\"\n{".into(),
        class: "all".into(),
        protocol: "sketch".into(),
        verdict: "ok".into(),
        cause: None,
        sent,
        lost: Some(0),
        added: Some(0),
    };
    [serde_json::to_vec(&record).unwrap(), b"\n".into()].concat()
}

fn appender(file: &Path, lines_in_a_file: u64) -> Appender {
    let max_size = lines_in_a_file * line(0).len() as u64;
    Appender::new(LogConfig {
        file: file.into(),
        max_size,
        keep: 2,
    })
}

/// Each record's `sent`, and how many lines were damaged.
fn contents(file: &Path) -> (Vec<u64>, u64) {
    let mut sent = Vec::new();
    let damage = read(file, |record| sent.push(record.sent)).unwrap();
    (sent, damage.iter().map(|file| file.lines).sum())
}

#[test]
fn rotation_keeps_the_newest_files_in_order_and_touches_no_other() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("v.jsonl");
    let strangers =
        ["v.jsonl.1", "v.jsonl.000001.gz", "w.jsonl.000001"].map(|name| folder.path().join(name));
    strangers
        .iter()
        .for_each(|name| fs::write(name, line(99)).unwrap());
    for sent in 0..9 {
        appender(&file, 2).append(&mut line(sent)).unwrap();
    }
    assert_eq!(contents(&file), (vec![4, 5, 6, 7, 8], 0));
    assert!(strangers.iter().all(|name| name.exists()));

    fs::remove_file(&file).unwrap();
    assert_eq!(contents(&file), (vec![4, 5, 6, 7], 0));
}

#[test]
fn a_line_torn_at_any_byte_costs_no_other() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("v.jsonl");
    for len in 1..line(2).len() - 1 {
        fs::write(&file, [&line(1), &line(2)[..len]].concat()).unwrap();
        assert_eq!(contents(&file), (vec![1], 1));
        appender(&file, 9).append(&mut line(3)).unwrap();
        assert_eq!(contents(&file), (vec![1, 3], 1));
    }
}

#[test]
fn a_log_that_is_deleted_is_made_again() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("v.jsonl");
    let mut appender = appender(&file, 9);
    appender.append(&mut line(1)).unwrap();
    fs::remove_file(&file).unwrap();
    appender.append(&mut line(2)).unwrap();
    assert_eq!(contents(&file), (vec![2], 0));
}

#[test]
fn another_kind_of_file_or_another_sites_log_is_left_alone() {
    let folder = TempDir::new().unwrap();
    let [key, file] = ["site.key", "v.jsonl"].map(|name| folder.path().join(name));
    fs::write(&key, "-----BEGIN").unwrap();
    let mut first = appender(&file, 9);
    first.append(&mut line(1)).unwrap();
    for (name, complaint) in [(&key, "other than verdicts"), (&file, "another site")] {
        let (before, mut lines) = (fs::read(name).unwrap(), line(2));
        let error = appender(name, 9).append(&mut lines).unwrap_err();
        assert!(error.to_string().contains(complaint), "{error}");
        assert_eq!((fs::read(name).unwrap(), lines), (before, line(2)));
    }
}
