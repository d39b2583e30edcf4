//! Writes captures, runs the binary on them and reads its answer.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use pathproof_capture::{Record, Writer};
use pathproof_packet::{Frame, LinkType};
use serde_json::Value;
use tempfile::TempDir;

use crate::traffic::Seen;

/// Two captures on disk.
pub struct Files {
    pub folder: TempDir,
    pub sent: PathBuf,
    pub received: PathBuf,
}

/// What `--json` printed.
#[derive(Debug)]
pub struct Answer {
    pub status: i32,
    pub json: Value,
    pub stderr: String,
}

pub fn write<'a>(path: &Path, frames: impl IntoIterator<Item = (u64, &'a Seen)>) {
    let link = LinkType::Ethernet;
    let mut writer = Writer::create(path, link).unwrap();
    for (time, seen) in frames {
        let frame = Frame {
            link,
            bytes: &seen.bytes,
            wire_len: seen.wire_len,
        };
        writer.write(Record { time, frame }).unwrap();
    }
    writer.finish().unwrap();
}

pub fn command(sent: impl AsRef<Path>, received: impl AsRef<Path>, flags: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pathproof"));
    command.arg("compare");
    command.args([sent.as_ref(), received.as_ref()]).args(flags);
    command
}

pub fn compare(sent: &[Seen], received: &[Seen]) -> Answer {
    Files::new(sent, received).compare(&[])
}

pub fn compare_paths(sent: &Path, received: &Path, flags: &[&str]) -> Answer {
    Answer::of(
        command(sent, received, flags)
            .arg("--json")
            .output()
            .unwrap(),
    )
}

impl Files {
    pub fn new(sent: &[Seen], received: &[Seen]) -> Self {
        let folder = TempDir::new().unwrap();
        let [sent, received] = [("sent", sent), ("received", received)].map(|(name, frames)| {
            let path = folder.path().join(name);
            write(&path, frames.iter().map(|seen| (seen.time, seen)));
            path
        });
        Self {
            folder,
            sent,
            received,
        }
    }

    pub fn compare(&self, flags: &[&str]) -> Answer {
        compare_paths(&self.sent, &self.received, flags)
    }

    /// With the sender's capture on a pipe.
    pub fn compare_piped(&self, flags: &[&str]) -> Answer {
        let mut command = command("-", &self.received, flags);
        command.arg("--json").stdin(Stdio::piped());
        let mut child = (command.stdout(Stdio::piped()).stderr(Stdio::piped()))
            .spawn()
            .unwrap();
        let bytes = std::fs::read(&self.sent).unwrap();
        child.stdin.take().unwrap().write_all(&bytes).unwrap();
        Answer::of(child.wait_with_output().unwrap())
    }
}

impl Answer {
    pub fn of(output: Output) -> Self {
        let stderr = String::from_utf8(output.stderr).unwrap();
        Self {
            status: output.status.code().unwrap(),
            json: serde_json::from_slice(&output.stdout).expect(&stderr),
            stderr,
        }
    }

    pub fn total(&self, name: &str) -> u64 {
        self.json["total"][name].as_u64().unwrap()
    }

    /// Lost and added.
    pub fn failures(&self) -> [u64; 2] {
        [self.total("lost"), self.total("added")]
    }

    pub fn intervals(&self) -> &[Value] {
        self.json["intervals"].as_array().unwrap()
    }

    /// Each cause that occurs, sorted.
    pub fn causes(&self) -> Vec<&str> {
        let causes = self.intervals().iter().filter_map(|i| i["cause"].as_str());
        Vec::from_iter(causes.collect::<std::collections::BTreeSet<_>>())
    }

    /// The packets sent and received in time that only one capture covers.
    pub fn not_covered(&self) -> [u64; 2] {
        let rows = || (self.intervals().iter()).filter(|i| i["cause"] == "not_covered");
        ["sent", "received"].map(|name| rows().map(|i| i[name].as_u64().unwrap()).sum())
    }

    pub fn notes(&self) -> Vec<&str> {
        let notes = self.json["notes"].as_array().unwrap().iter();
        notes.map(|note| note["kind"].as_str().unwrap()).collect()
    }

    /// The arguments that the notes propose.
    pub fn proposal(&self) -> Vec<&str> {
        let notes = self.json["notes"].as_array().unwrap().iter();
        let arguments = notes.flat_map(|note| note["arguments"].as_array().unwrap());
        arguments.map(|word| word.as_str().unwrap()).collect()
    }

    /// Exactly so many were lost, all packets were compared, and nothing else is suggested.
    #[track_caller]
    pub fn assert_only_lost(&self, lost: u64) {
        let found = (self.failures(), self.not_covered(), self.notes());
        assert_eq!(found, ([lost, 0], [0, 0], vec![]), "{}", self.json);
        assert!(self.causes().iter().all(|&cause| cause == "loss"));
        self.assert_rows_add_up();
    }

    #[track_caller]
    pub fn assert_rows_add_up(&self) {
        for name in ["sent", "received", "lost", "added"] {
            let rows = self.intervals().iter().map(|i| i[name].as_u64().unwrap());
            assert_eq!(rows.sum::<u64>(), self.total(name), "{name}");
        }
    }
}
