//! Why the two ends disagree, from the packets in the look-aheads.
//!
//! Each explanation rests on packets that it makes match. Plain loss leaves nothing over at the
//! receiver to match, and so gets none.

mod fields;
mod hosts;
mod order;

use pathproof_packet::Ignore;

use crate::fingerprint::MatchMode;
use crate::input::Source;
use crate::pairing::{Pairing, Places};
use crate::report::Note;
use crate::sides::SIDES;
use crate::time::{NEAR, Nanos};
use crate::{note, segments};

/// A diagnosis takes many passes over the look-ahead, so a capture that keeps failing gets only a few.
const MAX_DIAGNOSES: u32 = 4;

pub struct Survey {
    ignore: Ignore,
    /// Absent when the captures could not be lined up by their packets.
    pub lag: Option<Nanos>,
    diagnoses: u32,
    /// For a side that was shown to have offloaded packets: the longest that crossed the wire. Packets
    /// above it earn the excuse `offload`. Size alone earns nothing: it may be a real jumbo frame, really lost.
    pub mtu: [Option<usize>; 2],
    pub notes: Vec<Note>,
}

impl Survey {
    pub fn new(ignore: Ignore, lag: Option<Nanos>) -> Self {
        Self {
            ignore,
            lag,
            diagnoses: 0,
            mtu: [None; 2],
            notes: Vec::new(),
        }
    }

    /// Looks for segmentation, as long as one side has seen longer packets than the other.
    pub fn find_offload(&mut self, sources: &[Source<'_>; 2]) {
        let is_first = self.diagnoses == 0;
        let suspects = SIDES.map(|side| {
            let is_longer = sources[side].longest > sources[1 - side].longest;
            self.mtu[side].is_none() && (is_first || is_longer)
        });
        if suspects == [false; 2] {
            return;
        }
        let pairing = Pairing::new(sources, &everything(sources), MatchMode::Loose);
        for side in SIDES.into_iter().filter(|&side| suspects[side]) {
            let splits = segments::find(sources, &pairing.single, side);
            if splits.is_empty() {
                continue;
            }
            let segments = splits.iter().flat_map(|split| split.segments.iter());
            let crossed = segments.chain(pairing.twins.iter().map(|twins| &twins[1 - side]));
            let packets = crossed.filter_map(|&index| sources[1 - side].packet(index));
            self.mtu[side] = packets.map(|packet| packet.declared_len()).max();
            (self.notes).extend(self.mtu[side].map(|mtu| note::offload(side, mtu)));
        }
    }

    pub fn diagnose(&mut self, sources: &[Source<'_>; 2]) {
        if self.diagnoses == MAX_DIAGNOSES {
            return;
        }
        self.diagnoses += 1;
        let mut exact = Pairing::new(sources, &everything(sources), MatchMode::EXACT);
        let loose = Pairing::new(sources, &exact.single, MatchMode::Loose);
        exact.single = within_overlap(sources, &exact.single);

        let mut notes = fields::explain(sources, &exact.single, self.ignore);
        let (mut twins, mut single) = (exact.twins, exact.single);
        if !notes.is_empty() {
            twins.extend(loose.twins);
            single = within_overlap(sources, &loose.single);
        }
        let has_offload = self.mtu != [None; 2];
        let lag = self.lag.filter(|_| !has_offload);
        let hosts = hosts::explain(sources, &twins, &single, has_offload);
        notes.extend(hosts.or_else(|| order::explain(sources, &twins, &single, lag)));
        for note in notes {
            if self.notes.iter().all(|known| known.kind != note.kind) {
                self.notes.push(note);
            }
        }
    }
}

fn everything(sources: &[Source<'_>; 2]) -> Places {
    (sources.each_ref()).map(|source| (0..source.ahead.len()).collect())
}

/// Leaves out packets whose twins may be missing only from the other look-ahead, or the other capture.
fn within_overlap(sources: &[Source<'_>; 2], places: &Places) -> Places {
    SIDES.map(|side| {
        let (ours, theirs) = (&sources[side], &sources[1 - side]);
        let (Some(first), Some(last)) = (theirs.ahead.front(), theirs.ahead.back()) else {
            return Vec::new();
        };
        let [first, last] = [first, last].map(|held| theirs.time_of(held));
        let margin = NEAR.min((last - first) / 4);
        let has_all = ours.is_untouched() && theirs.is_untouched();
        let from = if has_all { first } else { first + margin };
        let until = last - if theirs.has_ended { 0 } else { margin };
        let is_inside = |&index: &usize| {
            let held = &ours.ahead[index];
            held.has_twin || (from..=until).contains(&ours.time_of(held))
        };
        places[side].iter().copied().filter(is_inside).collect()
    })
}
