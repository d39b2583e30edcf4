//! What is shipped in deploy/, with real Prometheus and Alertmanager.

mod attack;
mod dashboard;
mod files;
mod monitor;
mod webhook;

use std::fs;
use std::path::{Path, PathBuf};

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(path)
}

fn read(path: &str) -> String {
    fs::read_to_string(in_repository(path)).unwrap()
}
