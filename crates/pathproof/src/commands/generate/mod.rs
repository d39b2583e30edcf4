//! `gen`: test traffic, onto a port or into a capture.

#[cfg(feature = "dpdk")]
mod port;

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, anyhow, ensure};
use pathproof_appliance::units::{Prefix, Quantity};
use pathproof_capture::{Record, Writer};
use pathproof_lab::generator::{Generator, IMIX, Profile};
use pathproof_packet::{Frame, LinkType};
use serde_json::json;

use super::Status;
use crate::output;

/// Unless a count or a time is given.
const SECONDS_ON_A_PORT: f64 = 10.0;
const FRAMES_IN_A_CAPTURE: u64 = 100_000;

const RATE_IN_A_CAPTURE: f64 = 1e6;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("target").required(true))]
pub struct Args {
    /// Send on this device, and on no other: a PCI address, a kernel interface or a DPDK vdev
    #[cfg(feature = "dpdk")]
    #[arg(long, value_name = "DEVICE", group = "target")]
    port: Option<pathproof_dpdk::Device>,
    /// Write a capture instead
    #[arg(short, long, value_name = "FILE", group = "target")]
    output: Option<PathBuf>,
    /// Count and time the frames that come back on this device, which may be the port itself
    #[cfg(feature = "dpdk")]
    #[arg(long, value_name = "DEVICE", conflicts_with = "output")]
    receive: Option<pathproof_dpdk::Device>,
    /// Packets a second, such as 2.5M [default: flat out, or 1M in a capture]
    #[arg(long)]
    rate: Option<Quantity>,
    /// Stop after so many frames [default: 100k in a capture]
    #[arg(long, value_name = "NUMBER")]
    count: Option<Quantity>,
    /// Stop after so long [default: 10 on a port]
    #[arg(long, value_name = "NUMBER")]
    seconds: Option<Quantity>,
    /// The Ethernet frame's bytes with its FCS, from 64 to 9022; or imix
    #[arg(long, default_value = "64")]
    size: String,
    /// How many UDP flows
    #[arg(long, value_name = "NUMBER", default_value = "1024")]
    flows: Quantity,
    /// Their sources. May repeat [default: 192.0.2.0/24]
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    from: Vec<Prefix>,
    /// Their destinations. May repeat [default: 198.51.100.0/24]
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    to: Vec<Prefix>,
    /// Tag the frames
    #[arg(long, value_name = "ID")]
    vlan: Option<u16>,
    /// The frames' destination on the link
    #[arg(long, value_name = "ADDRESS", default_value = "02:00:00:00:00:02", value_parser = parse_mac)]
    mac: [u8; 6],
    /// The same seed gives the same frames, but for their times [default: random]
    #[arg(long, value_name = "NUMBER")]
    seed: Option<u64>,
    /// Print one JSON object instead of text
    #[arg(long)]
    json: bool,
}

fn parse_mac(text: &str) -> Result<[u8; 6]> {
    let bytes: Option<Vec<u8>> = text
        .split([':', '-'])
        .map(|byte| u8::from_str_radix(byte, 16).ok())
        .collect();
    bytes
        .and_then(|bytes| bytes.try_into().ok())
        .context("write it as 02:00:00:00:00:02")
}

pub fn run(args: &Args) -> Result<Status> {
    let seed = args
        .seed
        .map_or_else(getrandom::u64, Ok)
        .context("the system gave no random numbers")?;
    let generator = Generator::new(&args.profile()?, seed)?;
    #[cfg(feature = "dpdk")]
    if let Some(device) = &args.port {
        return port::run(generator, device, args);
    }
    write(
        generator,
        args.output.as_deref().context("give `--output`")?,
        args,
    )
}

impl Args {
    fn profile(&self) -> Result<Profile> {
        let mut profile = Profile::default();
        profile.sizes = match &*self.size {
            "imix" => IMIX.into(),
            size => vec![
                size.parse()
                    .map_err(|_| anyhow!("`size` must be a number of bytes, or imix"))?,
            ],
        };
        for (list, given) in [(&mut profile.from, &self.from), (&mut profile.to, &self.to)] {
            if !given.is_empty() {
                *list = given.iter().map(|prefix| prefix.0).collect();
            }
        }
        (profile.flows, profile.vlan, profile.mac) = (self.flows.0 as u32, self.vlan, self.mac);
        Ok(profile)
    }

    /// When to stop, whichever comes first.
    fn limits(&self) -> (Option<u64>, Option<f64>) {
        match (self.count, self.seconds, &self.output) {
            (None, None, None) => (None, Some(SECONDS_ON_A_PORT)),
            (None, None, Some(_)) => (Some(FRAMES_IN_A_CAPTURE), None),
            (count, seconds, _) => (
                count.map(|count| count.0.round() as u64),
                seconds.map(|seconds| seconds.0),
            ),
        }
    }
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
    let (rate, (count, seconds)) = (
        args.rate.map_or(RATE_IN_A_CAPTURE, |rate| rate.0),
        args.limits(),
    );
    let frames = count
        .into_iter()
        .chain(seconds.map(|seconds| (seconds * rate).round() as u64))
        .min()
        .unwrap_or(0);
    let start = SystemTime::UNIX_EPOCH
        .elapsed()
        .unwrap_or_default()
        .as_nanos() as u64;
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
