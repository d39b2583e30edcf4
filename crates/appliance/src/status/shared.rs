//! Where the management core leaves the status for HTTP.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use pathproof_protocol::Time;
use pathproof_traffic::hitters::Hitters;

use super::SiteStatus;

const STALE_AFTER: Duration = Duration::from_secs(5);

/// The status, shared between the management core and HTTP. An interval is entered under one lock, so
/// its counters move together.
#[derive(Clone, Default)]
pub struct SharedStatus(Arc<Inner>);

#[derive(Default)]
struct Inner {
    status: Mutex<SiteStatus>,
    refreshed: Mutex<Option<Instant>>,
    hitters: Mutex<(Vec<Hitters>, Time)>,
}

impl SharedStatus {
    pub fn lock(&self) -> MutexGuard<'_, SiteStatus> {
        lock(&self.0.status)
    }

    /// The sketches behind the top lists, for a query about any key, and when they were last added to.
    pub fn hitters(&self) -> MutexGuard<'_, (Vec<Hitters>, Time)> {
        lock(&self.0.hitters)
    }

    /// The management core has brought the status up to date.
    pub fn mark_fresh(&self) {
        *lock(&self.0.refreshed) = Some(Instant::now());
    }

    /// Whether the management core is stuck, so that an `ok` here says nothing of the present.
    pub fn is_stale(&self) -> bool {
        lock(&self.0.refreshed).is_some_and(|then| then.elapsed() > STALE_AFTER)
    }

    /// A copy, so that a slow reader never holds up the management core.
    pub fn snapshot(&self) -> SiteStatus {
        self.lock().clone()
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
