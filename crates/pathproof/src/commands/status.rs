//! `status`: asks a running appliance how it is.

use anyhow::Result;
use pathproof_appliance::status::{PortStatus, ROUTE, SiteStatus, listed};
use pathproof_appliance::units::{fixed_percent, milliseconds, or_dash};

use super::exit::Status;
use super::{ask, top};
use crate::output::{self, Table, up_or_down, verdict};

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
    output::show(args.json, &site, || sections(&site).join("\n\n"))?;
    // A path has a cause when it is in alarm or inconclusive.
    let troubled = (site.paths.iter()).any(|path| !path.peer_up || path.cause.is_some())
        || site.ports.iter().any(|port| !port.link_up);
    Ok(Status::finding_if(troubled))
}

fn sections(site: &SiteStatus) -> Vec<String> {
    let classes = (site.paths.iter()).flat_map(|path| path.classes.iter().map(move |c| (path, c)));
    let paths = Table::of(classes)
        .left("PATH", |(path, _)| &path.name)
        .left("PEER", |(path, _)| up_or_down(path.peer_up))
        .left("CLASS", |(_, c)| &c.name)
        .left("PROTOCOL", |(_, c)| &c.protocol)
        .left("VERDICT", |(_, c)| verdict(&c.verdict, c.cause.as_deref()))
        .right("LOSS NOW", |(_, c)| fixed_percent(c.loss_ratio, 3))
        .right("SENT", |(_, c)| c.sent)
        .right("LOST", |(_, c)| c.lost)
        .right("ADDED", |(_, c)| c.added)
        .right("RTT", |(_, c)| milliseconds(c.median_round_trip()))
        .right("VARIATION", |(_, c)| milliseconds(c.tail_variation()));
    let mut sections = vec![paths.to_string()];

    let problems = Table::of(site.paths.iter().filter(|path| path.peer_problem.is_some()))
        .left("PATH", |path| &path.name)
        .left("PEER", |path| path.peer)
        .left("WHY IT IS DOWN", |path| or_dash(path.peer_problem.as_ref()));
    sections.extend(problems.unless_empty());

    let server = Table::of(&site.server)
        .right("CLIENTS", |server| server.clients)
        .right("ACKNOWLEDGED", |server| server.acks)
        .right("WITHHELD", |server| server.withheld_acks)
        .right("TAGGED", |server| server.tagged)
        .right("UNTAGGED", |server| server.untagged);
    sections.extend(server.unless_empty());

    sections.extend(site.top.iter().map(top::render));
    sections.extend(site.stones.as_ref().map(|stones| {
        let (pairs, flows) = (stones.pairs.len(), stones.flows);
        format!("Stepping stones: {pairs}, among {flows} flows. `pathproof stones` lists them.")
    }));

    let export = Table::of(&site.psamp)
        .left("EXPORT", |export| &export.target)
        .left("STATE", |export| up_or_down(export.up))
        .right("OBSERVED", |export| export.observed)
        .right("EXPORTED", |export| export.exported)
        .right("DROPPED", |export| export.dropped.values().sum::<u64>());
    sections.extend(export.unless_empty());

    let ports = Table::of(&site.ports)
        .left("PORT", |port| &port.name)
        .left("LINK", |port| up_or_down(port.link_up))
        .left("DRIVER", |port| &port.driver)
        .right("RECEIVED", |port| port.received)
        .right("TRANSMITTED", |port| port.transmitted)
        .right("DROPPED", |port| port.dropped.values().sum::<u64>());
    let troubles = site.ports.iter().filter_map(PortStatus::trouble);
    let troubles = String::from_iter(troubles.map(|trouble| format!("\nPort {trouble}.")));
    let cycles = |cycles: f64| format!("{cycles:.0}");
    let workers = Table::of(&site.workers)
        .left("WORKER", |w| format!("{} queue {}", w.port, w.queue))
        .right("CORE", |w| w.core)
        .right("BUSY", |w| fixed_percent(Some(w.busy_share), 0))
        .right("CYCLES", |w| or_dash(w.cycles_per_packet.map(cycles)))
        .right("FRAMES", |w| w.frames)
        .left("SKIPPED", |w| listed(&w.skipped).unwrap_or_default());
    sections.extend([format!("{ports}{troubles}"), workers.to_string()]);
    sections
}
