//! The poll-mode workers: one pinned thread for each RX queue.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result, ensure};
use pathproof_dpdk::Eal;
use pathproof_engine::{Counters, Pipeline};
use pathproof_packet::Skip;
use pathproof_poller::{Shared, Worker};
use pathproof_protocol::{Span, Time};

use super::clock::Clock;
use super::cores::pin;
use super::wiring::Job;
use crate::status::WorkerStatus;

/// The period over which the busy share is taken.
const LOAD_PERIOD: Span = Span::from_millis(1000);

/// A running worker. Dropping this stops it, and waits for its queues to be released.
pub struct WorkerThread {
    thread: Option<JoinHandle<()>>,
    shared: Arc<Shared>,
    counters: Arc<Counters>,
    status: WorkerStatus,
    /// When the busy share was last taken, and the busy time and the frames then.
    sampled: (Time, Span, u64),
    cycles_per_second: f64,
}

impl WorkerThread {
    pub fn spawn(
        eal: &Eal,
        job: Job,
        mut pipeline: Pipeline,
        core: usize,
        spin: bool,
        clock: Clock,
    ) -> Result<Self> {
        let mut worker = Worker::new(eal, job.polled);
        let mut this = Self {
            thread: None,
            shared: Arc::default(),
            counters: pipeline.counters(),
            status: WorkerStatus {
                port: job.port,
                queue: job.queue,
                core,
                ..WorkerStatus::default()
            },
            sampled: (clock.now(), Span::ZERO, 0),
            cycles_per_second: eal.cycles_per_second() as f64,
        };
        let (eal, shared) = (eal.clone(), Arc::clone(&this.shared));
        let (started, start) = mpsc::channel();
        let thread = thread::Builder::new().name(format!("worker-{core}"));
        let thread = thread.spawn(move || {
            let pinned =
                pin(&[core]).with_context(|| format!("cannot pin a worker to core {core}"));
            match pinned.and_then(|()| Ok(eal.register_thread()?)) {
                Ok(_registration) => {
                    let _ = started.send(Ok(()));
                    worker.run(&mut pipeline, spin, || clock.now(), &shared);
                }
                Err(error) => drop(started.send(Err(error))),
            }
        });
        this.thread = Some(thread.context("cannot start a worker")?);
        start.recv().context("a worker died as it started")??;
        Ok(this)
    }

    /// Fails if the worker has died, which only a bug can do. In line, its traffic has stopped too.
    pub fn check(&self) -> Result<()> {
        let WorkerStatus { port, queue, .. } = &self.status;
        ensure!(
            !self.thread.as_ref().is_some_and(JoinHandle::is_finished),
            "the worker of port {port}, queue {queue}, has died; please report this as a bug"
        );
        Ok(())
    }

    pub fn status(&mut self, now: Time) -> WorkerStatus {
        let busy = Span::from_nanos(self.shared.busy_nanos.load(Relaxed));
        let (frames, (then, busy_then, frames_then)) = (self.counters.frames(), self.sampled);
        if now - then >= LOAD_PERIOD {
            self.status.busy_share = (busy - busy_then).as_secs_f64() / (now - then).as_secs_f64();
            let cycles = (busy - busy_then).as_secs_f64() * self.cycles_per_second;
            self.status.cycles_per_packet =
                (frames > frames_then).then(|| cycles / (frames - frames_then) as f64);
            self.sampled = (now, busy, frames);
        }
        let skipped = |reason: Skip| (reason.name().into(), self.counters.skipped(reason));
        WorkerStatus {
            frames,
            skipped: Skip::ALL.map(skipped).into(),
            busy_seconds: busy.as_secs_f64(),
            ..self.status.clone()
        }
    }
}

impl Drop for WorkerThread {
    fn drop(&mut self) {
        self.shared.stop.store(true, Relaxed);
        // A panic has printed itself already.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
