//! `trace`: which packets were lost, where, and how late, from captures or IPFIX files.

mod chart;
mod direction;
mod lists;
mod notes;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use pathproof_appliance::status::reasons;
use pathproof_packet::Tunnel;
use pathproof_psamp::trace::{Options, trace};
use serde_json::json;

use super::exit::Status;
use super::segments;
use super::selector::Selection;
use super::target;
use crate::output::{self, plain};
use crate::progress::Progress;
use direction::directions;

#[derive(clap::Args)]
pub struct Args {
    /// Captures or IPFIX files, in their order along the path. One may be - for standard input
    #[arg(value_name = "FILE", required = true, num_args = 2..)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    hosts: segments::Hosts,
    /// Open tunnels: erspan, gre, vxlan, geneve
    #[arg(long, value_name = "TUNNELS", value_delimiter = ',')]
    decap: Vec<Tunnel>,
    /// A packet is lost if it is this much later than usual. Memory grows with it
    #[arg(long, value_name = "DURATION", default_value = "2s", value_parser = humantime::parse_duration)]
    window: Duration,
    /// How many packets of each kind the table lists. JSON has up to 100,000
    #[arg(long, value_name = "NUMBER", default_value_t = 20)]
    count: usize,
    /// Write the lost packets to this capture
    #[arg(long, value_name = "FILE")]
    write_lost: Option<PathBuf>,
    /// Draw delay and loss over time in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print one JSON object instead of tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    selection: Selection,
}

pub fn run(args: &Args) -> Result<Status> {
    ensure!(
        (10..=60_000).contains(&args.window.as_millis()),
        "`--window` must be from 10ms to 60s"
    );
    for path in args.write_lost.iter().chain(&args.svg) {
        target::check(path, args.files.iter().chain(&args.selection.key))?;
    }
    let (settings, key) = args.selection.resolve(1.0)?;
    let mut options = Options::new(settings);
    (options.key, options.window) = (key, args.window.into());
    options.filter = args.hosts.filter();
    (options.decap, options.write_lost) = (args.decap.clone(), args.write_lost.clone());

    let progress = Progress::new();
    let trace = trace(&args.files, &options, |read, size| {
        progress.update(read, Some(size))
    })?;
    drop(progress);

    let (directions, notes) = (directions(&trace), notes::notes(&trace));
    if args.json {
        let points = trace.points.iter().map(|point| {
            let export = point.faults.map(|faults| reasons(faults.named()));
            json!({"name": point.name, "skipped": point.skipped, "export": export})
        });
        let segments = Vec::from_iter(directions.iter().map(lists::object));
        output::print_json(
            &json!({"segments": segments, "points": Vec::from_iter(points), "notes": notes}),
        )?;
    } else {
        output::print(segments::table(directions.iter().map(|way| &way.0)))?;
        for direction in &directions {
            for list in lists::tables(direction, args.count) {
                output::print(format_args!("\n{list}"))?;
            }
        }
    }
    for point in &trace.points {
        output::warn_of(&point.name, &point.warnings);
    }
    for note in &notes {
        output::tell(format_args!("note: {}", plain(&note.message)));
    }
    if let Some(path) = &args.svg {
        chart::write(path, &directions)?;
    }
    let is_finding = directions.iter().any(|direction| direction.0.is_finding())
        || notes.iter().any(|note| note.is_finding);
    Ok(Status::finding_if(is_finding))
}
