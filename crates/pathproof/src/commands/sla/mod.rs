//! `sla`: a verdict log, held against a target.

mod account;
mod periods;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::{Result, anyhow, bail, ensure};
use pathproof_appliance::units::{Rate, fixed_percent, percent, rfc3339};
use pathproof_appliance::verdict_log;
use pathproof_protocol::Protocol;
use serde::Serialize;

use super::exit::Status;
use crate::output::{self, Table};
use account::{Account, Packets, Seconds};

#[derive(clap::Args)]
pub struct Args {
    /// The verdict log. Its rotated files are read too
    log: PathBuf,
    /// The period's start, in UTC: 2026-11-01, or 2026-11-01T08:00:00Z [default: the first verdict]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    since: Option<i64>,
    /// Its end [default: the last verdict]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    until: Option<i64>,
    /// Only this path. May repeat
    #[arg(long, value_name = "NAME")]
    path: Vec<String>,
    /// The share of the period that must be proved free of alarms
    #[arg(long, value_name = "RATE", default_value = "99.9%")]
    target: Rate,
    /// The share of packets that may be lost
    #[arg(long, value_name = "RATE", default_value = "0.5%")]
    max_loss: Rate,
    /// Print a JSON object
    #[arg(long)]
    json: bool,
}

/// A path, a class, and whether the traffic is inbound, as only a transmitting server's is.
type Accounts = BTreeMap<(String, String, bool), Account>;

#[derive(Serialize)]
struct Row<'a> {
    path: &'a str,
    class: &'a str,
    /// The one that counted the packets.
    protocol: &'a str,
    packets: Packets,
    loss_ratio: Option<f64>,
    seconds: Seconds,
    cause_seconds: BTreeMap<&'a str, f64>,
    availability: f64,
    result: &'static str,
    #[serde(skip)]
    is_inbound: bool,
}

pub fn run(args: &Args) -> Result<Status> {
    let (accounts, period) = read(args)?;
    let [since, until] = [period.start, period.end].map(|millis| rfc3339(time_of(millis)));
    let row = |entry| row(entry, &period, args);
    let rows = Vec::from_iter(accounts.iter().filter_map(row));
    let is_absent = |name: &&String| rows.iter().all(|row| row.path != *name);
    let absent = args.path.iter().find(is_absent);
    ensure!(
        absent.is_none() && !rows.is_empty(),
        "{} has no verdict{} from {since} to {until}; choose another period",
        args.log.display(),
        absent.map_or(String::new(), |name| format!(" on path {name:?}")),
    );

    if args.json {
        output::print_json(&serde_json::json!({
            "since": since,
            "until": until,
            "target": args.target.0,
            "max_loss": args.max_loss.0,
            "paths": rows,
        }))?;
    } else {
        output::print(format_args!(
            "From {since} to {until}. Target: {} available, at most {} lost.\n\n{}",
            percent(args.target.0),
            percent(args.max_loss.0),
            table(&rows)
        ))?;
    }
    let all_met = rows.iter().all(|row| row.result == "met");
    Ok(Status::finding_if(!all_met))
}

/// Returns the period too, with the log's own ends where none was asked for.
fn read(args: &Args) -> Result<(Accounts, Range<i64>)> {
    let asked = args.since.unwrap_or(0)..args.until.unwrap_or(i64::MAX);
    ensure!(!asked.is_empty(), "`--since` must be before `--until`");
    let (mut accounts, mut first, mut last, mut is_a_log) = (Accounts::new(), i64::MAX, 0, false);
    let damage = verdict_log::read(&args.log, |record| {
        is_a_log = true;
        if args.path.is_empty() || args.path.contains(&record.path) {
            let start = millis_of(record.start);
            let end = start + (record.seconds * 1000.0).round() as i64;
            (first, last) = (first.min(start), last.max(end));
            let is_inbound = record.protocol == Protocol::TransmittingServer.name();
            let key = (record.path.clone(), record.class.clone(), is_inbound);
            let account = accounts.entry(key).or_default();
            account.enter(&record, start..end, &asked);
        }
    })?;

    for damage in damage {
        output::tell(format_args!("warning: {damage}"));
    }
    let log = args.log.display();
    ensure!(
        is_a_log,
        "{log} holds no verdict; name the `file` of a site's [verdict_log], uncompressed"
    );
    if let (true, Some(name)) = (accounts.is_empty(), args.path.first()) {
        bail!("{log} has no path named {name:?}; leave `--path` out to see them all");
    }
    let period = args.since.unwrap_or(first)..args.until.unwrap_or(last);
    Ok((accounts, period))
}

fn row<'a>(
    ((path, class, is_inbound), account): (&'a (String, String, bool), &'a Account),
    period: &Range<i64>,
    args: &Args,
) -> Option<Row<'a>> {
    let (protocol, packets) = account.packets().filter(|_| !period.is_empty())?;
    let seconds = account.seconds(period);
    let length = (period.end - period.start) as f64 / 1000.0;
    let loss_ratio = (packets.sent > 0).then(|| packets.lost as f64 / packets.sent as f64);
    // Half a millisecond keeps rounding from deciding a result that is exactly on target.
    let allowance = (1.0 - args.target.0) * length + 0.0005;
    let result = if seconds.alarm > allowance || loss_ratio > Some(args.max_loss.0) {
        "missed"
    } else if seconds.alarm + seconds.unjudged > allowance {
        "unproven"
    } else {
        "met"
    };
    Some(Row {
        path,
        class,
        protocol,
        packets,
        loss_ratio,
        availability: (seconds.ok + seconds.idle) / length,
        seconds,
        cause_seconds: account.seconds_by_cause(),
        result,
        is_inbound: *is_inbound,
    })
}

fn table<'a>(rows: &'a [Row]) -> Table<&'a Row<'a>> {
    let time = |seconds: f64| {
        let (whole, tenths) = (seconds as u64, (seconds * 10.0) as u64 % 10);
        let (hours, minutes, seconds) = (whole / 3600, whole / 60 % 60, whole % 60);
        format!("{hours}:{minutes:02}:{seconds:02}.{tenths}")
    };
    // Rounded down, so that a miss never shows as the target.
    let available = |row: &Row| format!("{:.4}%", (1e6 * row.availability + 1e-6).floor() / 1e4);
    Table::of(rows)
        .left("PATH", |row| match row.is_inbound {
            true => format!("{} (inbound)", row.path),
            false => row.path.into(),
        })
        .left("CLASS", |row| row.class)
        .right("SENT", |row| row.packets.sent)
        .right("LOST", |row| row.packets.lost)
        .right("LOSS", |row| fixed_percent(row.loss_ratio, 4))
        .right("IN ALARM", |row| time(row.seconds.alarm))
        .right("UNJUDGED", |row| time(row.seconds.unjudged))
        .right("AVAILABLE", available)
        .left("TARGET", |row| row.result)
}

fn parse_time(text: &str) -> Result<i64> {
    let time = humantime::parse_rfc3339_weak(text)
        .or_else(|_| humantime::parse_rfc3339_weak(&format!("{text}T00:00:00")));
    time.map(millis_of)
        .map_err(|_| anyhow!("write a time in UTC, as 2026-11-01 or 2026-11-01T08:00:00Z"))
}

fn millis_of(time: SystemTime) -> i64 {
    let since_epoch = time.duration_since(SystemTime::UNIX_EPOCH);
    since_epoch.unwrap_or_default().as_millis() as i64
}

fn time_of(millis: i64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_millis(millis.unsigned_abs())
}
