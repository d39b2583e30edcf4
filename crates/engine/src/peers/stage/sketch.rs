//! Counts each packet, and adds it to its class's sketch.

use std::ops::Range;

use super::batch::Batch;
use crate::peers::recorder::{Recorder, SKETCH_KEY};

#[inline(always)]
pub(super) fn run(batch: &Batch, places: Range<usize>, recorder: &mut Recorder) {
    if !recorder.is_sketching || recorder.has_classes {
        return run_any(batch, places, recorder);
    }
    recorder.counts.packets += places.len() as u64;
    for &hash in &batch.for_sketch[places] {
        add(recorder, 0, hash);
    }
}

/// Out of line, or the compiler would read the recorder's cold part for every packet.
#[inline(never)]
fn run_any(batch: &Batch, places: Range<usize>, recorder: &mut Recorder) {
    let hashes = &batch.for_sketch[places.clone()];
    for (&hash, &class) in hashes.iter().zip(&batch.classes[places]) {
        let Some(open) = &mut recorder.open else {
            return recorder.note_unrecorded(batch.now);
        };
        recorder.counts.packets += 1;
        if class > 0 {
            open.carried.tallies[usize::from(class)].packets += 1;
        }
        if recorder.is_sketching {
            add(recorder, class, hash);
        }
    }
}

#[inline(always)]
fn add(recorder: &mut Recorder, class: u8, hash: u128) {
    if let Err(copies) = recorder.counts.add(class, hash) {
        carry(recorder, class, hash, copies);
    }
}

#[cold]
fn carry(recorder: &mut Recorder, class: u8, hash: u128, copies: i64) {
    if let Some(open) = &mut recorder.open {
        let key = recorder.keys.block_key(SKETCH_KEY);
        open.carried.add(class, key, hash, copies);
    }
}
