//! One of Alice's intervals, from its plan to the comparison with Bob's report.

use std::collections::VecDeque;
use std::ops::Range;

use pathproof_prf::BlockKey;

use crate::action::{Action, Settlement};
use crate::drops;
use crate::evidence::{Crossing, Evidence, Lapses, Tally};
use crate::judge::{Comparison, Doubts};
use crate::message::{Message, More, Report, Symbols};
use crate::parameters::Parameters;
use crate::rejection::Rejection;
use crate::seam::doubt::{self, Doubt};
use crate::seam::reconcile::{FIRST_SYMBOLS, Progress, Reconciler};
use crate::time::{Interval, Span, Time};

pub(super) struct Round {
    pub interval: Interval,
    pub span: Range<Time>,
    pub deadline: Time,
    pub evidence: Option<Evidence>,
    keys: Option<RoundKeys>,
    report: Option<Report>,
    stage: Stage,
    symbols: usize,
}

pub(super) struct RoundKeys {
    pub interval: BlockKey,
    pub seam: BlockKey,
    pub first_of_connection: bool,
}

enum Stage {
    /// No report can come. We wait for the deadline all the same, in case the peer explains.
    Orphaned,
    /// The first symbols travel on another lane than the report, and may overtake it.
    AwaitingReport(Option<Symbols>),
    /// Waiting for the symbols up to the given number.
    Reconciling(Box<Reconciler>, usize),
    Settled(Crossing),
    Unsettled,
}

/// What a seam leaves to the interval after it.
pub(super) struct Seam {
    crossing: Crossing,
    /// For each class.
    doubts: Vec<Doubt>,
    /// The anchors', at the latest seam that had a report.
    lateness: Vec<Span>,
}

/// An interval that is ready for the judges.
pub(super) struct Closed {
    /// All traffic, then each named class.
    pub classes: Vec<Finding>,
    pub settlement: Option<Settlement>,
    pub stalled: bool,
    pub delay_jumped: bool,
    /// Ours, and Bob's.
    pub lapses: [Lapses; 2],
    /// At both ends.
    pub local_drops: u64,
}

pub(super) struct Finding {
    pub sent: u64,
    /// At both ends: see [`Tally::segments`].
    pub segments: u64,
    pub comparison: Option<Comparison>,
}

impl Seam {
    pub fn untouched(classes: usize) -> Self {
        Self {
            crossing: Crossing::default(),
            doubts: vec![Doubt::default(); classes],
            lateness: Vec::new(),
        }
    }
}

impl Round {
    pub fn new(
        interval: Interval,
        span: Range<Time>,
        deadline: Time,
        keys: Option<RoundKeys>,
    ) -> Self {
        Self {
            interval,
            span,
            deadline,
            stage: match keys {
                Some(_) => Stage::AwaitingReport(None),
                None => Stage::Orphaned,
            },
            keys,
            evidence: None,
            report: None,
            symbols: 0,
        }
    }

    pub fn expects_report(&self) -> bool {
        matches!(self.stage, Stage::AwaitingReport(_))
    }

    /// `rest_is_in` says that neither acknowledgements nor our ports' drops are still awaited.
    pub fn is_ready(&self, now: Time, rest_is_in: bool) -> bool {
        let answered = rest_is_in && matches!(self.stage, Stage::Settled(_) | Stage::Unsettled);
        self.evidence.is_some() && (answered || now >= self.deadline)
    }

    /// The connection that this interval's keys belong to is gone.
    pub fn abandon(&mut self) {
        match self.stage {
            Stage::AwaitingReport(_) => self.stage = Stage::Orphaned,
            Stage::Reconciling(..) => self.stage = Stage::Unsettled,
            Stage::Orphaned | Stage::Settled(_) | Stage::Unsettled => {}
        }
    }

    pub fn handle_report(
        &mut self,
        now: Time,
        report: Report,
        actions: &mut VecDeque<Action>,
    ) -> Result<(), Rejection> {
        let (Stage::AwaitingReport(early), Some(evidence), Some(keys), true) = (
            &mut self.stage,
            &self.evidence,
            &self.keys,
            now < self.deadline,
        ) else {
            return Err(Rejection::Unexpected);
        };
        let shape = |tally: &Tally| tally.sketch.shape();
        let same_shape = (report.tallies.iter().map(shape)).eq(evidence.tallies.iter().map(shape));
        if !same_shape || !report.alignment.is_sane() {
            return Err(Rejection::Malformed);
        }

        let (early, cut) = (early.take(), self.span.end);
        let window = report.alignment.window_around(cut);
        self.report = Some(report);
        self.stage = match window {
            Some(window) => {
                let reconciler = Reconciler::new(&evidence.log, &window, cut, &keys.seam);
                Stage::Reconciling(Box::new(reconciler), FIRST_SYMBOLS)
            }
            None => Stage::Unsettled,
        };
        match (early, &self.stage) {
            (Some(symbols), Stage::Reconciling(..)) => self.handle_symbols(symbols, actions),
            _ => Ok(()),
        }
    }

