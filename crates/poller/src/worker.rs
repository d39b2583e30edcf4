//! Polling, and resting when there is nothing to poll.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::Relaxed};
use std::time::Duration;

use pathproof_dpdk::{Burst, Eal, RxQueue, Scratch, TxQueue};
use pathproof_engine::{Edit, Pipeline, Tap, Transit};
use pathproof_packet::Frame;
use pathproof_protocol::{Span, Time};

/// A worker that may sleep starts with the first of these, and doubles it up to the second, which is
/// then the most that it adds to a frame's delay.
const NAPS: (Duration, Duration) = (Duration::from_micros(20), Duration::from_micros(500));

/// What one worker polls.
pub struct Queue {
    /// Where frames come from.
    pub rx: RxQueue,
    /// In line, where they go: the other port's queue of the same number.
    pub tx: Option<TxQueue>,
    /// How to read them.
    pub tap: Tap,
}

/// One queue, and room for its frames.
pub struct Worker {
    queue: Queue,
    burst: Burst,
    scratch: Scratch,
}

/// A burst in line.
struct InLine<'a> {
    burst: &'a mut Burst,
    scratch: &'a mut Scratch,
    tx: &'a mut TxQueue,
}

/// Between a worker and the management core.
#[derive(Default)]
#[repr(align(128))] // Apart from every other worker's.
pub struct Shared {
    /// Ends the loop.
    pub stop: AtomicBool,
    /// The time spent on polls that found frames.
    pub busy_nanos: AtomicI64,
}

impl Worker {
    /// One that is not running yet.
    pub fn new(eal: &Eal, queue: Queue) -> Self {
        Self {
            queue,
            burst: Burst::new(eal),
            scratch: Scratch::new(),
        }
    }

    /// Polls until it is told to stop. Unless it is to `spin`, it sleeps when idle. It reads `clock` once a poll.
    pub fn run(
        &mut self,
        pipeline: &mut Pipeline,
        spin: bool,
        clock: impl Fn() -> Time,
        shared: &Shared,
    ) {
        let (mut busy, mut busy_since) = (Span::ZERO, None);
        let mut nap = NAPS.0;
        while !shared.stop.load(Relaxed) {
            let now = clock();
            if let Some(since) = busy_since.take() {
                busy = busy + (now - since);
                shared.busy_nanos.store(busy.as_nanos(), Relaxed);
            }

            if self.poll(pipeline, now) {
                (busy_since, nap) = (Some(now), NAPS.0);
            } else if spin {
                std::hint::spin_loop();
            } else {
                std::thread::sleep(nap);
                nap = NAPS.1.min(2 * nap);
            }
        }
        self.burst.clear();
    }

    /// Returns whether there were frames.
    #[inline]
    fn poll(&mut self, pipeline: &mut Pipeline, now: Time) -> bool {
        let (queue, burst, scratch) = (&mut self.queue, &mut self.burst, &mut self.scratch);
        if queue.rx.receive(burst) == 0 {
            pipeline.tick(now);
            return false;
        }
        match &mut queue.tx {
            Some(tx) => pipeline.forward(now, &queue.tap, InLine { burst, scratch, tx }),
            None => {
                let frames = burst.frames(scratch);
                let frames = frames.iter().map(|bytes| Frame::ethernet(bytes));
                pipeline.process(now, &queue.tap, frames);
            }
        }
        true
    }
}

impl Transit for InLine<'_> {
    fn show<T>(&mut self, read: impl FnOnce(&[&[u8]]) -> T) -> T {
        read(&self.burst.frames(self.scratch))
    }

    fn edit(&mut self, edit: &Edit) -> bool {
        // Once the end is replaced, the frame is known to be ours to write.
        let mut patches = edit.resize.patches();
        (self.burst).replace_end(edit.frame, edit.resize.keep(), edit.tail())
            && patches.all(|(place, bytes)| self.burst.overwrite(edit.frame, place, &bytes))
    }

    /// The port counts what it could not send.
    #[inline]
    fn send(self, read: impl FnOnce(&[&[u8]])) {
        self.tx.forward(self.burst, self.scratch, read);
    }
}
