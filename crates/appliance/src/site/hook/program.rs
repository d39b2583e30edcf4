//! One run of the hook's program.

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{io, thread};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::config::HookConfig;

const POLL: Duration = Duration::from_millis(10);
const PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/// The names of a run's results, in metrics.
pub const RESULTS: [&str; 3] = ["ok", "failed", "timed_out"];

pub enum Failure {
    Failed(String),
    TimedOut,
}

/// Blocks for the time limit at most. Names reach the program only in its environment, never in a command line.
pub fn run(config: &HookConfig, environment: &[(&str, String)]) -> Result<(), Failure> {
    let failed = |error: io::Error| Failure::Failed(format!("it could not be run: {error}"));
    let mut child = Command::new(&config.program)
        .args(&config.arguments)
        .env_clear()
        .env("PATH", PATH)
        .envs(environment.iter().cloned())
        .stdin(Stdio::null())
        .stdout(io::stderr())
        .process_group(0)
        .spawn()
        .map_err(failed)?;
    let start = Instant::now();
    while start.elapsed() < config.timeout {
        match child.try_wait().map_err(failed)? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => return Err(Failure::Failed(status.to_string())),
            None => thread::sleep(POLL),
        }
    }
    // The child is not reaped yet, so the group's id is still its own.
    let _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
    // One that has changed its user may outlive that, and must not hold up the next run.
    let _ = thread::Builder::new().spawn(move || child.wait());
    Err(Failure::TimedOut)
}
