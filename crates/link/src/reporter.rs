//! The way from the link's tasks to its owner: the event queue and the counters.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::Instant;

use crate::event::{Event, Queued};
use crate::lane::Outbox;
use crate::peer::{MAX_PATHS, PeerId};
use crate::rate::Reported;
use crate::stats::Stats;

/// How many `Failed` events may wait for the owner.
const MAX_UNSEEN_FAILURES: usize = 2 * MAX_PATHS;

/// Ignores poisoning, so that a panic in one path's task cannot spread to the others.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Reporter {
    events: mpsc::UnboundedSender<Queued>,
    unseen_failures: Arc<Semaphore>,
    stats: Mutex<Stats>,
}

impl Reporter {
    pub fn new() -> (Self, mpsc::UnboundedReceiver<Queued>) {
        let (events, queue) = mpsc::unbounded_channel();
        let reporter = Self {
            events,
            unseen_failures: Arc::new(Semaphore::new(MAX_UNSEEN_FAILURES)),
            stats: Mutex::default(),
        };
        (reporter, queue)
    }

    pub fn stats(&self) -> MutexGuard<'_, Stats> {
        lock(&self.stats)
    }

    pub fn emit(&self, event: Event, outbox: Option<Outbox>, room: Option<OwnedSemaphorePermit>) {
        // This fails only once the link is dropped, when nobody is left to tell.
        let _ = self.events.send(Queued {
            event,
            outbox,
            _room: room,
        });
    }

    /// Emits `Failed`, if `reported` allows another.
    pub fn failed(&self, id: Option<PeerId>, reason: String, reported: &mut Reported) {
        match self.unseen_failures.clone().try_acquire_owned() {
            Ok(room) if reported.admit(&reason, Instant::now()) => {
                self.emit(Event::Failed { id, reason }, None, Some(room));
            }
            _ => self.stats().failures_unreported += 1,
        }
    }
}
