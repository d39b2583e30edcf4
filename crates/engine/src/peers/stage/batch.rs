//! The packets of a burst that are of some path, as arrays that each step fills or reads.

use std::ops::Range;

use pathproof_prf::Digest;
use pathproof_protocol::Time;
use pathproof_stage::BURST;

use crate::arena::Boxed;
use crate::peers::recorder::Recorder;

/// A layout's recorders, by stream.
pub(super) type Recorders = [Option<Boxed<Recorder>>];

/// It is kept from burst to burst, since clearing it costs as much as a packet.
#[derive(Default)]
#[repr(C, align(64))]
pub(super) struct Batch {
    pub digests: [Digest; BURST],
    /// The PRF's outputs under the interval's key.
    pub for_sketch: [u128; BURST],
    /// And under the probe key.
    pub for_probes: [u128; BURST],
    pub streams: [u32; BURST],
    pub classes: [u8; BURST],
    pub len: usize,
    pub is_one_stream: bool,
    pub now: Time,
}

impl Batch {
    /// Gives `step` every packet's place with its recorder: all together if they share one, and else
    /// one by one. It is compiled for each of the two, so neither pays for the other's loops.
    #[inline(always)]
    pub fn for_each(
        &self,
        recorders: &mut Recorders,
        mut step: impl FnMut(&mut Recorder, Range<usize>),
    ) {
        let len = self.len.min(BURST);
        if self.is_one_stream {
            if let Some(recorder) = &mut recorders[self.streams[0] as usize] {
                step(recorder, 0..len);
            }
            return;
        }
        for place in 0..len {
            if let Some(recorder) = &mut recorders[self.streams[place] as usize] {
                step(recorder, place..place + 1);
            }
        }
    }
}
