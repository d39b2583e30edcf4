//! `run`: the appliance, with its log on standard error.

use std::path::PathBuf;

use anyhow::Result;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use super::exit::Status;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file
    config: PathBuf,
    /// Also log every interval, and DPDK's own messages
    #[arg(short, long)]
    verbose: bool,
}

pub fn run(args: &Args) -> Result<Status> {
    start_logging(args.verbose);
    pathproof_appliance::run(&args.config)?;
    Ok(Status::Well)
}

fn start_logging(verbose: bool) {
    let level = if verbose {
        LevelFilter::DEBUG
    } else {
        LevelFilter::INFO
    };
    // A target is a prefix, so the first covers all our crates.
    let targets = Targets::new().with_targets([("pathproof", level), ("dpdk", level)]);
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    tracing_subscriber::registry()
        .with(lines)
        .with(targets)
        .init();
}
