//! From probes to verdicts, gathering intervals until Theorem 2 holds.

#[cfg(test)]
mod tests;

use super::census::Count;
use super::level::Level;
use super::prober::Sampled;
use super::sample::Sample;
use crate::parameters::Parameters;
use crate::verdict::{Cause, Excuse, Verdict};

/// At `max_wait`, a sample decides only if a failing path would show this many failures in it.
const LEAST_FAILURES: f64 = 10.0;

/// Judges one class of one path. Each interval goes to exactly one of its methods.
#[derive(Clone)]
pub(crate) struct ProbeJudge {
    parameters: Parameters,
    /// The intervals that await a verdict, added up, and how many they are.
    pending: Option<(Sample, u32)>,
}

impl ProbeJudge {
    pub fn new(parameters: Parameters) -> Self {
        Self {
            parameters,
            pending: None,
        }
    }

    /// Judges an interval that has all its acknowledgements.
    pub fn weigh(&mut self, interval: Sample) -> Verdict {
        let interval = interval.without_spare_excuses();
        let (empty, thinned) = (interval.sent == 0, interval.is_thinned());
        let accounted_for = interval.sampled.level == Level::ALL && !interval.has_failures();
        let (gathered, intervals) = match self.pending.take() {
            None if empty => return Verdict::NoData,
            None if accounted_for && !thinned => return Verdict::Ok,
            None => (interval, 1),
            // What is pending must not dilute an interval that fails by itself.
            Some(_) if let Some(alarm @ Verdict::Alarm(_)) = self.decide(&interval, false) => {
                return alarm;
            }
            Some((earlier, intervals)) => (earlier.followed_by(&interval), intervals + 1),
        };
        let overdue = intervals >= self.parameters.max_gathered();
        match self.decide(&gathered, overdue) {
            Some(Verdict::Ok) if thinned && overdue => Verdict::Inconclusive(Excuse::TableFull),
            Some(verdict) if !(thinned && verdict == Verdict::Ok) => verdict,
            _ => {
                self.pending = Some((gathered, intervals));
                if empty {
                    Verdict::NoData
                } else {
                    Verdict::Pending
                }
            }
        }
    }

    /// Nothing was sent, so no acknowledgement is needed.
    pub fn idle(&mut self) -> Verdict {
        self.weigh(Sample::new(0, Sampled::default(), 0, 0))
    }

    /// The interval cannot be judged. What is pending stays so, and is judged on time.
    pub fn unjudged(&mut self, excuse: Excuse) -> Verdict {
        match self.idle() {
            alarm @ Verdict::Alarm(_) => alarm,
            _ => Verdict::Inconclusive(excuse),
        }
    }

    /// The interval fails whatever its probes, and what is pending with it.
    pub fn alarm(&mut self, cause: Cause) -> Verdict {
        self.pending = None;
        Verdict::Alarm(cause)
    }

    /// The verdict, unless it should wait for more probes.
    fn decide(&self, sample: &Sample, overdue: bool) -> Option<Verdict> {
        let (level, peer_level) = (sample.sampled.level, sample.sampled.peer_level);
        let verdict = self.decide_at(level, sample, overdue)?;
        if verdict == Verdict::Ok || peer_level <= level {
            return Some(verdict);
        }
        // Bob, flooded perhaps, passed over some probes. Only those that he looked for can convict.
        Some(match self.decide_at(peer_level, sample, overdue) {
            Some(alarm @ Verdict::Alarm(_)) => alarm,
            _ => Verdict::Inconclusive(Excuse::TableFull),
        })
    }

    fn decide_at(&self, level: Level, sample: &Sample, overdue: bool) -> Option<Verdict> {
        let (parameters, count) = (&self.parameters, sample.sampled.census.at(level));
        // Failures that are known exactly count as the probes that they would have been.
        let known = (sample.missing + sample.untagged) as f64 * level.rate();
        let (probes, failed) = (count.probes as f64 + known, count.failed() as f64 + known);
        let among = probes.round() as u64;
        let enough = among >= parameters.enough_probes();
        let beta_t = parameters.settings().beta * probes;
        if overdue && level != Level::ALL && beta_t < LEAST_FAILURES && failed < LEAST_FAILURES {
            return Some(Verdict::Inconclusive(Excuse::FewProbes));
        }
        // The threshold leaves room for chance. Where every packet is a probe and there are too few
        // for that room to suffice, β itself is the better line.
        let threshold = match overdue && !enough && level == Level::ALL {
            true => beta_t,
            false => parameters.probe_threshold(among),
        };
        let due = enough || overdue;
        if failed <= threshold {
            return due.then_some(Verdict::Ok);
        }

        let untagged = (Excuse::Untagged, sample.untagged as f64 * level.rate());
        let as_probes = |(excuse, packets)| (excuse, self.probes_among(packets, level));
        let excuses = Vec::from_iter(sample.excuses().map(as_probes).chain([untagged]));
        let unexcused = failed - excuses.iter().map(|excuse| excuse.1).sum::<f64>();
        if unexcused > threshold && (due || parameters.beyond_chance(unexcused, among)) {
            return Some(Verdict::Alarm(cause(count)));
        }
        let largest = excuses.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (due || parameters.beyond_chance(failed, among)).then_some(Verdict::Inconclusive(largest.0))
    }

    /// The most probes among so many packets, but for a chance of δ (a Chernoff bound).
    fn probes_among(&self, packets: f64, level: Level) -> f64 {
        let mean = packets * level.rate();
        let log = -self.parameters.settings().delta.ln();
        packets.min(mean + (2.0 * mean * log).sqrt() + log)
    }
}

/// A changed packet has another tag, so sampling reads tampering as loss.
fn cause(count: Count) -> Cause {
    match count.late > count.lost() {
        true => Cause::Delay,
        false => Cause::Loss,
    }
}
