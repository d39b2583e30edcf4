//! What all the intervals amount to: the totals, the notes, and whether there is a finding.

use pathproof_prf::Backend;
use pathproof_protocol::Verdict;

use crate::align::Step;
use crate::input::Source;
use crate::note;
use crate::options::Options;
use crate::replay::Replay;
use crate::report::{Report, Tally};
use crate::sides::SIDES;
use crate::survey::Survey;
use crate::time::{Nanos, SECOND};

/// SENT goes on well after RECEIVED when it does so for longer than this.
const OVERRUN: Nanos = SECOND;

/// What was noticed on the way through the captures.
#[derive(Default)]
pub struct Observations {
    pub last_sent: Nanos,
    /// The one that matters most, and how many there were.
    pub steps: Option<(Step, u64)>,
}

impl Observations {
    pub fn add_step(&mut self, step: Step) {
        let (worst, count) = self.steps.get_or_insert((step, 0));
        *count += 1;
        if (step.may_be_delay, step.by.abs()) > (worst.may_be_delay, worst.by.abs()) {
            *worst = step;
        }
    }
}

pub fn conclude(
    sources: &[Source<'_>; 2],
    Survey { lag, mut notes, .. }: Survey,
    Replay { ledger, sites, .. }: Replay,
    observations: Observations,
    options: &Options,
) -> Report {
    let [sent, received] = sources;
    let compared = ledger.compared();
    let mut is_finding =
        (ledger.verdicts()).any(|v| matches!(v, Verdict::Alarm(_) | Verdict::Inconclusive(_)));

    if sent.selected == 0 || received.selected == 0 {
        // Two captures without any IP packet agree. Any other empty result is blind.
        is_finding |= sources.iter().any(|s| s.selected + s.unselected() > 0);
        for side in SIDES.into_iter().filter(|&s| sources[s].selected == 0) {
            let source = &sources[side];
            notes.push(match source.unselected() {
                0 => note::no_packets(side),
                others => note::none_selected(side, others, source.unselected_tunnel),
            });
        }
    } else if compared.sent == 0
        || (lag.is_none() && 2 * compared.lost > compared.sent && notes.is_empty())
    {
        is_finding = true;
        notes.push(note::nothing_in_common(compared.sent > 0));
    } else if let (tail @ 1.., Some(end)) = (ledger.after.packets.sent, received.end()) {
        let overrun = observations.last_sent - end;
        if !options.overlap_only && (overrun > OVERRUN || tail > compared.sent) {
            is_finding = true;
            notes.push(note::ends_early(tail, overrun));
        }
    }
    if let Some((step, count)) = observations.steps {
        notes.push(note::step(step, count));
    }
    let cuts = SIDES.map(|side| sources[side].snap_len.map(|len| (len, side)));
    if let Some((len, side)) = cuts.into_iter().flatten().min() {
        notes.push(note::snap_length(side, len));
    }

    Report {
        intervals: ledger.intervals(),
        total: Tally {
            sent: sent.selected,
            received: received.selected,
            ..compared
        },
        is_finding,
        notes,
        sent: sent.summary(),
        received: received.summary(),
        offset: lag.map(|lag| lag as f64 / SECOND as f64),
        delay_variation: sites.variation,
        protocol: options.protocol,
        backend: Backend::best().name(),
    }
}
