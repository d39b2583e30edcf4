//! A site whose clock, queues and faults are simulated.

use pathproof_engine::driver::Site;
use pathproof_engine::{Control, Memory, Path, PathId, Pipeline, Tap};
use pathproof_packet::{Direction, Frame, Sees};
use pathproof_prf::Backend;
use pathproof_protocol::{Span, Time};

use crate::frame::TestFrame;

/// What a stalled worker's RX ring holds before it drops.
const RING: usize = 4096;

/// One end of a simulated path.
#[non_exhaustive]
pub struct SimulatedSite {
    /// The site's management side.
    pub manager: Control,
    /// The one path that it watches.
    pub path: (PathId, Path),
    /// This site's clock less the simulation's.
    pub clock_offset: Span,
    /// Until this time, by the simulation's clock, the first worker does not poll.
    pub worker_stalled_until: Time,
    /// Until this time the management core does not run.
    pub manager_stalled_until: Time,
    workers: Vec<(Pipeline, Vec<TestFrame>)>,
    /// Frames that a full ring dropped, and the management core has not heard of.
    dropped: u64,
    /// Which way its traffic goes.
    direction: Direction,
    last_tick: Time,
}

impl SimulatedSite {
    pub(crate) fn new(
        now: Time,
        clock_offset: Span,
        path: (PathId, Path),
        direction: Direction,
        queues: usize,
        memory: Memory,
    ) -> Self {
        let (mut manager, workers) = Control::new(queues, memory, Backend::best());
        (manager.set_paths(now + clock_offset, std::slice::from_ref(&path)))
            .expect("one path is within every limit");
        Self {
            manager,
            path,
            clock_offset,
            worker_stalled_until: now,
            manager_stalled_until: now,
            workers: workers.into_iter().map(|w| (w, Vec::new())).collect(),
            dropped: 0,
            direction,
            last_tick: now,
        }
    }

    /// Puts a frame in its flow's queue.
    pub(crate) fn receive(&mut self, now: Time, frame: TestFrame) {
        let queue = frame.serial() as usize / 2 % self.workers.len();
        let ring = &mut self.workers[queue].1;
        if queue == 0 && now < self.worker_stalled_until && ring.len() >= RING {
            self.dropped += 1;
        } else {
            ring.push(frame);
        }
    }

    /// Has every worker poll its queue once.
    pub(crate) fn poll_queues(&mut self, now: Time) {
        let stalled = usize::from(now < self.worker_stalled_until);
        let (now, tap) = (now + self.clock_offset, Tap::new(Sees::Both));
        for (worker, ring) in &mut self.workers[stalled..] {
            if ring.is_empty() {
                worker.tick(now);
            } else {
                worker.process(now, &tap, ring.iter().map(|f| Frame::ethernet(f.bytes())));
                ring.clear();
            }
        }
    }
}

impl Site for SimulatedSite {
    fn manage(&mut self, work: impl FnOnce(&mut Control)) {
        work(&mut self.manager);
    }

    fn prepare_tick(&mut self, now: Time) {
        if self.is_stalled(now) {
            return;
        }
        let last = std::mem::replace(&mut self.last_tick, now);
        let during = last + self.clock_offset..now + self.clock_offset;
        if let dropped @ 1.. = std::mem::take(&mut self.dropped) {
            self.manager
                .handle_local_drops(self.direction, during, dropped);
        }
    }

    fn clock_offset(&self) -> Span {
        self.clock_offset
    }

    fn is_stalled(&self, now: Time) -> bool {
        now < self.manager_stalled_until
    }
}
