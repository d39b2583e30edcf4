//! Each protocol's verdict on each class of a closed interval.

use std::collections::VecDeque;
use std::ops::Range;

use super::round::{Closed, Finding, with_total};
use crate::action::Action;
use crate::drops::blindness;
use crate::judge::Judge;
use crate::parameters::Parameters;
use crate::sampling::{ProbeJudge, Sample, Sampled};
use crate::settings::Protocol;
use crate::time::Time;
use crate::verdict::{Cause, Excuse, Outcome, Verdict};

/// For each protocol that runs: a judge for all traffic, then one for each named class.
pub(super) struct Judges {
    sketch: Vec<Judge>,
    sampling: Vec<ProbeJudge>,
}

/// What to make of an interval without the peer's evidence.
enum Absence {
    Idle,
    Excused(Excuse),
    Unreported,
}

impl Judges {
    pub fn new(parameters: Parameters, classes: usize) -> Self {
        let settings = parameters.settings();
        let seats = |runs: bool| if runs { classes } else { 0 };
        Self {
            sketch: vec![Judge::new(parameters); seats(settings.sketch.is_some())],
            sampling: vec![ProbeJudge::new(parameters); seats(settings.sampling)],
        }
    }

    /// `excuse` covers missing evidence, and nothing else.
    pub fn judge(
        &mut self,
        span: &Range<Time>,
        closed: &Closed,
        sampled: Option<Vec<Sampled>>,
        excuse: Option<Excuse>,
        actions: &mut VecDeque<Action>,
    ) {
        // A port without a link counts nothing, which is not the same as nothing sent.
        let blind = blindness(closed.local_drops);
        let absence = |finding: &Finding| match excuse {
            _ if let Some(excuse) = blind => Absence::Excused(excuse),
            _ if finding.sent == 0 && !closed.stalled => Absence::Idle,
            Some(excuse) => Absence::Excused(excuse),
            None if finding.sent == 0 => Absence::Excused(Excuse::LocalStall),
            None => Absence::Unreported,
        };

        actions.extend((closed.settlement.filter(|_| !self.sketch.is_empty())).map(Action::Seam));
        for (class, (judge, finding)) in self.sketch.iter_mut().zip(&closed.classes).enumerate() {
            let mut outcome = Outcome::new(Protocol::Sketch, span, class, finding.sent);
            outcome.counts = finding.comparison.map(|comparison| comparison.counts);
            outcome.verdict = match (&finding.comparison, absence(finding)) {
                (Some(_), _) if let Some(excuse) = blind => judge.unjudged(excuse),
                (Some(_), _) if closed.stalled => judge.unjudged(Excuse::LocalStall),
                (Some(_), _) if closed.delay_jumped && finding.sent > 0 => {
                    judge.alarm(Cause::Delay)
                }
                (Some(comparison), _) => judge.weigh(comparison),
                (None, Absence::Idle) => judge.idle(),
                (None, Absence::Excused(excuse)) => judge.unjudged(excuse),
                (None, Absence::Unreported) => judge.alarm(Cause::NoReport),
            };
            actions.push_back(Action::Judged(outcome));
        }

        let mut samples = with_total(sampled.into_iter().flatten(), Sampled::merge).into_iter();
        for (class, (judge, finding)) in self.sampling.iter_mut().zip(&closed.classes).enumerate() {
            // Bob's report says what his own end dropped, so the probes are not judged without it.
            let mut sampled = samples.next().filter(|_| finding.comparison.is_some());
            let delays = sampled.as_mut().and_then(Sampled::take_delays);
            let sample = sampled.map(|sampled| {
                Sample::new(finding.sent, sampled, closed.local_drops, finding.segments)
            });
            let mut outcome = Outcome::new(Protocol::Sampling, span, class, finding.sent);
            outcome.counts = sample.as_ref().map(Sample::counts);
            outcome.probes = sample.as_ref().map(Sample::probes);
            outcome.verdict = match (sample, absence(finding)) {
                (Some(sample), _) => weigh(judge, sample, closed),
                (None, Absence::Idle) => judge.idle(),
                (None, Absence::Excused(excuse)) => judge.unjudged(excuse),
                (None, Absence::Unreported) => judge.alarm(Cause::NoReport),
            };
            actions.push_back(Action::Judged(outcome));
            // A worker that does not poll delays packets that the path did not.
            let mistimed = closed.stalled || closed.lapses.iter().any(|lapses| lapses.paused);
            let delays = delays.filter(|_| !mistimed).map(Box::new);
            actions.extend(delays.map(|delays| Action::Timed(class, delays)));
        }
    }
}

fn weigh(judge: &mut ProbeJudge, sample: Sample, closed: &Closed) -> Verdict {
    let [ours, theirs] = closed.lapses;
    if let Some(excuse) = blindness(closed.local_drops) {
        judge.unjudged(excuse)
    } else if closed.stalled || ((ours.paused || theirs.paused) && sample.has_failures()) {
        judge.unjudged(Excuse::LocalStall)
    } else if ours.spilt || theirs.spilt {
        judge.unjudged(Excuse::TableFull)
    } else {
        judge.weigh(sample)
    }
}
