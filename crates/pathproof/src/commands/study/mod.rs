//! `pathproof study`: repeats one of the papers' experiments.

mod args;
mod hashes;
mod report;

use std::fs::File;

use anyhow::{Result, bail};
use pathproof_appliance::units::figure;
use pathproof_lab::study::Study;
use serde_json::json;

use super::chart;
use super::exit::Status;
use super::target::unwritable;
use crate::output;
pub use args::Args;
use args::HASHES;
use report::{object, text};

pub fn run(args: &Args) -> Result<Status> {
    match Study::ALL.iter().find(|study| study.name == args.study) {
        Some(study) => simulate(study, args)?,
        None => hashes::run(args)?,
    }
    Ok(Status::Well)
}

fn simulate(study: &Study, args: &Args) -> Result<()> {
    if !args.captures.is_empty() || args.input.is_some() {
        bail!(
            "`study {}` makes its own traffic; only `study {HASHES}` takes captures and `--input`",
            study.name
        );
    }
    // Opened first, so that a wrong name does not cost the whole run.
    let create = |path| File::create(path).map_err(unwritable(path));
    let _opened = args.svg.as_deref().map(create).transpose()?;

    let trials = args.trials.unwrap_or(study.trials);
    let findings = study.run(args.seed, trials);
    let (count, seed) = (figure(trials.into()), args.seed);
    let title = format!("{} (trials: {count}, seed: {seed})", findings.title);
    let mut object = object(study.name, args.seed, &findings);
    object["trials"] = json!(trials);
    output::show(args.json, &object, || {
        format!("{title}\n\n{}", text(&findings))
    })?;
    if let Some(path) = &args.svg {
        chart::write(path, &title, &findings.chart, &[])?;
    }
    Ok(())
}
