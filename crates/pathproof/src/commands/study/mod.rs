//! `pathproof study`: repeats one of the papers' experiments.

pub mod chart;
mod hashes;
mod heat_map;
mod ink;
mod panel;
mod scale;

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::builder::{PossibleValue, PossibleValuesParser};
use pathproof_appliance::units::figure;
use pathproof_lab::study::hashes::Input;
use pathproof_lab::study::{Cell, Findings, Study};
use serde_json::{Map, Value, json};

use super::Status;
use super::target::unwritable;
use crate::choice::one_of;
use crate::output::{self, Table};

#[derive(clap::Args)]
pub struct Args {
    /// The experiment
    #[arg(value_name = "NAME", value_parser = studies())]
    study: String,
    /// For `hashes`: your traffic, each file a trace of its own
    #[arg(value_name = "CAPTURE", required_if_eq("study", hashes::NAME))]
    captures: Vec<PathBuf>,
    /// For `hashes`: the bytes of a packet that are hashed [default: entropy, the paper's eight]
    #[arg(long, value_parser = one_of(Input::ALL, Input::name))]
    input: Option<Input>,
    /// The same seed gives the same figures
    #[arg(long, value_name = "NUMBER", default_value_t = 1)]
    seed: u64,
    /// Trials for each figure [default: the study's own, which take some seconds]
    #[arg(long, value_name = "NUMBER", value_parser = clap::value_parser!(u32).range(1..))]
    trials: Option<u32>,
    /// Draw the chart in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
}

fn studies() -> PossibleValuesParser {
    let simulated = Study::ALL.iter().map(|study| (study.name, study.about));
    let all = simulated.chain([(hashes::NAME, hashes::ABOUT)]);
    PossibleValuesParser::new(all.map(|(name, about)| PossibleValue::new(name).help(about)))
}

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
            hashes::NAME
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

fn table(findings: &Findings) -> Table {
    let heading = |(column, name): (usize, &&str)| {
        let is_text = (findings.rows.iter()).any(|row| matches!(row[column], Cell::Text(_)));
        let align = if is_text { "" } else { ">" };
        format!("{align}{}", name.replace('_', " ").to_uppercase())
    };
    let headings: Vec<String> = findings.columns.iter().enumerate().map(heading).collect();
    let mut table = Table::new(&Vec::from_iter(headings.iter().map(String::as_str)));
    for row in &findings.rows {
        table.row(row.iter().map(|&cell| match cell {
            Cell::Text(text) => text.into(),
            Cell::Count(count) => figure(count as f64),
            Cell::Number(number) => figure(number),
            Cell::TooRare => "too rare".into(),
            Cell::Blank => "-".into(),
        }));
    }
    table
}

fn object(name: &str, seed: u64, findings: &Findings) -> Value {
    let row = |cells: &Vec<Cell>| -> Map<String, Value> {
        let named = findings.columns.iter().zip(cells);
        named
            .map(|(&name, cell)| (name.into(), json!(cell)))
            .collect()
    };
    json!({
        "study": name,
        "title": findings.title,
        "seed": seed,
        "rows": Vec::from_iter(findings.rows.iter().map(row)),
        "notes": findings.notes,
        "chart": findings.chart,
    })
}
