//! The workers' part: route → PRF → sample, log and sketch. A burst goes through each of the three as a
//! whole, whatever its packets' paths.

mod batch;
mod fetch;
mod log;
mod prf;
mod route;
mod sample;
mod sketch;

use std::sync::Arc;

use pathproof_packet::MAX_PACKET_LEN;
use pathproof_prf::Backend;
use pathproof_protocol::{Span, Time};
use pathproof_stage::{Burst, Stage};

use super::channel::{Parcel, StageEnd};
use crate::counters::Counters;
use crate::sweep;

/// A thousand intervals may end at once, and turning to the next takes about a microsecond each. So one
/// poll of a sweep does so many, and one more for each [`TURN`] since the poll before.
const TURNS: usize = 32;
const TURN: Span = Span::from_nanos(4000);

pub(crate) struct PeerStage {
    backend: Backend,
    channel: StageEnd,
    counters: Arc<Counters>,
    timer: sweep::Timer,
    /// The stream at which the sweep goes on.
    swept: usize,
    batch: Box<batch::Batch>,
    /// For the rare packet that cannot be masked in place.
    scratch: Box<[u8]>,
}

impl Stage for PeerStage {
    #[inline]
    fn tick(&mut self, now: Time) {
        if let Some(absent) = self.timer.poll(now) {
            self.sweep(now, absent);
        }
    }

    fn process(&mut self, burst: &Burst<'_>) {
        let Self {
            channel,
            batch,
            counters,
            scratch,
            ..
        } = self;
        self.backend.with_features(
            #[inline(always)]
            || {
                let mut messages = route::Messages::new();
                route::run(burst, channel, counters, batch, &mut messages);
                if batch.len > 0 {
                    let recorders = &mut channel.layout.recorders[..];

                    prf::run(&messages, recorders, scratch, batch);
                    fetch::cells(batch, recorders);
                    batch.for_each(
                        recorders,
                        #[inline(always)]
                        |recorder, places| {
                            sample::run(batch, places.clone(), recorder, &mut channel.probes);
                            log::run(batch, places.clone(), recorder, &mut channel.log);
                            sketch::run(batch, places, recorder);
                        },
                    );
                }
            },
        );
    }
}

impl PeerStage {
    pub(super) fn new(channel: StageEnd, backend: Backend) -> Self {
        Self {
            backend,
            channel,
            counters: Arc::default(),
            timer: sweep::Timer::default(),
            swept: 0,
            batch: Box::default(),
            scratch: vec![0; MAX_PACKET_LEN].into(),
        }
    }

    #[inline]
    pub fn counters(&self) -> &Arc<Counters> {
        &self.counters
    }

    /// Takes what was lent, and turns the recorders that no packet has.
    #[cold]
    fn sweep(&mut self, now: Time, absent: Span) {
        let StageEnd { loan, layout, .. } = &mut self.channel;
        // A stall must be noted in every buffer, at once. That takes long, so a mere hiccup must not count.
        let usual = TURNS + (absent.as_nanos() / TURN.as_nanos()) as usize;
        let (stall, mut turns) = match absent > layout.least_lag {
            true => (absent, usize::MAX),
            false => (Span::ZERO, usual),
        };
        // The control only has so much on loan, which bounds this loop.
        while turns > 0
            && let Some(parcel) = loan.take()
        {
            turns -= 1;
            match parcel {
                Parcel::Buffer(buffer) => {
                    let recorder = layout.recorders[buffer.address.stream].as_mut();
                    let recorder = recorder.expect("a layout in use has all its recorders");
                    recorder.accept(buffer);
                }
                Parcel::Layout(mut new) => {
                    for &(here, before) in &new.kept {
                        new.recorders[here] = layout.recorders[before].take();
                    }
                    loan.hand_back(Parcel::Layout(std::mem::replace(layout, new)));
                    self.swept = 0;
                }
            }
        }
        let first = if stall > Span::ZERO { 0 } else { self.swept };
        for (recorder, stream) in layout.recorders[first..].iter_mut().flatten().zip(first..) {
            if turns == 0 {
                self.swept = stream;
                return self.timer.resume();
            }
            if now >= recorder.steady_until || stall > Span::ZERO {
                recorder.turn(now, stall, |done| loan.hand_back(Parcel::Buffer(done)));
                turns -= 1;
            }
        }
        self.swept = 0;
    }
}
