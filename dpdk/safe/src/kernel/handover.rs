//! What a transmitter has handed to the kernel, for comparing with the kernel's counters.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::{Duration, Instant};

/// Only a worker that is kept off its core takes longer than microseconds over a burst.
const LONGEST_WAIT: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Default)]
pub(super) struct Handed {
    /// Frames that the kernel said it sent.
    pub(super) taken: u64,
    /// Tries that failed in a way that the qdisc or the device may have counted as a drop.
    pub(super) rejected: u64,
}

/// One thread writes it. It is aligned so as not to share a cache line with another's.
#[derive(Default)]
#[repr(align(64))]
pub(super) struct Handover {
    /// Odd while a burst is being sent.
    phase: AtomicU64,
    taken: AtomicU64,
    rejected: AtomicU64,
}

impl Handover {
    pub(super) fn begin(&self) {
        self.phase.fetch_add(1, Ordering::SeqCst);
    }

    pub(super) fn end(&self, burst: Handed) {
        self.taken.fetch_add(burst.taken, Ordering::SeqCst);
        self.rejected.fetch_add(burst.rejected, Ordering::SeqCst);
        self.phase.fetch_add(1, Ordering::SeqCst);
    }
}

impl Handed {
    /// No more than the kernel will have seen at any later time.
    pub(super) fn at_least(handovers: &[Arc<Handover>]) -> Self {
        handovers.iter().fold(Self::default(), |sum, one| Self {
            taken: sum.taken + one.taken.load(Ordering::SeqCst),
            rejected: sum.rejected + one.rejected.load(Ordering::SeqCst),
        })
    }

    /// No less than the kernel had seen at any earlier time. It waits for bursts that are under way.
    pub(super) fn at_most(handovers: &[Arc<Handover>]) -> Self {
        let start = Instant::now();
        for handover in handovers {
            let phase = handover.phase.load(Ordering::SeqCst);
            while phase % 2 == 1
                && handover.phase.load(Ordering::SeqCst) == phase
                && start.elapsed() < LONGEST_WAIT
            {
                thread::sleep(Duration::from_micros(20));
            }
        }
        Self::at_least(handovers)
    }
}
