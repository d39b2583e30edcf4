//! Finds the offset between the captures where they begin to overlap.

use pathproof_packet::Ignore;

use crate::error::Cause;
use crate::fingerprint::{Mark, MatchMode};
use crate::input::Source;
use crate::pairing::{median, shared, unique};
use crate::sides::{RECEIVED, SENT, SIDES};
use crate::time::{NEAR, Nanos};

/// From the strictest on. The looser ones line up captures that disagree, so that they can be explained.
const LIKENESSES: [MatchMode; 3] = [
    MatchMode::Ignoring(Ignore::NONE),
    MatchMode::Loose,
    MatchMode::Opening,
];

/// This many packets with the same lag are no coincidence.
const QUORUM: usize = 16;

pub struct Alignment {
    /// The receiver's time less the sender's.
    pub lag: Nanos,
    /// What the two captures' packets turned out to share.
    pub mode: MatchMode,
}

/// Both sources are full, and have given up no packet. Absent when they share none.
pub fn search(sources: &[Source<'_>; 2]) -> Result<Option<Alignment>, Cause> {
    let [sent, received] = sources;
    if sent.ahead.is_empty() || received.ahead.is_empty() {
        return Ok(None);
    }
    let found = by_unique_packets(sources).or_else(|| by_first_copies(sources, MatchMode::EXACT));
    if found.is_some() {
        return Ok(found);
    }

    // One capture may start long after the other. The clocks suggest which, but may be wrong.
    let first = usize::from(received.start() < sent.start());
    for side in [first, 1 - first] {
        if !sources[side].has_ended
            && let Some(found) = scout(sources, side)?
        {
            return Ok(Some(found));
        }
    }
    Ok(by_first_copies(sources, MatchMode::Loose))
}

/// Looks through all of one capture for the start of the other.
fn scout(sources: &[Source<'_>; 2], side: usize) -> Result<Option<Alignment>, Cause> {
    let Some(mut scout) = sources[side].scout()? else {
        return Ok(None);
    };
    let mut start = (0, Default::default());
    while !scout.has_ended {
        // Some are kept, so that no run of shared packets is too short to notice in both rounds.
        while scout.ahead.len() > 4 * QUORUM || !(scout.is_low() || scout.ahead.is_empty()) {
            scout.pop();
        }
        scout.fill()?;
        if start.0 != scout.named_len() {
            let marks = LIKENESSES.map(|mode| all_marks(&sources[1 - side], mode));
            start = (scout.named_len(), marks);
        }
        for (mode, theirs) in LIKENESSES.into_iter().zip(&start.1) {
            let ours = &all_marks(&scout, mode);
            let [sent, received] = [[ours, theirs], [theirs, ours]][side];
            if let Some(lag) = first_lag(sent, received, QUORUM.min(theirs.len().max(2))) {
                return Ok(Some(Alignment { lag, mode }));
            }
        }
    }
    Ok(None)
}

fn all_marks(source: &Source<'_>, mode: MatchMode) -> Vec<Mark> {
    source.marks(0..source.ahead.len(), mode)
}

fn by_unique_packets(sources: &[Source<'_>; 2]) -> Option<Alignment> {
    let fewest = sources[SENT].ahead.len().min(sources[RECEIVED].ahead.len());
    let with_quorum = |mode, quorum| {
        let [sent, received] = SIDES.map(|side| all_marks(&sources[side], mode));
        first_lag(&sent, &received, quorum).map(|lag| Alignment { lag, mode })
    };
    let quorum = QUORUM.min(fewest.div_ceil(4));
    // In a whole file, a packet that occurs once is not some other round of a keep-alive.
    let is_all = sources.iter().all(|source| source.has_ended);
    (LIKENESSES.into_iter())
        .find_map(|mode| with_quorum(mode, quorum))
        .or_else(|| is_all.then(|| with_quorum(MatchMode::EXACT, 1))?)
}

/// The lag of the earliest shared packets, if at least `quorum` agree with the one before them.
/// Later ones may have drifted, or be beyond a step of one clock.
fn first_lag(sent: &[Mark], received: &[Mark], quorum: usize) -> Option<Nanos> {
    let mut found: Vec<[Mark; 2]> = unique(sent, received).collect();
    found.sort_unstable_by_key(|[sent, _]| sent.index);
    let lags: Vec<Nanos> = found.iter().map(|[s, r]| r.time - s.time).collect();
    let agree = |a: Nanos, b: Nanos| (a - b).abs() <= NEAR;
    if 1 + lags.windows(2).filter(|w| agree(w[0], w[1])).count() < quorum {
        return None;
    }
    let supporters = |first: usize| -> Vec<Nanos> {
        let next = lags[first..].iter().take(4 * QUORUM).copied();
        next.filter(|&lag| agree(lag, lags[first])).collect()
    };
    let mut candidates = (0..lags.len()).map(supporters);
    let supported = candidates.find(|lags| lags.len() >= quorum.min(3));
    median(supported.unwrap_or(lags))
}

/// For a generator that repeats its packets: takes both captures to have the first copy of each.
fn by_first_copies(sources: &[Source<'_>; 2], mode: MatchMode) -> Option<Alignment> {
    let [sent, received] = SIDES.map(|side| all_marks(&sources[side], mode));
    let copies: usize = (shared(&sent, &received).map(|(s, r)| s.len().min(r.len()))).sum();
    let lags = shared(&sent, &received).map(|(s, r)| r[0].time - s[0].time);
    let lag = median(lags.collect())?;
    (4 * copies >= sent.len().min(received.len())).then_some(Alignment { lag, mode })
}
