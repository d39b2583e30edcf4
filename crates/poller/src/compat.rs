//! The names of the first release.

use pathproof_dpdk::Eal;
use pathproof_engine::Pipeline;
use pathproof_engine::salted::Stage;
use pathproof_protocol::Time;

use crate::worker::{Queue, Shared, Worker};

/// A [`Worker`] with its pipeline, and the stages that are added to that while it runs.
pub struct Poller {
    inner: Worker,
    /// The pipeline.
    pub worker: Pipeline,
    /// Heavy hitters and stepping stones, if wanted.
    pub traffic: Option<pathproof_traffic::Stage>,
    /// Hash-based selection, if wanted.
    pub psamp: Option<pathproof_psamp::Stage>,
}

impl Poller {
    /// One without the optional stages.
    pub fn new(eal: &Eal, queue: Queue, mut worker: Pipeline, stage: Stage) -> Self {
        stage.join(&mut worker);
        Self {
            inner: Worker::new(eal, queue),
            worker,
            traffic: None,
            psamp: None,
        }
    }

    /// See [`Worker::run`].
    pub fn run(&mut self, spin: bool, clock: impl Fn() -> Time, shared: &Shared) {
        let pipeline = &mut self.worker;
        let traffic = self.traffic.take().map(|stage| pipeline.add(stage));
        let psamp = self.psamp.take().map(|stage| pipeline.add(stage));
        self.inner.run(pipeline, spin, clock, shared);
        self.traffic = traffic.and_then(|()| pipeline.remove());
        self.psamp = psamp.and_then(|()| pipeline.remove());
    }
}
