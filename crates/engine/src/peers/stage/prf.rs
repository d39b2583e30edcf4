//! Hashes each packet to its digest, and encrypts that once for the sketch and once for sampling.

use pathproof_prf::BurstKeys;
use pathproof_stage::{BURST, message::masked};

use super::batch::{Batch, Recorders};
use super::route::Messages;

/// A stream without an interval's keys has older ones, and no later step reads its outputs.
#[inline(always)]
pub(super) fn run(
    messages: &Messages<'_>,
    recorders: &Recorders,
    scratch: &mut [u8],
    batch: &mut Batch,
) {
    let len = batch.len;
    let keys_at = |place: usize| {
        let recorder = recorders[batch.streams[place] as usize].as_ref();
        let recorder = recorder.expect("a layout in use has all its recorders");
        &recorder.keys
    };
    let mut each;
    let keys = if batch.is_one_stream {
        BurstKeys::Same(keys_at(0))
    } else {
        each = [keys_at(0); BURST];
        for (keys, place) in each.iter_mut().zip(0..len) {
            *keys = keys_at(place);
        }
        BurstKeys::Each(&each[..len])
    };
    keys.digest(&messages.in_place[..len], &mut batch.digests[..len]);
    for &(place, packet, ignore) in &messages.to_copy {
        let copy = masked(&packet, ignore, scratch);
        BurstKeys::Same(keys_at(place)).digest(&[copy], &mut batch.digests[place..=place]);
    }
    let outputs = [&mut batch.for_sketch[..len], &mut batch.for_probes[..len]];
    keys.encrypt(&batch.digests[..len], outputs);
}
