//! Selection in a worker, and the queue on which its reports leave.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pathproof_packet::Packet;
use pathproof_stage::{Burst, ring};
use pathproof_time::Time;

use crate::report::Report;
use crate::select::Selector;

/// The reports that one worker can have waiting.
const QUEUE_LEN: usize = 1 << 16;

/// Only the worker writes these.
#[derive(Default)]
struct Counts {
    observed: AtomicU64,
    dropped: AtomicU64,
}

/// A worker's part. It never allocates, frees, locks or waits.
pub struct Stage {
    selector: Selector,
    queue: ring::Producer<Report>,
    counts: Arc<Counts>,
}

/// The exporter's end of a [`Stage`].
pub struct Drain {
    queue: ring::Consumer<Report>,
    counts: Arc<Counts>,
}

impl Stage {
    /// A stage, and where its reports come out.
    pub fn new(selector: Selector) -> (Self, Drain) {
        let ((producer, consumer), counts) = (ring::new(QUEUE_LEN), Arc::default());
        let drain = Drain {
            queue: consumer,
            counts: Arc::clone(&counts),
        };
        let stage = Self {
            selector,
            queue: producer,
            counts,
        };
        (stage, drain)
    }

    /// Reports those of a burst's packets that are selected, or counts them if the queue is full.
    #[inline]
    pub fn observe(&mut self, now: Time, packets: &[Packet<'_>]) {
        let add = |count: &AtomicU64, more| count.store(count.load(Relaxed) + more, Relaxed);
        add(&self.counts.observed, packets.len() as u64);
        self.selector.select(packets, |place, id| {
            if !self.queue.push(Report::new(now, id, &packets[place])) {
                add(&self.counts.dropped, 1);
            }
        });
    }
}

impl pathproof_stage::Stage for Stage {
    fn tick(&mut self, _: Time) {}

    fn process(&mut self, burst: &Burst<'_>) {
        self.observe(burst.now, burst.packets);
    }
}

impl Drain {
    /// The reports that are waiting now, with the times that the worker was given.
    pub fn reports(&mut self) -> impl Iterator<Item = Report> {
        self.queue.drain()
    }

    /// All packets so far.
    pub fn observed(&self) -> u64 {
        self.counts.observed.load(Relaxed)
    }

    /// All reports so far that found the queue full.
    pub fn dropped(&self) -> u64 {
        self.counts.dropped.load(Relaxed)
    }
}
