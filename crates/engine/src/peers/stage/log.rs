//! Keeps what settles an interval's boundary: the anchors, and the packets near it.

use std::ops::Range;

use super::batch::Batch;
use crate::peers::packet_log::Writer;
use crate::peers::recorder::Recorder;

#[inline(always)]
pub(super) fn run(batch: &Batch, places: Range<usize>, recorder: &mut Recorder, log: &mut Writer) {
    let (time, digests) = (batch.now, &batch.digests[places.clone()]);
    recorder.anchors.add(time, digests);
    if recorder.log_room > 0 {
        log.append(&mut recorder.chain, time, digests, &batch.classes[places]);
        recorder.log_room = recorder.log_room.saturating_sub(digests.len());
        if recorder.log_room == 0 {
            recorder.note_full_log(time);
        }
    }
}
