//! `gen`: test traffic, onto a port or into a capture.

mod args;
#[cfg(feature = "dpdk")]
mod port;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use pathproof_appliance::units::wall_time;
use pathproof_capture::{Record, Writer};
use pathproof_lab::generator::Generator;
use pathproof_packet::{Frame, LinkType};
use serde_json::json;

use super::exit::Status;
use crate::output;
pub use args::Args;

const RATE_IN_A_CAPTURE: f64 = 1e6;

pub fn run(args: &Args) -> Result<Status> {
    let seed = args.seed.map_or_else(getrandom::u64, Ok);
    let seed = seed.context("the system gave no random numbers")?;
    let generator = Generator::new(&args.profile()?, seed)?;
    #[cfg(feature = "dpdk")]
    if let Some(device) = &args.port {
        return port::run(generator, device, args);
    }
    let path = args.output.as_deref().context("give `--output`")?;
    write(generator, path, args)
}

fn write(mut generator: Generator, path: &Path, args: &Args) -> Result<Status> {
    ensure!(
        path != "-",
        "`--output` takes a file; for a pipe, give /dev/stdout"
    );
    ensure!(
        !(args.json && path == "/dev/stdout"),
        "the capture and `--json` would both go to standard output; leave one out"
    );
    let rate = args.rate.map_or(RATE_IN_A_CAPTURE, |rate| rate.0);
    let (count, seconds) = args.limits();
    let in_time = seconds.map(|seconds| (seconds * rate).round() as u64);
    let frames = count.into_iter().chain(in_time).min().unwrap_or(0);
    let start = wall_time().as_nanos() as u64;
    let mut writer = Writer::create(path, LinkType::Ethernet)?;
    for number in 0..frames {
        let since = (number as f64 * 1e9 / rate) as u64;
        writer.write(Record {
            time: start.saturating_add(since),
            frame: Frame::ethernet(generator.next_frame(since)),
        })?;
    }
    writer.finish()?;
    match args.json {
        true => output::print_json(&json!({"sent": frames}))?,
        // Standard output may be the capture itself.
        false => output::tell(format_args!("Wrote {frames} frames.")),
    }
    Ok(Status::Well)
}
