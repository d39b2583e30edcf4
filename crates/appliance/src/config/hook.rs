//! The `[hook]` table.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use pathproof_protocol::{Cause, Excuse, Flaw, Verdict};
use serde::Deserialize;

use super::value::{List, Period, Text};

/// Anyone who can inject can cause these: to the sketch, many packets that are each injected several times
/// look like tampering. Sampling reports changed packets as `loss`, and injection cannot move it.
const FORGEABLE: [&str; 2] = ["injection", "tampering"];

/// Our own fault and no alarm, so the hook acts on it only when asked to.
const NO_CARRIER: Verdict = Verdict::Inconclusive(Excuse::NoCarrier);

#[derive(Clone, Debug, PartialEq)]
pub struct HookConfig {
    pub program: PathBuf,
    pub arguments: Vec<String>,
    pub timeout: Duration,
    /// Failing intervals before the program is told.
    pub after: u32,
    pub hold_down: Duration,
    pub causes: Vec<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    command: Command,
    timeout: Option<Text<Period>>,
    after: Option<u32>,
    hold_down: Option<Text<Period>>,
    causes: Option<List<String>>,
}

/// Unlike other lists, its words are not trimmed.
#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "`command` is a list of strings: a program, and its arguments"
)]
enum Command {
    Program(String),
    Words(Vec<String>),
}

impl Table {
    pub(super) fn resolve(self, folder: &Path) -> Result<HookConfig> {
        let words = match self.command {
            Command::Program(program) => vec![program],
            Command::Words(words) => words,
        };
        let [program, arguments @ ..] = &words[..] else {
            bail!("`command` is empty; name a program, or remove [hook]");
        };
        let program = std::path::absolute(folder.join(program))?;
        check_program(&program).with_context(|| format!("`command`: {}", program.display()))?;

        let period = |given: Option<Text<Period>>, seconds| {
            given.map_or(Duration::from_secs(seconds), |period| period.0.0)
        };
        let (timeout, hold_down) = (period(self.timeout, 10), period(self.hold_down, 60));
        ensure!(
            (0.1..=60.0).contains(&timeout.as_secs_f64()),
            "`timeout` must be from 100ms to 1m"
        );
        ensure!(
            hold_down.as_secs() <= 86_400,
            "`hold_down` must be a day at most"
        );
        ensure!(self.after != Some(0), "`after` must be 1 or more");

        let known = Vec::from_iter(alarm_causes().chain(NO_CARRIER.cause()));
        let usual = || {
            let usual = alarm_causes().filter(|cause| !FORGEABLE.contains(cause));
            usual.map(String::from).collect()
        };
        let causes: Vec<String> = self.causes.map_or_else(usual, |list| list.0);
        ensure!(
            !causes.is_empty(),
            "`causes` is empty; name one, or remove [hook]"
        );
        if let Some(cause) = causes.iter().find(|cause| !known.contains(&cause.as_str())) {
            bail!(
                "`causes`: {cause:?} is not the cause of an alarm, nor a lost carrier; choose from {}",
                known.join(", ")
            );
        }
        Ok(HookConfig {
            program,
            arguments: arguments.into(),
            timeout,
            after: self.after.unwrap_or(3),
            hold_down,
            causes,
        })
    }
}

fn check_program(program: &Path) -> Result<()> {
    let Ok(file) = fs::metadata(program) else {
        bail!(
            "no such program; no shell is used, so give its full path and then its arguments, as a list"
        );
    };
    let mode = file.permissions().mode();
    ensure!(
        file.is_file() && mode & 0o111 != 0,
        "it is not executable; run `chmod +x` on it"
    );
    let real = fs::canonicalize(program)?;
    for name in program.ancestors().chain(real.ancestors()) {
        // In a sticky folder, users can replace only their own files.
        let file = fs::metadata(name)?;
        let (mode, is_folder) = (file.permissions().mode(), file.is_dir());
        ensure!(
            mode & 0o002 == 0 || (is_folder && mode & 0o1000 != 0),
            "any user can change it; run `chmod o-w {}`",
            name.display()
        );
    }
    Ok(())
}

fn alarm_causes() -> impl Iterator<Item = &'static str> {
    let flaws = [Flaw::Missing, Flaw::Late, Flaw::Replayed, Flaw::Forged];
    [
        Cause::Loss,
        Cause::Tampering,
        Cause::Injection,
        Cause::Delay,
        Cause::NoReport,
    ]
    .into_iter()
    .chain(flaws.map(Cause::Salt))
    .chain(flaws.map(Cause::Clock))
    .filter_map(|cause| Verdict::Alarm(cause).cause())
}
