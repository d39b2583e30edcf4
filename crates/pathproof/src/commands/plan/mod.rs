//! `pathproof plan`: what each protocol needs on a link, by the paper and as we run it.

mod needs;
mod ours;
mod paper;
mod table;

use std::time::Duration;

use anyhow::{Result, ensure};
use pathproof_appliance::units::{Quantity, Rate};
use pathproof_protocol::{Parameters, Settings};
use serde_json::json;

use self::needs::{Link, Plan};
use super::exit::Status;
use crate::output;

/// The paper's average packet, of 3,000 bits.
const DEFAULT_PACKET_SIZE: u16 = 375;

/// Below this, a 32-bit PRF output is too coarse to pick probes at the rate asked for.
const LEAST_PROBE_RATE: f64 = 1e-7;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    traffic: Traffic,
    /// The average size of an IP packet [default: 375]
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u16).range(20..))]
    packet_size: Option<u16>,
    /// The length of an interval, from 100ms to 1h [default: 1s]
    #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration)]
    interval: Option<Duration>,
    /// Benign loss up to this share raises no alarm [default: 0.5%]
    #[arg(long, value_name = "RATE")]
    alpha: Option<Rate>,
    /// Failures above this share raise one [default: 1%]
    #[arg(long, value_name = "RATE")]
    beta: Option<Rate>,
    /// The chance of either error in one verdict [default: 1e-6]
    #[arg(long, value_name = "RATE")]
    delta: Option<Rate>,
    /// How much later than usual a packet may arrive [default: 500ms]
    #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration)]
    timeout: Option<Duration>,
    /// How long a quiet path may gather packets for one verdict [default: 60s]
    #[arg(long, value_name = "DURATION", value_parser = humantime::parse_duration)]
    max_wait: Option<Duration>,
    /// p, the share of packets that a receiving server acknowledges
    #[arg(short, long, value_name = "RATE", default_value = "0.2")]
    probe_rate: Rate,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Traffic {
    /// Packets a second, such as 1.5M
    #[arg(long, value_name = "NUMBER")]
    pps: Option<Quantity>,
    /// Bits a second, such as 10G. Needs --packet-size
    #[arg(long, value_name = "NUMBER", requires = "packet_size")]
    bps: Option<Quantity>,
    /// T, the packets in an interval, such as 1e7
    #[arg(long, value_name = "NUMBER")]
    packets: Option<Quantity>,
}

pub fn run(args: &Args) -> Result<Status> {
    let link = args.link()?;
    let p = args.probe_rate.0;
    ensure!(
        p >= LEAST_PROBE_RATE,
        "`--probe-rate` is too low for any probes; use {LEAST_PROBE_RATE:e} or more, such as 0.2"
    );
    let plan = |protocol, paper, ours| Plan {
        protocol,
        paper,
        ours,
    };
    let plans = [
        plan("sketch", Some(paper::sketch(&link)), ours::sketch(&link)),
        plan("sampling", paper::sampling(&link), ours::sampling(&link)),
        plan(
            "receiving-server",
            paper::receiving_server(&link, p),
            ours::receiving_server(&link, p),
        ),
        plan(
            "transmitting-server",
            paper::transmitting_server(&link),
            ours::transmitting_server(&link),
        ),
    ];
    output::show(args.json, &object(&link, &plans), || {
        table::render(&link, &plans)
    })?;
    let short = plans.iter().filter(|plan| !plan.ours.meets_delta);
    let short: Vec<&str> = short.map(|plan| plan.protocol).collect();
    if !short.is_empty() {
        output::tell(format_args!(
            "warning: {} would decide at `max_wait` on too little to meet delta; raise \
             `--max-wait` or `--delta`, or widen the gap from `--alpha` to `--beta`",
            short.join(", ")
        ));
    }
    Ok(Status::Well)
}

impl Args {
    fn link(&self) -> Result<Link> {
        let mut settings = Settings::default();
        settings.interval = self.interval.unwrap_or(settings.interval);
        settings.timeout = self.timeout.unwrap_or(settings.timeout);
        settings.max_wait = self.max_wait.unwrap_or(settings.max_wait);
        settings.alpha = self.alpha.map_or(settings.alpha, |rate| rate.0);
        settings.beta = self.beta.map_or(settings.beta, |rate| rate.0);
        settings.delta = self.delta.map_or(settings.delta, |rate| rate.0);

        let packet_size = f64::from(self.packet_size.unwrap_or(DEFAULT_PACKET_SIZE));
        let seconds = settings.interval.as_secs_f64();
        let Traffic { pps, bps, packets } = self.traffic;
        let packets = (packets.map(|packets| packets.0))
            .or(pps.map(|pps| pps.0 * seconds))
            .or(bps.map(|bps| bps.0 * seconds / (8.0 * packet_size)))
            .expect("clap requires one of the three");
        Ok(Link {
            parameters: Parameters::new(settings)?,
            packets,
            packet_size,
        })
    }
}

fn object(link: &Link, plans: &[Plan]) -> serde_json::Value {
    let settings = link.parameters.settings();
    let mut protocols = json!({});
    for plan in plans {
        protocols[plan.protocol] = json!({"paper": plan.paper, "ours": plan.ours});
    }
    json!({
        "link": {
            "packets_per_second": link.packets / link.interval(),
            "packets_per_interval": link.packets,
            "packet_bytes": link.packet_size,
            "interval_seconds": link.interval(),
            "timeout_seconds": settings.timeout.as_secs_f64(),
            "max_wait_seconds": settings.max_wait.as_secs_f64(),
            "alpha": settings.alpha,
            "beta": settings.beta,
            "delta": settings.delta,
        },
        "protocols": protocols,
    })
}
