//! `top` and `stones` on captures, as a user runs them.

mod stones;
mod top;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// The exit status, standard output and standard error.
fn run(verb: &str, capture: &Path, flags: &[&str]) -> (i32, String, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pathproof"));
    let output = command.arg(verb).arg(capture).args(flags).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn json(verb: &str, capture: &Path, flags: &[&str]) -> (i32, Value) {
    let (status, out, err) = run(verb, capture, &[flags, &["--json"]].concat());
    (status, serde_json::from_str(&out).expect(&err))
}

#[test]
fn bad_files_get_the_same_messages_as_in_compare() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("text"), "This is no capture at all.\n").unwrap();
    std::fs::write(folder.path().join("empty"), "").unwrap();
    for name in ["text", "empty", "missing", "."] {
        let file = folder.path().join(name);
        let expected = run("compare", &file, &[file.to_str().unwrap()]);
        assert_eq!(expected.0, 2);
        assert_eq!(run("top", &file, &[]), expected);
        assert_eq!(run("stones", &file, &["--inside", "10.0.0.0/8"]), expected);
    }
}
