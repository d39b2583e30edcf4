//! `top`: the heavy hitters of a capture, or of a running appliance.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow};
use getrandom::SysRng;
use pathproof_appliance::status::traffic::{TOP_ROUTE, Top};
use pathproof_capture::Reader;
use pathproof_packet::Tunnel;
use pathproof_prf::Backend;
use pathproof_protocol::Time;
use pathproof_traffic::Stage;
use pathproof_traffic::hitters::{By, Hitters, Rank, Settings};
use rand::rand_core::UnwrapErr;

use super::ask;
use super::exit::Status;
use super::scan::{Skipped, describe, scan};
use crate::choice::one_of;
use crate::output::{self, Table};

/// Far below what could saturate a counter.
const PACKETS_PER_COLLECTION: u64 = 1 << 24;

#[derive(clap::Args)]
pub struct Args {
    /// A capture, or - for standard input. Without one, the running appliance is asked
    #[arg(conflicts_with = "metrics")]
    capture: Option<PathBuf>,
    /// What to add packets up by [default: source, or the appliance's first list]
    #[arg(long, value_parser = one_of(By::ALL, By::name))]
    by: Option<By>,
    /// Estimate this address or flow, instead of listing the top. May repeat
    #[arg(long)]
    key: Vec<String>,
    /// How many to list [default: 10, or all that the appliance has]
    #[arg(long, value_name = "NUMBER")]
    count: Option<usize>,
    /// What to order them by
    #[arg(long, requires = "capture", default_value = "packets", value_parser = one_of(Rank::ALL, Rank::name))]
    rank: Rank,
    /// The size of the sketch [default: 256KiB]
    #[arg(long, requires = "capture", value_name = "SIZE")]
    memory: Option<bytesize::ByteSize>,
    /// Open tunnels: erspan, gre, vxlan, geneve
    #[arg(
        long,
        requires = "capture",
        value_name = "TUNNELS",
        value_delimiter = ','
    )]
    decap: Vec<Tunnel>,
    #[command(flatten)]
    site: ask::Site,
    /// Print one JSON object instead of a table
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<Status> {
    let (mut top, skipped) = match &args.capture {
        Some(capture) => read(capture, args)?,
        None => {
            let keys = args.key.iter().map(|key| ("key", key.as_str()));
            let query = Vec::from_iter(args.by.map(|by| ("by", by.name())).into_iter().chain(keys));
            (args.site.get(TOP_ROUTE, &query)?, Skipped::new())
        }
    };
    top.top.truncate(args.count.unwrap_or(usize::MAX));
    output::show(args.json, &top, || render(&top) + &describe(&skipped))?;
    Ok(Status::Well)
}

fn read(capture: &Path, args: &Args) -> Result<(Top, Skipped)> {
    let mut settings = Settings::default();
    (settings.by, settings.rank) = (args.by.unwrap_or_default(), args.rank);
    settings.count = args.count.unwrap_or(settings.count);
    settings.memory = args.memory.map_or(settings.memory, |size| {
        size.as_u64().try_into().unwrap_or(usize::MAX)
    });
    // A file is counted whole, and its key need only be renewed before a counter saturates.
    (settings.period, settings.max_packets, settings.keep) = (Duration::MAX, u64::MAX, 1000);
    settings.check()?;
    let keys: Result<Vec<_>, _> = args.key.iter().map(|key| settings.by.parse(key)).collect();
    let keys = keys.map_err(|error| anyhow!("`--key`: {error}"))?;

    let (now, rng) = (Time::default(), &mut UnwrapErr(SysRng));
    let (mut hitters, counters) = Hitters::new(settings, 1, Backend::best(), now, rng);
    let (mut stage, mut packets) = (Stage::new(counters, None), 0_u64);
    let mut collect = |stage: &mut Stage| {
        hitters.ask();
        stage.tick(now);
        hitters.collect(now, rng);
    };
    let (_, skipped) = scan(Reader::open(capture)?, &args.decap, |_, packet| {
        stage.push(packet);
        packets += 1;
        if packets.is_multiple_of(PACKETS_PER_COLLECTION) {
            collect(&mut stage);
        }
        Ok(())
    })?;
    collect(&mut stage);
    Ok((Top::new(&hitters, &keys, None), skipped))
}

pub fn render(top: &Top) -> String {
    let all = &top.total;
    let share = |packets| format!("{:.1}%", 100.0 * packets as f64 / all.packets.max(1) as f64);
    let hitters = (top.top.iter()).map(|hitter| (Some(&*hitter.key), hitter.packets, hitter.bytes));
    let table = Table::of(hitters.chain([(None, all.packets, all.bytes)]))
        .left(&top.by.to_uppercase(), |(key, ..)| key.unwrap_or("all"))
        .right("PACKETS", |(_, packets, _)| packets)
        .right("BYTES", |(.., bytes)| bytes)
        .right("SHARE", |(key, packets, _)| {
            key.map_or(String::new(), |_| share(packets))
        });
    let period = (top.seconds).map_or(String::new(), |seconds| {
        format!("Over the last {seconds:.0} s. ")
    });
    format!(
        "{table}\n\n{period}Counts are never too low, and seldom more than {} packets too high.",
        top.error_packets
    )
}
