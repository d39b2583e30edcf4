//! Hashes each packet to its digest, and encrypts that once for the sketch and once for sampling.

use arrayvec::ArrayVec;
use pathproof_prf::BurstKeys;
use pathproof_stage::BURST;

use super::batch::{Batch, Recorders};
use super::route::Messages;
use crate::packet::masked;

/// A stream without an interval's keys has older ones, and no later step reads its outputs.
#[inline(always)]
pub(super) fn run(
    messages: &Messages<'_>,
    recorders: &Recorders,
    scratch: &mut [u8],
    batch: &mut Batch,
) {
    let (len, mut each) = (batch.len, ArrayVec::<_, BURST>::new());
    let keys_at = |place: usize| {
        let recorder = recorders[batch.streams[place] as usize].as_ref();
        &recorder
            .expect("a layout in use has all its recorders")
            .keys
    };
    let keys = if batch.is_one_stream {
        BurstKeys::Same(keys_at(0))
    } else {
        each.extend((0..len).map(keys_at));
        BurstKeys::Each(&each)
    };
    keys.digest(&messages.in_place[..len], &mut batch.digests[..len]);
    for &(place, packet, ignore) in &messages.to_copy {
        let copy = masked(&packet, ignore, scratch);
        BurstKeys::Same(keys_at(place)).digest(&[copy], &mut batch.digests[place..=place]);
    }
    keys.encrypt(
        &batch.digests[..len],
        [&mut batch.for_sketch[..len], &mut batch.for_probes[..len]],
    );
}
