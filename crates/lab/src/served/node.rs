//! A simulated site in line, with one worker.

use std::net::SocketAddr;

use pathproof_engine::driver::Site;
use pathproof_engine::salted::Desk;
use pathproof_engine::{BURST, Control, Edit, Memory, Pipeline, Tap, Transit};
use pathproof_packet::Sees;
use pathproof_prf::Backend;
use pathproof_protocol::{Span, Time};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::network::WireFrame;

/// A server or a client.
#[non_exhaustive]
pub struct Node {
    /// Its management side.
    pub desk: Desk,
    /// Where its datagrams come from.
    pub address: SocketAddr,
    /// Its clock less the simulation's.
    pub clock_offset: Span,
    /// Until this time, by the simulation's clock, its management core does not run.
    pub stalled_until: Time,
    pipeline: Pipeline,
}

struct InLine<'a>(&'a mut [WireFrame]);

impl Node {
    pub(super) fn new(address: SocketAddr, memory: usize, rng: &mut StdRng) -> Self {
        let (mut limits, salts) = (Memory::default(), Box::new(StdRng::from_rng(rng)));
        limits.probes = memory;
        let (mut control, mut pipelines) =
            Control::with_options(1, limits, Backend::best(), 1, salts);
        control.set_port(address.port());
        Self {
            desk: Desk(control),
            address,
            clock_offset: Span::from_millis(rng.random_range(-86_400_000..86_400_000)),
            stalled_until: Time::default(),
            pipeline: pipelines.remove(0),
        }
    }

    /// Passes frames between its hosts and the path.
    pub(super) fn pass(&mut self, now: Time, sees: Sees, frames: &mut [WireFrame]) {
        for burst in frames.chunks_mut(BURST) {
            (self.pipeline).forward(now + self.clock_offset, &Tap::new(sees), InLine(burst));
        }
    }
}

impl Site for &mut Node {
    fn manage(&mut self, work: impl FnOnce(&mut Control)) {
        work(&mut self.desk.0);
    }

    fn prepare_tick(&mut self, now: Time) {
        self.pipeline.tick(now + self.clock_offset);
    }

    fn clock_offset(&self) -> Span {
        self.clock_offset
    }

    fn is_stalled(&self, now: Time) -> bool {
        now < self.stalled_until
    }

    fn address(&self) -> Option<SocketAddr> {
        Some(self.address)
    }
}

impl Transit for InLine<'_> {
    fn show<T>(&mut self, read: impl FnOnce(&[&[u8]]) -> T) -> T {
        read(&Vec::from_iter(self.0.iter().map(WireFrame::bytes)))
    }

    fn edit(&mut self, edit: &Edit) -> bool {
        self.0[edit.frame].edit(&edit.resize, edit.tail());
        true
    }

    fn send(mut self, read: impl FnOnce(&[&[u8]])) {
        self.show(read);
    }
}
