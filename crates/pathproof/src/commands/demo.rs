//! `demo`: a line for each interval of two sites and an attacker.

use anyhow::Result;
use pathproof_appliance::demo::{self, PACKETS_A_SECOND, Row, Scene};
use pathproof_appliance::units::{milliseconds, or_dash};
use pathproof_prf::Backend;

use super::exit::Status;
use crate::output;

const HEADINGS: &str = "\
─────── the truth ───────  ping  counters  ────────── Pathproof's sketch ──────────  ─────── its sampling ────────
              lost forged                    sent   lost  added  verdict             verdict       RTT      spread";

#[derive(clap::Args)]
pub struct Args {
    /// About how long to run
    #[arg(long, default_value_t = 15, value_parser = clap::value_parser!(u16).range(8..=3600))]
    seconds: u16,
    /// Print a JSON object at the end, instead of a line each second
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<Status> {
    let backend = Backend::best().name();
    output::tell(format_args!(
        "Two sites on DPDK ring ports watch {PACKETS_A_SECOND} packets a second ({backend} back end).\n\
         The path between them delays and reorders. In the end an attacker drops packets,\n\
         sends a forgery for each, and spares the pings. One line is one second.\n\
         RTT is the median, and spread the 99th percentile of the delay's variation.\n"
    ));
    let rows = demo::run(args.seconds, |rows| match rows.last() {
        _ if args.json => Ok(()),
        None => output::print(HEADINGS),
        Some(row) => output::print(line(row)),
    })?;

    let right = rows.iter().filter(|row| row.matches_truth).count();
    let attacks = || rows.iter().filter(|row| row.scene == Scene::Attack);
    let caught = |by: fn(&Row) -> &str| attacks().filter(|row| by(row) == "alarm").count();
    match args.json {
        true => output::print_json(&serde_json::json!({ "backend": backend, "intervals": rows }))?,
        false => output::print(format_args!(
            "\n{right} of {} verdicts match the truth. Of {} attacked intervals, ping caught {}, \
             counters {} and Pathproof {}.",
            rows.len(),
            attacks().count(),
            caught(|row| row.ping),
            caught(|row| row.counters),
            caught(|row| row.verdict),
        ))?,
    }
    Ok(Status::finding_if(right < rows.len()))
}

fn line(row: &Row) -> String {
    let (truth, sampling) = (&row.truth, &row.sampling);
    let [lost, added] = [row.lost, row.added].map(or_dash);
    let verdict = output::verdict(row.verdict, row.cause);
    let rtt = milliseconds(sampling.rtt_p50_seconds);
    let spread = milliseconds(sampling.delay_variation_p99_seconds);
    let mark = if row.matches_truth { "" } else { "  <- WRONG" };
    format!(
        "{:<12}{:>6}{:>7}  {:<6}{:<9}{:>7}{lost:>7}{added:>7}  {verdict:<20}{:<8}{rtt:>9}{spread:>12}{mark}",
        row.scene, truth.lost, truth.forged, row.ping, row.counters, row.sent, sampling.verdict
    )
}
