//! Finds packets that one capture has whole and the other as segments.

use std::collections::HashMap;

use crate::input::Source;
use crate::pairing::Places;
use crate::payload::{Label, Payload};
use crate::time::NEAR;

/// One packet and its segments, as places in the look-aheads.
pub struct Split {
    pub whole: usize,
    pub segments: Vec<usize>,
}

/// Among packets without a twin, those that `side` has whole and the other side in segments.
pub fn find(sources: &[Source<'_>; 2], single: &Places, side: usize) -> Vec<Split> {
    let (ours, theirs) = (&sources[side], &sources[1 - side]);
    let mut by_label = HashMap::<Label, Vec<(usize, Payload<'_>)>>::new();
    for &index in &single[1 - side] {
        if let Some(payload) = theirs.packet(index).as_ref().and_then(Payload::of)
            && let Some(label) = payload.label_at(0)
        {
            by_label.entry(label).or_default().push((index, payload));
        }
    }

    let split = |&whole: &usize| {
        let (payload, time) = (Payload::of(&ours.packet(whole)?)?, ours.time_at(whole)?);
        let segment_at = |at| {
            let alike = by_label.get(&payload.label_at(at)?)?;
            // Some protocols begin every datagram alike, so only the nearest few are tried.
            let now = alike.partition_point(|(index, _)| theirs.time_at(*index) < Some(time));
            (alike.iter().skip(now.saturating_sub(32)).take(128)).find(|(index, segment)| {
                let is_near = (theirs.time_at(*index)).is_some_and(|t| (t - time).abs() <= NEAR);
                is_near && payload.has_segment(at, segment)
            })
        };
        // All segments but the last are of one size. One alone may be a packet cut on the path.
        let size = segment_at(0)?.1.len;
        let found = (0..payload.len).step_by(size).filter_map(segment_at);
        let segments: Vec<usize> = found.map(|(index, _)| *index).collect();
        (segments.len() > 1).then_some(Split { whole, segments })
    };
    single[side].iter().filter_map(split).collect()
}
