//! How many packets a seam may have left on the wrong side of the cut.
//!
//! This is the size of the `unsettled_seam` excuse, and an attacker who delays packets has a hand in
//! it. So it is an estimate of what did cross, from how late the anchors were, and not a bound on what
//! could have.

use std::ops::Range;

use crate::evidence::Evidence;
use crate::time::{Span, Time};

/// Lateness that fewer anchors share excuses nothing: it is that of some packets, and not the path's.
const QUORUM: usize = 4;

/// The anchors are a sample, so their mean is taken this many standard errors high.
const STANDARD_ERRORS: f64 = 3.0;

/// Packets of one class that may have crossed one cut unnoticed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Doubt {
    /// Sent before the cut, and counted by Bob after it.
    pub late: f64,
    /// Sent after it, and counted before.
    pub early: f64,
}

impl Doubt {
    pub fn add(&mut self, other: &Self) {
        self.late += other.late;
        self.early += other.early;
    }
}

/// The doubt for each class at the end of `interval`. `lateness` is the anchors', and `mended` is how
/// far before and after the cut the logs were reconciled.
pub(crate) fn estimate(
    evidence: &Evidence,
    interval: &Range<Time>,
    lateness: &[Span],
    mended: [Span; 2],
    timeout: Span,
) -> Vec<Doubt> {
    let ([before, after], cut) = (mended, interval.end);
    // A packet beyond `timeout` has failed, on whichever side it was counted.
    let in_seconds = |span: Span| match span <= timeout {
        true => span.as_secs_f64().max(0.0),
        false => 0.0,
    };
    let side = |sign, within: [Span; 2]| -> Vec<f64> {
        let lateness = Vec::from_iter(lateness.iter().map(|&span| in_seconds(span * sign)));
        let [sent_within, seen_within] = within.map(Span::as_secs_f64);
        let seconds = unmended(&lateness, sent_within, seen_within);
        if seconds == 0.0 {
            return vec![0.0; evidence.tallies.len()];
        }
        let furthest = Span::from_nanos((lateness.into_iter().fold(0.0, f64::max) * 1e9) as i64);
        let edge = cut - furthest * sign;
        let near = edge.min(cut).max(evidence.logged.start)..edge.max(cut).min(evidence.logged.end);
        let rates = rates(evidence, near, interval);
        rates.into_iter().map(|rate| rate * seconds).collect()
    };
    let sides = std::iter::zip(side(1, [before, after]), side(-1, [after, before]));
    sides.map(|(late, early)| Doubt { late, early }).collect()
}

/// How many seconds' worth of traffic crossed and stayed there. Packets that are d late cross if they
/// were sent within d of the cut, and are moved back if both ends logged them.
fn unmended(lateness: &[f64], sent_within: f64, seen_within: f64) -> f64 {
    let mended = |d: f64| (d.min(sent_within) - (d - seen_within).max(0.0)).max(0.0);
    let each: Vec<f64> = lateness.iter().map(|&d| d - mended(d)).collect();
    if each.iter().filter(|&&seconds| seconds > 0.0).count() < QUORUM {
        return 0.0;
    }
    let n = each.len() as f64;
    let mean = each.iter().sum::<f64>() / n;
    let variance = each.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0);
    mean + STANDARD_ERRORS * (variance / n).sqrt()
}

/// Each class's packets a second `near` the cut. A short log may have caught a lull, so it is never
/// less than the interval's mean.
fn rates(evidence: &Evidence, near: Range<Time>, interval: &Range<Time>) -> Vec<f64> {
    let mut rates = vec![0.0; evidence.tallies.len()];
    let weight = 1.0 / (near.end - near.start).as_secs_f64();
    for packet in evidence.log.iter().filter(|p| near.contains(&p.time)) {
        rates[usize::from(packet.class)] += weight;
    }
    let length = (interval.end - interval.start).as_secs_f64();
    for (rate, tally) in rates.iter_mut().zip(&evidence.tallies) {
        *rate = f64::max(*rate, tally.packets as f64 / length);
    }
    rates
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_logs_did_not_reach_is_in_doubt() {
        assert_eq!(unmended(&[3.0; 32], 0.0, 0.0), 3.0);
        assert_eq!(unmended(&[3.0; 32], 2.0, 2.0), 2.0);
        assert_eq!(unmended(&[3.0; 32], 3.0, 3.0), 0.0);
    }

    #[test]
    fn a_few_late_anchors_excuse_nothing() {
        let lateness = |late: usize| [vec![1.0; late], vec![0.0; 32 - late]].concat();
        assert_eq!(unmended(&lateness(3), 0.0, 0.0), 0.0);
        assert!((0.5..0.8).contains(&unmended(&lateness(16), 0.0, 0.0)));
    }
}
