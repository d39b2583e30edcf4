//! Results as a table for people, or as JSON for scripts.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Write};

use serde::Serialize;

use crate::timing::{Comparison, Per, Settings};

/// A case's name and its result.
pub type Outcome = (&'static str, Comparison);

pub fn table(out: &mut impl Write, settings: &Settings, outcomes: &[Outcome]) -> io::Result<()> {
    let cpu = cpu_name().unwrap_or("unknown".into());
    writeln!(out, "CPU:      {cpu}")?;
    writeln!(out, "Back end: {}", settings.backend)?;
    writeln!(out, "Burst:    {}", settings.burst)?;
    for (name, comparison) in outcomes {
        let (unit, ns) = match comparison.per {
            Per::Packet => ("ns/packet", 1.0),
            Per::Pass => ("ms", 1e6),
        };
        writeln!(out, "\n{name:<34} {unit:>9}  quartiles")?;
        for timing in std::iter::once(&comparison.ours).chain(&comparison.peers) {
            let [low, high] = timing.quartiles.map(|time| time / ns);
            let (name, median) = (&timing.name, timing.median / ns);
            writeln!(out, "  {name:<32} {median:>9.2}  {low:.2} to {high:.2}")?;
        }
        let (name, speedup) = ("Speed-up on the fastest peer", comparison.speedup());
        writeln!(out, "  {name:<32} {speedup:>9.2}")?;
        for (name, value) in &comparison.notes {
            writeln!(out, "  {name:<32} {:>9}", (value * 1e3).round() / 1e3)?;
        }
    }
    Ok(())
}

pub fn json(out: &mut impl Write, outcomes: &[Outcome]) -> io::Result<()> {
    #[derive(Serialize)]
    struct Case<'a> {
        name: &'a str,
        ours_ns: f64,
        peer: &'a str,
        peer_ns: f64,
        speedup: f64,
        #[serde(flatten)]
        notes: BTreeMap<&'a str, f64>,
    }

    let cases = outcomes.iter().map(|(name, comparison)| Case {
        name,
        ours_ns: comparison.ours.median,
        peer: &comparison.fastest_peer().name,
        peer_ns: comparison.fastest_peer().median,
        speedup: comparison.speedup(),
        notes: comparison.notes.iter().copied().collect(),
    });
    let report = BTreeMap::from([("cases", Vec::from_iter(cases))]);
    serde_json::to_writer(&mut *out, &report)?;
    writeln!(out)
}

/// With family and model, since a hypervisor often gives only a brand.
fn cpu_name() -> Option<String> {
    let info = fs::read_to_string("/proc/cpuinfo").ok()?;
    let field = |wanted: &str| {
        let mut fields = info.lines().filter_map(|line| line.split_once(':'));
        fields.find_map(|(name, value)| (name.trim() == wanted).then(|| value.trim()))
    };
    let (name, family, model) = (field("model name")?, field("cpu family")?, field("model")?);
    Some(format!("{name} (family {family}, model {model})"))
}