    pub fn handle_symbols(
        &mut self,
        symbols: Symbols,
        actions: &mut VecDeque<Action>,
    ) -> Result<(), Rejection> {
        let numbers = symbols.first as usize..symbols.first as usize + symbols.symbols.len();
        match (&mut self.stage, &self.evidence) {
            (Stage::AwaitingReport(early @ None), Some(_)) if numbers == (0..FIRST_SYMBOLS) => {
                *early = Some(symbols);
            }
            (Stage::Reconciling(reconciler, asked), Some(evidence))
                if numbers == (reconciler.received()..*asked) =>
            {
                self.symbols = numbers.end;
                match reconciler.receive(&symbols.symbols, &evidence.log) {
                    Progress::Settled(crossing) => self.stage = Stage::Settled(crossing),
                    Progress::Hopeless => self.stage = Stage::Unsettled,
                    Progress::Need(until) => {
                        *asked = until;
                        let more = More {
                            interval: self.interval,
                            until: until as u32,
                        };
                        actions.push_back(Message::More(more).send());
                    }
                }
            }
            _ => return Err(Rejection::Unexpected),
        }
        Ok(())
    }

    /// Compares a ready interval with its report. `seam` is the one at its start, and becomes the one
    /// at its end.
    pub fn close(self, seam: &mut Seam, local_drops: u64, parameters: &Parameters) -> Closed {
        let mut evidence = self.evidence.expect("a ready round has its evidence");
        let alignment = self.report.as_ref().map(|report| &report.alignment);
        let (settled, crossing) = match self.stage {
            Stage::Settled(crossing) => (true, crossing),
            _ => (false, Crossing::default()),
        };
        let window = alignment.and_then(|a| a.window).unwrap_or_default();
        let settlement = alignment.map(|_| Settlement {
            settled,
            moved: crossing.len(),
            symbols: self.symbols,
            window: window[0].min(window[1]),
        });
        let lateness = match alignment {
            Some(alignment) => {
                Vec::from_iter(alignment.lateness.iter().copied().map(Span::from_wire))
            }
            None => seam.lateness.clone(),
        };
        let mended = if settled { window } else { [Span::ZERO; 2] };
        let timeout = parameters.timeout();
        let trailing = Seam {
            crossing,
            doubts: doubt::estimate(&evidence, &self.span, &lateness, mended, timeout),
            lateness,
        };
        let leading = std::mem::replace(seam, trailing);

        // T is what our own clock says. If it followed the moved packets, an attacker could push her
        // losses into a busier interval.
        let packets = evidence.tallies.iter().map(|tally| tally.packets as u64);
        let sent = with_total(packets, |total, more| *total += more);
        let unreported = |sent| Finding {
            sent,
            segments: 0,
            comparison: None,
        };
        let mut closed = Closed {
            classes: sent.into_iter().map(unreported).collect(),
            settlement,
            stalled: evidence.stalled,
            delay_jumped: false,
            lapses: [evidence.lapses, Lapses::default()],
            local_drops,
        };
        let usable = self.keys.filter(|keys| !keys.first_of_connection);
        let (Some(keys), Some(report)) = (usable, self.report) else {
            return closed;
        };

        closed.stalled |= report.stalled;
        closed.delay_jumped = report.alignment.shift.abs() > timeout;
        closed.lapses[1] = report.lapses;
        closed.local_drops = drops::sum(local_drops, report.local_drops);
        (leading.crossing).apply_after(&mut evidence.tallies, &keys.interval);
        (seam.crossing).apply_before(&mut evidence.tallies, &keys.interval);
        let ours = with_total(evidence.tallies, Tally::merge);
        let theirs = with_total(report.tallies, Tally::merge);
        let seams =
            [leading.doubts, seam.doubts.clone()].map(|doubts| with_total(doubts, Doubt::add));
        for (class, finding) in closed.classes.iter_mut().enumerate() {
            let doubts = Doubts {
                local_drops: closed.local_drops as f64,
                seams: [seams[0][class], seams[1][class]],
            };
            let (sent, ours, theirs) = (finding.sent, &ours[class], &theirs[class]);
            finding.segments = ours.segments.saturating_add(theirs.segments);
            finding.comparison = Some(Comparison::new(sent, ours, theirs, doubts, parameters));
        }
        closed
    }
}

/// Workers keep the packets of no named class first. What is judged first is all of them.
pub(super) fn with_total<T>(
    classes: impl IntoIterator<Item = T>,
    add: impl Fn(&mut T, &T),
) -> Vec<T> {
    let mut classes: Vec<T> = classes.into_iter().collect();
    if let Some((total, named)) = classes.split_first_mut() {
        named.iter().for_each(|class| add(total, class));
    }
    classes
}
