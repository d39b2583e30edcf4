//! `stones`: the stepping stones in a capture, or those that a running appliance has found.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::Result;
use getrandom::SysRng;
use pathproof_appliance::status::traffic::{Ends, STONES_ROUTE, Stones};
use pathproof_appliance::units::{Prefix, Rate, figure, networks};
use pathproof_capture::Reader;
use pathproof_packet::Tunnel;
use pathproof_prf::Backend;
use pathproof_protocol::{Span, Time};
use pathproof_traffic::Stage;
use pathproof_traffic::stones::{Detector, Findings, Method, Settings};
use rand::rand_core::UnwrapErr;

use super::ask;
use super::exit::Status;
use super::scan::{Clock, Skipped, describe, scan};
use crate::choice::one_of;
use crate::output::{self, Table};

const MAX_FINDINGS: usize = 100_000;

#[derive(clap::Args)]
pub struct Args {
    /// A capture, or - for standard input. Without one, the running appliance is asked
    #[arg(conflicts_with = "metrics", requires = "inside")]
    capture: Option<PathBuf>,
    /// The network whose border the capture is from. May repeat
    #[arg(long, requires = "capture", value_name = "CIDR", value_delimiter = ',')]
    inside: Vec<Prefix>,
    /// A known jump host or proxy, whose flows are left out. May repeat
    #[arg(long, requires = "capture", value_name = "CIDR", value_delimiter = ',')]
    allow: Vec<Prefix>,
    /// The chance that two unrelated flows are paired [default: 1e-4]
    #[arg(long, requires = "capture", value_name = "RATE")]
    false_rate: Option<Rate>,
    /// How counts are weighed
    #[arg(long, requires = "capture", default_value = "centred", value_parser = one_of(Method::ALL, Method::name))]
    method: Method,
    /// The length of a time slot [default: 500ms]
    #[arg(long, requires = "capture", value_name = "DURATION", value_parser = humantime::parse_duration)]
    slot: Option<Duration>,
    /// The length of a flow's sketch: 256, 512 or 1024 [default: 512]
    #[arg(long, requires = "capture", value_name = "NUMBER")]
    bits: Option<usize>,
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

/// A detector that runs on a capture's time.
struct Watch {
    detector: Detector,
    stage: Stage,
    findings: Findings,
    stones: Stones,
    now: Time,
    /// The capture's own time at each search that found something.
    stamps: BTreeMap<Time, SystemTime>,
}

pub fn run(args: &Args) -> Result<Status> {
    let (stones, skipped) = match &args.capture {
        Some(capture) => read(capture, args)?,
        None => (args.site.get(STONES_ROUTE, &[])?, Skipped::new()),
    };
    output::show(args.json, &stones, || render(&stones) + &describe(&skipped))?;
    if args.capture.is_some() && stones.threshold.is_none() {
        output::tell(match stones.new_flows {
            0 => "note: no flow enters or leaves `--inside`; check the prefixes",
            _ => {
                "note: nothing was compared; that takes a flow each way with packets in 20 slots, and pauses between them"
            }
        });
    }
    Ok(Status::finding_if(!stones.pairs.is_empty()))
}

fn read(capture: &Path, args: &Args) -> Result<(Stones, Skipped)> {
    let mut settings = Settings::new(networks(&args.inside));
    (settings.allow, settings.method) = (networks(&args.allow), args.method);
    settings.false_rate = args.false_rate.map_or(settings.false_rate, |rate| rate.0);
    settings.slot = args.slot.unwrap_or(settings.slot);
    settings.bits = args.bits.unwrap_or(settings.bits);
    settings.check()?;

    let (slot, now) = (Span::from(settings.slot), Time::default());
    let (detector, mut counters) =
        Detector::new(settings, 1, Backend::best(), now, &mut UnwrapErr(SysRng));
    let mut watch = Watch {
        detector,
        stage: Stage::new(Vec::new(), counters.pop()),
        findings: Findings::new(MAX_FINDINGS),
        stones: Stones::default(),
        now,
        stamps: BTreeMap::new(),
    };
    watch.stage.tick(now);
    let mut before = Clock::default();
    let (clock, skipped) = scan(Reader::open(capture)?, &args.decap, |clock, packet| {
        // A search in a gap belongs with the packets before it.
        watch.advance(clock.now, &before);
        before = *clock;
        watch.stage.push(packet);
        Ok(())
    })?;
    watch.advance(clock.now + slot * 3, &clock);
    watch.search(&clock);

    let mut stones = watch.stones;
    stones.count(watch.detector.stats());
    stones.list(&watch.findings, |time| watch.stamps[&time]);
    Ok((stones, skipped))
}

impl Watch {
    /// In steps of a tenth of a slot, which is as exact as the slots' edges need to be.
    fn advance(&mut self, until: Time, clock: &Clock) {
        let step = Span::from(self.detector.settings().slot) / 10;
        while self.now + step <= until {
            self.now = self.now + step;
            self.stage.tick(self.now);
            if self.detector.handle_tick(self.now) {
                self.search(clock);
            }
        }
    }

    fn search(&mut self, clock: &Clock) {
        let outcome = self.detector.search().run();
        if !outcome.pairs.is_empty() {
            self.stamps.insert(outcome.time, clock.stamp(outcome.time));
        }
        self.stones.found += self.findings.enter(&outcome).len() as u64;
        // The busiest search says most about how many pairs are chance.
        if outcome.flows.iter().product::<usize>() > self.stones.searched.iter().product() {
            self.stones.describe(&outcome, self.detector.settings());
        }
    }
}

fn render(stones: &Stones) -> String {
    let flow = |ends: &Ends| format!("{} {} > {}", ends.protocol, ends.src, ends.dst);
    let table = Table::of(&stones.pairs)
        .left("INGRESS", |pair| flow(&pair.ingress))
        .left("EGRESS", |pair| flow(&pair.egress))
        .right("DISTANCE", |pair| pair.distance)
        .left("FIRST SEEN", |pair| &pair.first_seen)
        .left("LAST SEEN", |pair| &pair.last_seen);
    let mut text = table.unless_empty().unwrap_or("No stepping stone.".into());
    if let (Some(threshold), [ingress, egress]) = (stones.threshold, stones.searched) {
        text += &format!(
            "\n\n{ingress} ingress and {egress} egress flows were compared, up to a distance of {threshold}.\n\
             Among so many, expect {} false pairs.",
            figure(stones.expected_false_pairs)
        );
    }
    if stones.refused_flows + stones.unplaced_packets + stones.dropped_pairs > 0 {
        text += &format!(
            "\nTables were full: {} flows refused, {} packets of new flows unplaced, {} pairs dropped.",
            stones.refused_flows, stones.unplaced_packets, stones.dropped_pairs
        );
    }
    text
}
