//! Counts each packet, and adds it to its class's sketch.

use std::ops::Range;

use pathproof_protocol::Tally;

use super::batch::Batch;
use crate::peers::recorder::{Recorder, SKETCH_KEY};

#[inline(always)]
pub(super) fn run(batch: &Batch, places: Range<usize>, recorder: &mut Recorder) {
    if !recorder.is_sketching && recorder.open.is_none() {
        return recorder.note_unrecorded(batch.now);
    }
    let (counts, hashes) = (&mut recorder.counts, &batch.for_sketch[places.clone()]);
    let (scheme, key) = (counts.scheme, recorder.keys.block_key(SKETCH_KEY));
    let stretch = |hash, block| Tally::stretch(key, hash, block);
    counts.packets += hashes.len() as u64;
    if recorder.is_sketching && !recorder.has_classes {
        return scheme.add(&mut counts.cells, hashes, 1, stretch);
    }
    for (&hash, &class) in hashes.iter().zip(&batch.classes[places]) {
        if class > 0 {
            *counts.packets_of(class) += 1;
        }
        if recorder.is_sketching {
            scheme.add(counts.bins_of(class), &[hash], 1, stretch);
        }
    }
}
