//! Each direction between two neighbouring points.

use pathproof_psamp::trace::{Findings, Trace};

use crate::commands::segments::Segment;

/// One direction of one segment.
pub(super) type Direction<'a> = (Segment, u64, &'a Findings);

/// In the order given, and then the way back. One without packets is left out, unless both are.
pub(super) fn directions(trace: &Trace) -> Vec<Direction<'_>> {
    let (mut there, mut back) = (Vec::new(), Vec::new());
    for (stretch, [near, far]) in trace.segments.iter().zip(trace.points.array_windows()) {
        let tallies = stretch.directions.each_ref().map(|direction| &direction.0);
        let [forward, backward] = [0, 1].map(|from| {
            let segment = Segment::new([&near.name, &far.name], tallies, from);
            let (tally, findings) = &stretch.directions[from];
            (segment, tally.reordered, findings)
        });
        there.extend((!forward.0.is_empty() || backward.0.is_empty()).then_some(forward));
        back.extend((!backward.0.is_empty()).then_some(backward));
    }
    there.extend(back.into_iter().rev());
    there
}
