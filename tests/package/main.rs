//! The appliance as an operator meets it: the package, the service's protocol, and `check` on a host.

#![cfg(feature = "dpdk")]

mod host;
mod install;
mod machine;
mod notify;

#[allow(dead_code, reason = "the live tests use the rest")]
#[path = "../live/harness/namespace.rs"]
mod namespace;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

const PATHPROOF: &str = env!("CARGO_BIN_EXE_pathproof");

/// Writes a key, and a configuration with these tables.
fn configure(folder: &TempDir, tables: &str) -> PathBuf {
    let key = folder.path().join("site.key");
    if !key.exists() {
        let made = Command::new(PATHPROOF).arg("keygen").arg(key).output();
        assert!(made.unwrap().status.success());
    }
    let file = folder.path().join("site.toml");
    fs::write(&file, format!("key_file = 'site.key'\n{tables}\n")).unwrap();
    file
}
