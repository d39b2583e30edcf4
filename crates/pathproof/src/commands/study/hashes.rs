//! `pathproof study hashes`: the one study that reads captures.

use anyhow::{Result, bail};
use pathproof_appliance::units::figure;
use pathproof_capture::Reader;
use pathproof_lab::study::hashes::{Hashes, Input};
use serde_json::json;

use super::args::{Args, HASHES};
use super::report::{object, text};
use crate::commands::scan::{Skipped, describe, scan};
use crate::commands::{chart, target};
use crate::output::{self, Table, plain};

pub fn run(args: &Args) -> Result<()> {
    if args.trials.is_some() {
        bail!("`study {HASHES}` takes no `--trials`: its trials are the captures' packets");
    }
    if let Some(path) = &args.svg {
        target::check(path, &args.captures)?;
    }

    let input = args.input.unwrap_or(Input::Entropy);
    let (mut study, mut skipped) = (Hashes::new(input, args.seed), Skipped::new());
    for capture in &args.captures {
        let reader = Reader::open(capture)?;
        let name = plain(reader.name());
        let (_, reasons) = scan(reader, &[], |_, packet| {
            study.add(packet);
            Ok(())
        })?;
        study.end_trace(name);
        for (reason, frames) in reasons {
            *skipped.entry(reason).or_default() += frames;
        }
    }
    let report = study.finish();

    let findings = &report.findings;
    let title = format!("{} (seed: {})", findings.title, args.seed);
    let mut object = object(HASHES, args.seed, findings);
    object["input"] = json!(input.name());
    object["traces"] = json!(report.traces);
    object["skipped"] = json!(skipped);
    output::show(args.json, &object, || {
        let traces = Table::of(&report.traces)
            .left("TRACE", |trace| &trace.name)
            .right("DISTINCT INPUTS", |trace| figure(trace.distinct as f64))
            .right("REPEATS", |trace| figure(trace.repeats as f64))
            .right("BEYOND LIMIT", |trace| figure(trace.beyond_limit as f64));
        let skipped = describe(&skipped);
        format!("{title}\n\n{traces}{skipped}\n\n{}", text(findings))
    })?;
    if let Some(path) = &args.svg {
        chart::write(path, &title, &findings.chart, &report.avalanches)?;
    }
    Ok(())
}
