//! With many paths, starts to bring into the cache what later steps will miss.

use pathproof_prf::prefetch;

use super::batch::{Batch, Recorders};
use crate::peers::recorder::Recorder;

/// Up to so many streams, their state stays in the cache by itself.
const FEW_STREAMS: usize = 32;

/// As each packet is routed: its keys and counts.
#[inline(always)]
pub(super) fn recorder(recorders: &Recorders, stream: u32) {
    if recorders.len() > FEW_STREAMS
        && let Some(Some(recorder)) = recorders.get(stream as usize)
    {
        prefetch::<Recorder>(recorder, Recorder::HOT_BYTES);
    }
}

/// After the PRF: each packet's bin, and its anchor's slot if it has one.
#[inline(always)]
pub(super) fn cells(batch: &Batch, recorders: &mut Recorders) {
    if recorders.len() > FEW_STREAMS && !batch.is_one_stream {
        batch.for_each(
            recorders,
            #[inline(always)]
            |recorder, places| {
                let place = places.start;
                let (class, hash) = (batch.classes[place], batch.for_sketch[place]);
                recorder.counts.fetch(class, hash);
                recorder.anchors.fetch(batch.digests[place]);
            },
        );
    }
}
