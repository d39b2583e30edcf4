//! `gen`'s arguments.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use pathproof_appliance::units::{Prefix, Quantity, networks};
use pathproof_lab::generator::{IMIX, Profile};

/// Unless a count or a time is given.
const SECONDS_ON_A_PORT: f64 = 10.0;
const FRAMES_IN_A_CAPTURE: u64 = 100_000;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("target").required(true))]
pub struct Args {
    /// Send on this device, and on no other: a PCI address, a kernel interface or a DPDK vdev
    #[cfg(feature = "dpdk")]
    #[arg(long, value_name = "DEVICE", group = "target")]
    pub(super) port: Option<pathproof_dpdk::Device>,
    /// Write a capture instead
    #[arg(short, long, value_name = "FILE", group = "target")]
    pub(super) output: Option<PathBuf>,
    /// Count and time the frames that come back on this device, which may be the port itself
    #[cfg(feature = "dpdk")]
    #[arg(long, value_name = "DEVICE", conflicts_with = "output")]
    pub(super) receive: Option<pathproof_dpdk::Device>,
    /// Packets a second, such as 2.5M [default: flat out, or 1M in a capture]
    #[arg(long)]
    pub(super) rate: Option<Quantity>,
    /// Stop after so many frames [default: 100k in a capture]
    #[arg(long, value_name = "NUMBER")]
    count: Option<Quantity>,
    /// Stop after so long [default: 10 on a port]
    #[arg(long, value_name = "NUMBER")]
    seconds: Option<Quantity>,
    /// The Ethernet frame's bytes with its FCS, from 64 to 9022; or imix
    #[arg(long, default_value = "64")]
    pub(super) size: String,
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
    pub(super) seed: Option<u64>,
    /// Print one JSON object instead of text
    #[arg(long)]
    pub(super) json: bool,
}

fn parse_mac(text: &str) -> Result<[u8; 6]> {
    let parse = |byte| u8::from_str_radix(byte, 16).ok();
    let bytes: Option<Vec<u8>> = text.split([':', '-']).map(parse).collect();
    let address = bytes.and_then(|bytes| bytes.try_into().ok());
    address.context("write it as 02:00:00:00:00:02")
}

impl Args {
    pub(super) fn profile(&self) -> Result<Profile> {
        let mut profile = Profile::default();
        profile.sizes = match &*self.size {
            "imix" => IMIX.into(),
            size if let Ok(bytes) = size.parse() => vec![bytes],
            _ => bail!("`size` must be a number of bytes, or imix"),
        };
        for (list, given) in [(&mut profile.from, &self.from), (&mut profile.to, &self.to)] {
            if !given.is_empty() {
                *list = networks(given);
            }
        }
        (profile.flows, profile.vlan, profile.mac) = (self.flows.0 as u32, self.vlan, self.mac);
        Ok(profile)
    }

    /// When to stop, whichever comes first.
    pub(super) fn limits(&self) -> (Option<u64>, Option<f64>) {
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
