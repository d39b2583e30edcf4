//! The zero-loss search of RFC 2544, between `pathproof gen` and `pathproof run` over memif.

mod rig;

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use rig::Rig;

/// A trial counts only if the generator came this close to its rate.
const OFFERED_SHARE: f64 = 0.9;

#[derive(clap::Args)]
pub struct Args {
    /// Frame sizes, as `pathproof gen` takes them
    #[arg(long, default_value = "64", value_delimiter = ',')]
    size: Vec<String>,
    /// The length of a trial. RFC 2544 asks for 60
    #[arg(long, default_value_t = 2.0)]
    seconds: f64,
    /// How often to halve the range
    #[arg(long, default_value_t = 7)]
    steps: u32,
    /// The highest rate to try, in packets a second
    #[arg(long, default_value_t = 32e6)]
    max_rate: f64,
    /// The appliance [default: the one beside this program]
    #[arg(long)]
    pathproof: Option<PathBuf>,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, out: &mut impl Write) -> Result<()> {
    let binary = match &args.pathproof {
        Some(binary) => binary.clone(),
        None => std::env::current_exe()?.with_file_name("pathproof"),
    };
    let mut rows = Vec::new();
    for (mode, in_line) in [("tap", false), ("in line", true)] {
        let rig = Rig::start(&binary, in_line)
            .with_context(|| format!("cannot run {}; `make build` makes it", binary.display()))?;
        for size in &args.size {
            let trial = |rate| -> Result<Option<Value>> {
                let (outcome, lost) = rig.trial(size, rate, args.seconds)?;
                let offered = outcome["offered_rate"].as_f64().unwrap_or(0.0);
                let (mpps, wanted) = (offered / 1e6, rate / 1e6);
                eprintln!("{mode}, {size}: {mpps:.2} of {wanted:.2} Mpps offered, {lost} lost");
                Ok((lost == 0 && offered >= OFFERED_SHARE * rate).then_some(outcome))
            };
            let best = search(args.max_rate, args.steps, trial)?.unwrap_or_default();
            rows.push(json!({"mode": mode, "size": size, "rate": best["offered_rate"], "latency_seconds": best["latency_seconds"]}));
        }
    }
    if args.json {
        return Ok(writeln!(out, "{}", json!({"throughput": rows}))?);
    }
    writeln!(
        out,
        "MODE     SIZE     MPPS  LATENCY µs: P50      P99    P99.9"
    )?;
    for row in rows {
        let show = |value: &Value, scale: f64, digits| match value.as_f64() {
            Some(value) => format!("{:.digits$}", value * scale),
            None => "-".into(),
        };
        let [p50, p99, p999] =
            ["p50", "p99", "p999"].map(|name| show(&row["latency_seconds"][name], 1e6, 0));
        let [mode, size] = ["mode", "size"].map(|name| row[name].as_str().unwrap_or(""));
        let mpps = show(&row["rate"], 1e-6, 2);
        writeln!(
            out,
            "{mode:<8} {size:<5} {mpps:>7} {p50:>16} {p99:>8} {p999:>8}"
        )?;
    }
    Ok(())
}

/// The result of the fastest trial that passed.
fn search<T>(
    most: f64,
    steps: u32,
    mut trial: impl FnMut(f64) -> Result<Option<T>>,
) -> Result<Option<T>> {
    let (mut low, mut high, mut best) = (0.0, most, trial(most)?);
    for _ in 0..if best.is_some() { 0 } else { steps } {
        let rate = f64::midpoint(low, high);
        match trial(rate)? {
            Some(passed) => (low, best) = (rate, Some(passed)),
            None => high = rate,
        }
    }
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_ends_just_under_the_limit_or_with_nothing() {
        let found =
            |limit: f64| search(128.0, 7, |rate| Ok((rate <= limit).then_some(rate))).unwrap();
        assert_eq!(
            [200.0, 37.5, 0.5].map(found),
            [Some(128.0), Some(37.0), None]
        );
    }
}
