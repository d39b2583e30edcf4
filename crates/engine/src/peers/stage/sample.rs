//! Picks the probes, which cannot wait for their interval's buffer.

use std::ops::Range;

use pathproof_protocol::Probing;
use pathproof_stage::BURST;
use pathproof_stage::ring::Producer;

use super::batch::Batch;
use crate::peers::channel::Found;
use crate::peers::recorder::Recorder;

#[inline(always)]
pub(super) fn run(
    batch: &Batch,
    places: Range<usize>,
    recorder: &mut Recorder,
    probes: &mut Producer<Found>,
) {
    // On a fast path most bursts have none.
    let is_probe = |&output| u64::from(Probing::value(output)) < recorder.probe_bound;
    let outputs = &batch.for_probes[places.clone()];
    if outputs.iter().any(is_probe) {
        pick(batch, places.clone(), outputs, recorder, probes);
    }
    if recorder.has_other_key {
        pick_under_other_key(batch, places, recorder, probes);
    }
}

/// Near a change of key, the receiver cannot tell which one the sender used.
#[inline(never)]
fn pick_under_other_key(
    batch: &Batch,
    places: Range<usize>,
    recorder: &mut Recorder,
    probes: &mut Producer<Found>,
) {
    let outputs = &mut [0; BURST][..places.len()];
    let keys = recorder.open.iter().flat_map(|open| &open.plan.keys);
    let keys = keys.flat_map(|keys| &keys.probing).flat_map(Probing::keys);
    if let Some((_, key)) = keys.skip(1).find(|(when, _)| when.contains(&batch.now)) {
        key.encrypt(&batch.digests[places.clone()], outputs);
        pick(batch, places, outputs, recorder, probes);
    }
}

#[inline(never)]
fn pick(
    batch: &Batch,
    places: Range<usize>,
    outputs: &[u128],
    recorder: &mut Recorder,
    probes: &mut Producer<Found>,
) {
    for (&output, &class) in outputs.iter().zip(&batch.classes[places]) {
        if u64::from(Probing::value(output)) < recorder.probe_bound
            && let Some(probe) = Probing::sift(&mut recorder.sieves, batch.now, class, output)
        {
            recorder.probe_bound = Recorder::probe_bound_of(&recorder.sieves);
            if !probes.push((recorder.owner.0, recorder.owner.1, probe))
                && let Some(open) = &mut recorder.open
            {
                open.lapses.spilt = true;
            }
        }
    }
}
