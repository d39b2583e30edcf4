//! The seam between two intervals: making both ends count each packet on the same side of the cut.
//!
//! Bob first finds where Alice's cut falls on his clock ([`offset`]) and cuts there. Packets whose
//! delay differed from the usual are still on the wrong side, so the two then reconcile their logs
//! and Alice moves hers ([`reconcile`]). What that does not reach is in [`doubt`].

pub(crate) mod doubt;
pub(crate) mod offset;
pub(crate) mod reconcile;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::evidence::{Crossing, Evidence};
use crate::time::{Span, Time};

/// How well Bob could match Alice's cut.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Alignment {
    /// How far before and after the cut both logs reach. Absent when her cut fell outside his log.
    pub window: Option<[Span; 2]>,
    /// How many microseconds later than his cut assumes each anchor near it arrived.
    pub lateness: Vec<i32>,
    /// How much the usual delay changed since the cut before.
    pub shift: Span,
}

impl Alignment {
    /// The shared window on a clock where the cut is at `cut`.
    pub fn window_around(&self, cut: Time) -> Option<Range<Time>> {
        self.window.map(|[before, after]| cut - before..cut + after)
    }

    /// Whether Bob could have measured this.
    pub fn is_sane(&self) -> bool {
        self.lateness.len() <= offset::NEAR
            && self.window.iter().flatten().all(|&side| side >= Span::ZERO)
    }
}

/// The packets that change sides when a cut is moved from `planned` to `actual`.
pub(crate) fn recut(evidence: &Evidence, planned: Time, actual: Time) -> Crossing {
    let between = |range: Range<Time>| {
        let log = evidence.log.iter().copied();
        log.filter(|packet| range.contains(&packet.time)).collect()
    };
    Crossing {
        forward: between(actual..planned),
        back: between(planned..actual),
    }
}
