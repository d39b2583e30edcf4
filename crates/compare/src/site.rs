//! One site, with one worker.

use std::net::SocketAddr;

use pathproof_engine::{Control, Memory, Pipeline, driver};
use pathproof_prf::Backend;
use pathproof_protocol::{Span, Time};

pub struct Site {
    pub control: Control,
    pub pipeline: Pipeline,
    /// A client's or a server's.
    pub address: Option<SocketAddr>,
    /// How much later than the captures say it sees its packets.
    pub lag: Span,
}

impl Site {
    pub fn new(memory: Memory) -> Self {
        let (control, mut pipelines) = Control::new(1, memory, Backend::best());
        Self {
            control,
            pipeline: pipelines.remove(0),
            address: None,
            lag: Span::ZERO,
        }
    }
}

impl driver::Site for Site {
    fn manage(&mut self, work: impl FnOnce(&mut Control)) {
        work(&mut self.control);
    }

    fn prepare_tick(&mut self, now: Time) {
        self.pipeline.tick(now + self.lag);
    }

    fn address(&self) -> Option<SocketAddr> {
        self.address
    }
}
