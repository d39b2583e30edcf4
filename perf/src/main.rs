//! Benchmarks of Pathproof beside its peers. `docs/benchmarks.md` has the method.

mod count_min;
mod frames;
mod host;
mod management;
mod memory;
mod peers;
mod prf;
mod report;
mod sites;
mod stones;
mod throughput;
mod timing;
mod worker;

use std::io;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Parser;
use clap::builder::PossibleValuesParser;
use pathproof_lab::generator::IMIX;
use pathproof_prf::Backend;
use pathproof_psamp::select::Hash;
use pathproof_traffic::hitters::By;

use crate::timing::{Comparison, Settings};
use crate::worker::{Extra, Mode};

type Case = (&'static str, fn(&Settings) -> Result<Comparison>);

/// So many of [`CASES`] run unless more are asked for.
const MAIN_CASES: usize = 7;

#[rustfmt::skip] // One case to a line.
const CASES: &[Case] = &[
    ("prf/64", |settings| Ok(prf::compare(prf::SMALLEST, settings))),
    ("prf/imix", |settings| Ok(prf::compare(prf::IMIX, settings))),
    ("prf/1514", |settings| Ok(prf::compare(prf::FULL_SIZE, settings))),
    ("worker/64", |settings| worker::beside_testpmd(&worker::profile(&[64]), Mode::Tap, settings)),
    ("count-min", |settings| Ok(count_min::beside_dpdk(By::Source, settings))),
    ("count-min/unkeyed", |settings| Ok(count_min::beside_unkeyed(settings))),
    ("stones-search", |settings| Ok(stones::compare(None, settings))),
    ("stones-search/paper", |settings| Ok(stones::compare(stones::PAPER, settings))),
    ("count-min/flow", |settings| Ok(count_min::beside_dpdk(By::Flow, settings))),
    ("worker/64-packed", |settings| worker::beside_testpmd(&worker::profile(&[64]), Mode::Packed, settings)),
    ("worker/imix", |settings| worker::beside_testpmd(&worker::profile(IMIX), Mode::Tap, settings)),
    ("worker/1514", |settings| worker::beside_testpmd(&worker::profile(&[1518]), Mode::Tap, settings)),
    ("worker/ipv6", |settings| worker::beside_testpmd(&worker::ipv6(), Mode::Tap, settings)),
    ("worker/vlan", |settings| worker::beside_testpmd(&worker::tagged(), Mode::Tap, settings)),
    ("worker/in-line", |settings| worker::beside_testpmd(&worker::profile(&[64]), Mode::InLine, settings)),
    ("worker/paths-10", |settings| worker::with_many_paths(10, settings)),
    ("worker/paths-100", |settings| worker::with_many_paths(100, settings)),
    ("worker/paths", |settings| worker::with_many_paths(1000, settings)),
    ("worker/paths-10000", |settings| worker::with_many_paths(10_000, settings)),
    ("stage/top", |settings| worker::with_stage(Extra::Top, settings)),
    ("stage/stones", |settings| worker::with_stage(Extra::Stones, settings)),
    ("stage/psamp", |settings| worker::with_stage(Extra::Psamp(Hash::Bob), settings)),
    ("stage/psamp-prf", |settings| worker::with_stage(Extra::Psamp(Hash::Prf), settings)),
    ("memory/64", |settings| memory::one_path(64, settings)),
    ("memory/1514", |settings| memory::one_path(1518, settings)),
    ("memory/imix-paths", memory::imix_over_many_paths),
    ("management", management::close),
];

/// Times Pathproof beside its peers, interleaved in one run.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct Arguments {
    #[command(subcommand)]
    search: Option<Search>,
    /// Cases to run [default: the first seven]
    #[arg(value_parser = PossibleValuesParser::new(CASES.iter().map(|case| case.0)))]
    cases: Vec<String>,
    /// Run every case
    #[arg(long, conflicts_with = "cases")]
    all: bool,
    /// Time each case for 1 second instead of 10, or for one pass if that is longer
    #[arg(long)]
    quick: bool,
    /// Time each case for this long instead
    #[arg(long, conflicts_with = "quick", value_parser = clap::value_parser!(u64).range(10..))]
    millis: Option<u64>,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    /// Pathproof's PRF back end; peers always use their best
    #[arg(long, default_value_t = Backend::best(), value_parser = parse_backend)]
    backend: Backend,
    /// Packets in a burst, in the prf and count-min cases
    #[arg(long, default_value_t = 32, value_parser = clap::value_parser!(u8).range(1..=192))]
    burst: u8,
    /// Flows each way in stones-search
    #[arg(long, default_value_t = 100_000, value_parser = clap::value_parser!(u32).range(100..=1_000_000))]
    flows: u32,
    /// Packets in an interval in management
    #[arg(long, default_value_t = 148.8e6)]
    rate: f64,
}

#[derive(clap::Subcommand)]
enum Search {
    /// Find the highest rate that a site takes over memif without losing a frame
    Throughput(throughput::Args),
}

fn parse_backend(name: &str) -> Result<Backend, String> {
    let available = Backend::available();
    let found = available.iter().find(|backend| backend.name() == name);
    found.copied().ok_or_else(|| {
        let names: Vec<_> = available.iter().map(|backend| backend.name()).collect();
        format!("this CPU has {}", names.join(", "))
    })
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build; use --release for figures that mean anything");
    }
    if let Err(error) = run(&arguments) {
        eprintln!("error: {error:#}");
        return ExitCode::from(2);
    }
    ExitCode::SUCCESS
}

fn run(arguments: &Arguments) -> Result<()> {
    let out = &mut io::stdout().lock();
    if let Some(Search::Throughput(arguments)) = &arguments.search {
        return throughput::run(arguments, out);
    }
    let usual = if arguments.quick { 1000 } else { 10_000 };
    let settings = Settings {
        backend: arguments.backend,
        burst: arguments.burst.into(),
        duration: Duration::from_millis(arguments.millis.unwrap_or(usual)),
        flows: arguments.flows as usize,
        rate: arguments.rate,
    };
    let mut outcomes = Vec::new();
    for (place, &(name, run)) in CASES.iter().enumerate() {
        let is_usual = arguments.cases.is_empty() && place < MAIN_CASES;
        if arguments.all || is_usual || arguments.cases.iter().any(|asked| asked == name) {
            host::pin(host::CORES[1]);
            outcomes.push((name, run(&settings).context(name)?));
        }
    }
    let written = match arguments.json {
        true => report::json(out, &outcomes),
        false => report::table(out, &settings, &outcomes),
    };
    written.context("cannot write the results")
}
