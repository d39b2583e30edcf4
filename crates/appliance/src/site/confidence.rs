//! Settings under which a path can never gather enough to meet δ, whatever its traffic.

use std::time::Duration;

use humantime::format_duration;
use pathproof_engine::Path;
use pathproof_protocol::Parameters;

use crate::config::{Config, PathConfig};
use crate::units::figure;

/// Packets a second on 800 Gbit/s Ethernet, full of the smallest frames.
const FASTEST_LINK: f64 = 800e9 / (84.0 * 8.0);

/// The most that the configuration takes for `probe_memory`, in MiB.
const MAX_MEMORY: usize = 64 << 10;

/// One warning for all the paths that have the same trouble, since a site may have a thousand.
pub fn warnings(config: &Config) -> Vec<String> {
    let samples = |path: &&PathConfig| path.path.parameters.settings().sampling;
    let sampled = config.paths.iter().filter(samples).count();
    let mut troubles: Vec<(String, &str, usize)> = Vec::new();
    for path in &config.paths {
        let found = [
            too_few_packets(&path.path.parameters),
            too_few_probes(&path.path, config.memory.probes, sampled),
        ];
        for trouble in found.into_iter().flatten() {
            match troubles.iter_mut().find(|(known, ..)| *known == trouble) {
                Some((.., others)) => *others += 1,
                None => troubles.push((trouble, &path.name, 0)),
            }
        }
    }
    let word = |(trouble, name, others)| match others {
        0 => format!("path {name:?} cannot meet `delta`: {trouble}"),
        _ => format!("path {name:?} and {others} more cannot meet `delta`: {trouble}"),
    };
    troubles.into_iter().map(word).collect()
}

fn too_few_packets(parameters: &Parameters) -> Option<String> {
    let settings = parameters.settings();
    let needed = settings.sketch.map(|_| parameters.enough_packets())? as f64;
    let wait = settings.interval * parameters.max_gathered();
    let rate = needed / wait.as_secs_f64();
    (rate > FASTEST_LINK).then(|| {
        format!(
            "the sketch needs {} packets in {}, and no link carries {} a second; raise `alpha` or \
             `max_wait`, and see `pathproof plan` for your link's rate",
            figure(needed),
            format_duration(wait),
            figure(rate),
        )
    })
}

/// Each of `sampled` paths is sure only of an equal share of `memory`.
fn too_few_probes(path: &Path, memory: usize, sampled: usize) -> Option<String> {
    let (parameters, classes) = (&path.parameters, path.rule.classes.len() + 1);
    if !parameters.settings().sampling {
        return None;
    }
    let budget = parameters.probe_budget(memory / sampled);
    let each = u64::from(parameters.probes_per_interval(budget, classes));
    let (needed, intervals) = (parameters.enough_probes(), parameters.max_gathered());
    let gathered = each * u64::from(intervals);
    if gathered >= needed {
        return None;
    }

    let per_class = needed.div_ceil(intervals.into());
    let wanted = per_class.saturating_mul(classes as u64);
    let is_allowed = wanted <= parameters.probe_budget(usize::MAX).into();
    let share = is_allowed.then(|| parameters.probe_memory(wanted as u32));
    let limit = match share {
        Some(_) => "its share of `probe_memory`",
        None => "the most that a peer acknowledges",
    };
    let mut remedies = String::new();
    let mebibytes = share.map(|share| share.saturating_mul(sampled).div_ceil(1 << 20));
    if let Some(mebibytes @ ..=MAX_MEMORY) = mebibytes {
        remedies += &format!("raise `probe_memory` to \"{mebibytes}MiB\" at both sites, or ");
    }
    if let Some(wait) = wait_for(parameters, needed.div_ceil(each)) {
        remedies += &format!("raise `max_wait` to \"{}\", or ", format_duration(wait));
    }
    Some(format!(
        "sampling needs {} probes a verdict, and {limit} allows {} within `max_wait`; {remedies}\
         widen the gap from `alpha` to `beta`",
        figure(needed as f64),
        figure(gathered as f64),
    ))
}

/// The `max_wait` that gathers so many intervals, if it may be that long.
fn wait_for(parameters: &Parameters, intervals: u64) -> Option<Duration> {
    let mut settings = *parameters.settings();
    settings.max_wait = settings.interval.checked_mul(intervals.try_into().ok()?)?;
    Parameters::new(settings).ok().map(|_| settings.max_wait)
}
