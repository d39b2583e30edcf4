//! `pathproof compare`: runs the protocol over a capture from each end of a path.

mod chart;
mod json;
mod table;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use pathproof_appliance::units::{Prefix, Rate, networks};
use pathproof_compare::{Options, compare};
use pathproof_packet::{Ignore, Tunnel};
use pathproof_protocol::{Protocol, Scheme};

use super::exit::Status;
use crate::choice::one_of;
use crate::output;
use crate::progress::Progress;

const PROTOCOLS: &[Protocol] = &[
    Protocol::Sketch,
    Protocol::Sampling,
    Protocol::ReceivingServer,
];

#[derive(clap::Args)]
pub struct Args {
    /// The capture from the sender's end, or - for standard input
    sent: PathBuf,
    /// The capture from the receiver's end, or - for standard input
    received: PathBuf,
    /// The protocol to run
    #[arg(long, default_value = "sketch", value_parser = one_of(PROTOCOLS, Protocol::name))]
    protocol: Protocol,
    /// The sketch's scheme
    #[arg(long, value_name = "SCHEME", default_value = "ccf", value_parser = one_of(Scheme::ALL, Scheme::name))]
    sketch: Scheme,
    /// The length of an interval, from 100ms to 1h [default: 1s]
    #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration)]
    interval: Option<Duration>,
    /// Benign loss up to this share raises no alarm [default: 0.5%]
    #[arg(long, value_name = "RATE")]
    alpha: Option<Rate>,
    /// Failures above this share raise one [default: 1%]
    #[arg(long, value_name = "RATE")]
    beta: Option<Rate>,
    /// Count only packets from this prefix or address. May repeat
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    from: Vec<Prefix>,
    /// Count only packets to this prefix or address. May repeat
    #[arg(long, value_name = "CIDR", value_delimiter = ',')]
    to: Vec<Prefix>,
    /// Leave fields out of the hash: checksums, addresses, ports, ip-id
    #[arg(long, value_name = "FIELDS")]
    ignore: Vec<Ignore>,
    /// Open tunnels in SENT: erspan, gre, vxlan, geneve
    #[arg(long, value_name = "TUNNELS", value_delimiter = ',')]
    decap_sent: Vec<Tunnel>,
    /// Open tunnels in RECEIVED: erspan, gre, vxlan, geneve
    #[arg(long, value_name = "TUNNELS", value_delimiter = ',')]
    decap_received: Vec<Tunnel>,
    /// Do not take it for a dead path when SENT goes on after RECEIVED ends
    #[arg(long)]
    overlap_only: bool,
    /// Draw the loss over time in this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<Status> {
    if let Some(path) = &args.svg {
        super::target::check(path, [&args.sent, &args.received])?;
    }
    let options = args.options();
    let progress = Progress::new();
    let report = compare(&args.sent, &args.received, &options, |read, size| {
        progress.update(read, size)
    })?;
    drop(progress);

    output::show(args.json, &json::Object::new(&report), || {
        table::render(&report)
    })?;
    for capture in [&report.sent, &report.received] {
        output::warn_of(&capture.name, &capture.warnings);
    }
    for note in &report.notes {
        output::tell(format_args!("note: {}", note.message));
    }
    if let Some(path) = &args.svg {
        chart::write(path, &report, options.settings.beta)?;
    }
    Ok(Status::finding_if(report.is_finding))
}

impl Args {
    fn options(&self) -> Options {
        let mut options = Options::default();
        options.protocol = self.protocol;
        let settings = &mut options.settings;
        settings.sketch = Some(self.sketch);
        settings.interval = self.interval.unwrap_or(settings.interval);
        settings.alpha = self.alpha.map_or(settings.alpha, |rate| rate.0);
        settings.beta = self.beta.map_or(settings.beta, |rate| rate.0);
        options.from = networks(&self.from);
        options.to = networks(&self.to);
        options.ignore = self.ignore.iter().copied().collect();
        options.decap_sent = self.decap_sent.clone();
        options.decap_received = self.decap_received.clone();
        options.overlap_only = self.overlap_only;
        options
    }
}
