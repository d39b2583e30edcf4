//! `pathproof study hashes`: the one study that reads captures.

use std::fs;

use anyhow::{Context, Result, bail};
use pathproof_appliance::units::figure;
use pathproof_capture::Reader;
use pathproof_lab::study::hashes::{Hashes, Input, TraceSummary};
use serde_json::json;

use super::args::{Args, HASHES};
use super::chart;
use super::report::{object, table};
use crate::commands::scan::{Skipped, describe, scan};
use crate::commands::target;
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
    if args.json {
        let mut object = object(HASHES, args.seed, findings);
        object["input"] = json!(input.name());
        object["traces"] = json!(report.traces);
        object["skipped"] = json!(skipped);
        output::print_json(&object)?;
    } else {
        output::print(format_args!(
            "{title}\n\n{}{}\n\n{}\n\n{}",
            traces(&report.traces),
            describe(&skipped),
            table(findings),
            findings.notes.join("\n")
        ))?;
    }
    if let Some(path) = &args.svg {
        let svg = chart::draw_with_heat_maps(&title, &findings.chart, &report.avalanches)
            .with_context(|| format!("{}: cannot draw the chart", path.display()))?;
        fs::write(path, svg).map_err(target::unwritable(path))?;
    }
    Ok(())
}

fn traces(traces: &[TraceSummary]) -> Table {
    let mut table = Table::new(&["TRACE", ">DISTINCT INPUTS", ">REPEATS", ">BEYOND LIMIT"]);
    for trace in traces {
        let counts = [trace.distinct, trace.repeats, trace.beyond_limit];
        let counts = counts.map(|count| figure(count as f64));
        table.row([trace.name.clone()].into_iter().chain(counts));
    }
    table
}
