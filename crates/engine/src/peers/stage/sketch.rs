//! Counts each packet, and adds it to its class's sketch.

use pathproof_prf::prefetch;
use pathproof_protocol::{Scheme, Tally};

use super::batch::{Batch, FEW_STREAMS, Recorders};
use crate::peers::recorder::SKETCH_KEY;

/// Starts to fetch the packets' bins, for [`run`] to find after the other steps.
#[inline]
pub(super) fn fetch(batch: &Batch, recorders: &mut Recorders) {
    if recorders.len() > FEW_STREAMS && !batch.is_one_stream {
        batch.for_each(recorders, |recorder, places| {
            let bins = recorder.counts.bins_of(batch.classes[places.start]);
            bins.get(Scheme::bin(batch.for_sketch[places.start], bins.len()))
                .inspect(|bin| prefetch(*bin, 1));
        });
    }
}

#[inline]
pub(super) fn run(batch: &Batch, recorders: &mut Recorders) {
    batch.for_each(
        recorders,
        #[inline(always)]
        |recorder, places| {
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
        },
    );
}
