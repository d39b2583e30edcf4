//! Keeps what settles an interval's boundary: the anchors, and the packets near it.

use pathproof_protocol::Anchor;

use super::batch::{Batch, Recorders};
use crate::peers::packet_log::Writer;

#[inline]
pub(super) fn run(batch: &Batch, recorders: &mut Recorders, log: &mut Writer) {
    batch.for_each(
        recorders,
        #[inline(always)]
        |recorder, places| {
            let (time, digests) = (batch.now, &batch.digests[places.clone()]);
            // Without a branch for each packet. On a fast path most bursts have none.
            let is_low = |&digest| u32::from(Anchor::id_of(digest) < recorder.anchors.bound);
            let mut low = digests
                .iter()
                .rev()
                .fold(0, |low, digest| 2 * low + is_low(digest));
            while low != 0 {
                let id = Anchor::id_of(digests[low.trailing_zeros() as usize]);
                recorder.anchors.add(Anchor { id, time });
                low &= low - 1;
            }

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
