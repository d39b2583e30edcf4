//! Keeps what settles an interval's boundary: the anchors, and the packets near it.

use super::batch::{Batch, Recorders};
use crate::peers::packet_log::Writer;

#[inline(always)]
pub(super) fn run(batch: &Batch, recorders: &mut Recorders, log: &mut Writer) {
    batch.for_each(
        recorders,
        #[inline(always)]
        |recorder, places| {
            let (time, digests) = (batch.now, &batch.digests[places.clone()]);
            recorder.anchors.add(time, digests);
            if recorder.log_room > 0 {
                log.append(&mut recorder.chain, time, digests, &batch.classes[places]);
                recorder.log_room = recorder.log_room.saturating_sub(digests.len());
                if recorder.log_room == 0 {
                    recorder.note_full_log(time);
                }
            }
        },
    );
}
