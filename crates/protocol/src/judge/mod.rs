//! From comparisons to verdicts, gathering intervals where the path is quiet.

mod comparison;
#[cfg(test)]
mod tests;

use crate::parameters::Parameters;
use crate::verdict::{Cause, Excuse, Verdict};
pub(crate) use comparison::{Comparison, Doubts};

/// Judges one class of one path. Each interval goes to exactly one of its methods.
#[derive(Clone)]
pub(crate) struct Judge {
    parameters: Parameters,
    /// The intervals that await a verdict, added up, and how many they are.
    pending: Option<(Comparison, u32)>,
    /// The latest intervals, as long as each has been inconclusive.
    doubted: Option<Comparison>,
}

impl Judge {
    pub fn new(parameters: Parameters) -> Self {
        Self {
            parameters,
            pending: None,
            doubted: None,
        }
    }

    /// Judges an interval that has its report.
    pub fn weigh(&mut self, interval: &Comparison) -> Verdict {
        let doubted = self.doubted.take();
        let empty = interval.sent == 0 && interval.failures == 0.0;
        let (gathered, intervals) = match self.pending.take() {
            Some((earlier, intervals)) => (earlier.followed_by(interval), intervals + 1),
            None if empty => return Verdict::NoData,
            None if interval.failures == 0.0 => return Verdict::Ok,
            None => (*interval, 1),
        };
        let Some(verdict) = self.decide(&gathered, intervals) else {
            self.pending = Some((gathered, intervals));
            self.doubted = doubted;
            return if empty {
                Verdict::NoData
            } else {
                Verdict::Pending
            };
        };

        // Doubt about the cuts does not grow with a run of intervals, but an attacker's loss does.
        if let Verdict::Inconclusive(_) = verdict {
            let run = doubted.map_or(gathered, |earlier| earlier.followed_by(&gathered));
            if run.missing() > self.beta_t(&run)
                && self.parameters.beyond_chance(run.missing(), run.sent)
            {
                return Verdict::Alarm(Cause::Loss);
            }
            self.doubted = Some(run);
        }
        verdict
    }

    /// Nothing was sent, so no report is needed.
    pub fn idle(&mut self) -> Verdict {
        self.weigh(&Comparison::default())
    }

    /// The interval cannot be judged. What is pending stays so, or an attacker could have it forgotten,
    /// and is judged on time.
    pub fn unjudged(&mut self, excuse: Excuse) -> Verdict {
        let verdict = self.idle();
        self.doubted = None;
        match verdict {
            alarm @ Verdict::Alarm(_) => alarm,
            _ => Verdict::Inconclusive(excuse),
        }
    }

    /// The interval fails whatever its counts, and what is pending with it.
    pub fn alarm(&mut self, cause: Cause) -> Verdict {
        (self.pending, self.doubted) = (None, None);
        Verdict::Alarm(cause)
    }

    /// The verdict on so many intervals, unless it should wait for more.
    fn decide(&self, gathered: &Comparison, intervals: u32) -> Option<Verdict> {
        let (sent, counts, failures) = (gathered.sent, gathered.counts, gathered.failures);
        let enough = sent >= self.parameters.enough_packets();
        let due = enough || intervals >= self.parameters.max_gathered();
        let beta_t = self.beta_t(gathered);
        // The threshold leaves room for the sketch's error. Where chance could easily reach it and
        // the count is exact, β itself is the better line.
        let exact = counts.added == 0 && failures <= counts.lost as f64;
        let threshold = match due && !enough && exact {
            true => beta_t,
            false => self.parameters.threshold(sent),
        };
        if failures <= threshold {
            return due.then_some(Verdict::Ok);
        }

        let (excused, missing) = (gathered.excused(), gathered.missing());
        let is_sure = |failures| due || self.parameters.beyond_chance(failures, sent);
        if (failures > threshold + excused || missing > beta_t)
            && is_sure(missing.max(gathered.surely - excused))
        {
            return Some(Verdict::Alarm(self.cause(gathered)));
        }
        is_sure(gathered.surely).then(|| Verdict::Inconclusive(gathered.largest_excuse()))
    }

    fn cause(&self, gathered: &Comparison) -> Cause {
        let (lost, added) = (gathered.counts.lost as f64, gathered.counts.added as f64);
        // What is excused reads as one lost and one added, and must not make loss look like tampering.
        if 4.0 * lost <= added && lost <= self.beta_t(gathered) {
            Cause::Injection
        } else if 10.0 * (added - gathered.excused() / 2.0) <= lost && lost > added {
            Cause::Loss
        } else {
            Cause::Tampering
        }
    }

    fn beta_t(&self, gathered: &Comparison) -> f64 {
        self.parameters.settings().beta * gathered.sent as f64
    }
}
