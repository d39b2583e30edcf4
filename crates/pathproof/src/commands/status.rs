//! `status`: asks a running appliance how it is.

use anyhow::Result;
use pathproof_appliance::status::{PortStatus, ROUTE, SiteStatus, listed};
use pathproof_appliance::units::milliseconds;

use super::exit::Status;
use super::{ask, top};
use crate::output::{self, Table};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    site: ask::Site,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<Status> {
    let site: SiteStatus = args.site.get(ROUTE, &[])?;
    match args.json {
        true => output::print_json(&site)?,
        false => print_tables(&site)?,
    }
    // A path has a cause when it is in alarm or inconclusive.
    let troubled = (site.paths.iter()).any(|path| !path.peer_up || path.cause.is_some())
        || site.ports.iter().any(|port| !port.link_up);
    Ok(Status::finding_if(troubled))
}

fn print_tables(site: &SiteStatus) -> Result<()> {
    let up = |up: bool| if up { "up" } else { "down" }.to_owned();
    let percent = |share: f64, digits: usize| format!("{:.digits$}%", 100.0 * share);

    let mut paths = Table::new(&[
        "PATH",
        "PEER",
        "CLASS",
        "PROTOCOL",
        "VERDICT",
        ">LOSS NOW",
        ">SENT",
        ">LOST",
        ">ADDED",
        ">RTT",
        ">VARIATION",
    ]);
    let mut problems = Table::new(&["PATH", "PEER", "WHY IT IS DOWN"]);
    for path in &site.paths {
        for class in &path.classes {
            let cause = class.cause.as_ref().map(|cause| format!(" ({cause})"));
            paths.row([
                path.name.clone(),
                up(path.peer_up),
                class.name.clone(),
                class.protocol.clone(),
                class.verdict.clone() + &cause.unwrap_or_default(),
                class.loss_ratio.map_or("-".into(), |loss| percent(loss, 3)),
                class.sent.to_string(),
                class.lost.to_string(),
                class.added.to_string(),
                milliseconds(class.round_trip.as_ref().and_then(|times| times.p50)),
                milliseconds(class.delay_variation.as_ref().and_then(|times| times.p99)),
            ]);
        }
        if let Some(problem) = &path.peer_problem {
            problems.row([path.name.clone(), path.peer.to_string(), problem.clone()]);
        }
    }
    output::print(paths)?;
    if site.paths.iter().any(|path| path.peer_problem.is_some()) {
        output::print(format_args!("\n{problems}"))?;
    }

    if let Some(server) = &site.server {
        let mut table = Table::new(&[
            ">CLIENTS",
            ">ACKNOWLEDGED",
            ">WITHHELD",
            ">TAGGED",
            ">UNTAGGED",
        ]);
        let counts = [
            server.clients as u64,
            server.acks,
            server.withheld_acks,
            server.tagged,
            server.untagged,
        ];
        table.row(counts.map(|count| count.to_string()));
        output::print(format_args!("\n{table}"))?;
    }

    for list in &site.top {
        output::print(format_args!("\n{}", top::render(list)))?;
    }
    if let Some(stones) = &site.stones {
        let (pairs, flows) = (stones.pairs.len(), stones.flows);
        output::print(format_args!(
            "\nStepping stones: {pairs}, among {flows} flows. `pathproof stones` lists them."
        ))?;
    }

    if let Some(psamp) = &site.psamp {
        let mut table = Table::new(&["EXPORT", "STATE", ">OBSERVED", ">EXPORTED", ">DROPPED"]);
        let counts = [psamp.observed, psamp.exported, psamp.dropped.values().sum()]
            .map(|count| count.to_string());
        table.row(
            [psamp.target.clone(), up(psamp.up)]
                .into_iter()
                .chain(counts),
        );
        output::print(format_args!("\n{table}"))?;
    }

    let mut ports = Table::new(&[
        "PORT",
        "LINK",
        "DRIVER",
        ">RECEIVED",
        ">TRANSMITTED",
        ">DROPPED",
    ]);
    for port in &site.ports {
        ports.row([
            port.name.clone(),
            up(port.link_up),
            port.driver.clone(),
            port.received.to_string(),
            port.transmitted.to_string(),
            port.dropped.values().sum::<u64>().to_string(),
        ]);
    }
    let mut workers = Table::new(&["WORKER", ">CORE", ">BUSY", ">CYCLES", ">FRAMES", "SKIPPED"]);
    for worker in &site.workers {
        workers.row([
            format!("{} queue {}", worker.port, worker.queue),
            worker.core.to_string(),
            percent(worker.busy_share, 0),
            worker
                .cycles_per_packet
                .map_or("-".into(), |cycles| format!("{cycles:.0}")),
            worker.frames.to_string(),
            listed(&worker.skipped).unwrap_or_default(),
        ]);
    }
    output::print(format_args!("\n{ports}"))?;
    for trouble in site.ports.iter().filter_map(PortStatus::trouble) {
        output::print(format_args!("Port {trouble}."))?;
    }
    output::print(format_args!("\n{workers}"))
}
