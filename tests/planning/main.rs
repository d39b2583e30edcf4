//! The commands that reason about the protocols and need no traffic, run as a user would.

#[cfg(feature = "dpdk")]
mod check;
mod plan;
mod study;

use std::process::Command;

use serde_json::Value;

/// Runs the binary, and returns its exit status, standard output and standard error.
fn pathproof(line: &str) -> (i32, String, String) {
    pathproof_in(&tempfile::tempdir().unwrap(), line)
}

fn pathproof_in(folder: &tempfile::TempDir, line: &str) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pathproof"));
    let output = command
        .args(line.split(' '))
        .current_dir(folder)
        .output()
        .unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn json(line: &str) -> Value {
    let (status, out, err) = pathproof(&format!("{line} --json"));
    assert_eq!(status, 0, "{err}");
    serde_json::from_str(&out).unwrap()
}

fn assert_refused(line: &str, expected: &str) {
    let (status, out, err) = pathproof(line);
    assert_eq!(
        (status, &*out, err.matches("error:").count()),
        (2, "", 1),
        "{line}: {err}"
    );
    assert!(err.contains(expected), "{err:?} lacks {expected:?}");
}
