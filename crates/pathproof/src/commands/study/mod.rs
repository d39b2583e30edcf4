//! `pathproof study`: repeats one of the papers' experiments.

mod args;
pub mod chart;
mod hashes;
mod heat_map;
mod ink;
mod panel;
mod report;
mod scale;

use std::fs::File;
use std::io::Write;

use anyhow::{Context, Result, bail};
use pathproof_appliance::units::figure;
use pathproof_lab::study::Study;
use serde_json::json;

use super::exit::Status;
use super::target::unwritable;
use crate::output;
pub use args::Args;
use args::HASHES;
use report::{object, table};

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
            "`study {}` makes its own traffic; only `study {}` takes captures and `--input`",
            study.name,
            HASHES
        );
    }
    // Opened first, so that a wrong name does not cost the whole run.
    let create = |path| {
        File::create(path)
            .map(|file| (path, file))
            .map_err(unwritable(path))
    };
    let target = args.svg.as_deref().map(create).transpose()?;

    let trials = args.trials.unwrap_or(study.trials);
    let findings = study.run(args.seed, trials);
    let title = format!(
        "{} (trials: {}, seed: {})",
        findings.title,
        figure(trials.into()),
        args.seed
    );
    match args.json {
        true => {
            let mut object = object(study.name, args.seed, &findings);
            object["trials"] = json!(trials);
            output::print_json(&object)?;
        }
        false => output::print(format_args!(
            "{title}\n\n{}\n\n{}",
            table(&findings),
            findings.notes.join("\n")
        ))?,
    }
    if let Some((path, mut file)) = target {
        let svg = chart::draw(&title, &findings.chart)
            .with_context(|| format!("{}: cannot draw the chart", path.display()))?;
        file.write_all(svg.as_bytes()).map_err(unwritable(path))?;
    }
    Ok(())
}
