//! Keeps a worker away from a queue while its device is closed and opened again.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::thread;
use std::time::Duration;

const IN_USE: u32 = u32::MAX - 1;
const SHUT: u32 = u32::MAX;

/// While it is open and not in use, it holds DPDK's number for the port, which a new probe can change.
/// One worker passes through it, and one keeper opens and shuts it.
#[repr(align(128))] // Its line stays in the worker's cache.
pub(crate) struct Gate {
    state: AtomicU32,
    had_frames: AtomicBool,
}

impl Gate {
    pub(super) fn open_to(port: u16) -> Self {
        Self {
            state: AtomicU32::new(port.into()),
            had_frames: AtomicBool::new(false),
        }
    }

    /// Calls `use_queue` with the port, which stays started meanwhile. `None` if the gate is shut.
    /// Never waits.
    #[inline]
    pub(crate) fn pass<T>(&self, use_queue: impl FnOnce(u16) -> T) -> Option<T> {
        let state = self.state.load(Ordering::Relaxed);
        let port = u16::try_from(state).ok()?;
        (self
            .state
            .compare_exchange(state, IN_USE, Ordering::Acquire, Ordering::Relaxed))
        .ok()?;
        let result = use_queue(port);
        self.state.store(state, Ordering::Release);
        Some(result)
    }

    /// The worker has received through it.
    #[inline]
    pub(crate) fn note_frames(&self) {
        self.had_frames.store(true, Ordering::Relaxed);
    }

    /// Whether it has since the last call.
    pub(super) fn take_frames(&self) -> bool {
        self.had_frames.swap(false, Ordering::Relaxed)
    }

    /// Waits for the burst that is under way.
    pub(super) fn shut(&self) {
        let unless_in_use = |state| (state != IN_USE).then_some(SHUT);
        while (self
            .state
            .fetch_update(Ordering::Acquire, Ordering::Relaxed, unless_in_use))
        .is_err()
        {
            thread::sleep(Duration::from_micros(10));
        }
    }

    /// The gate must be shut.
    pub(super) fn reopen_to(&self, port: u16) {
        self.state.store(port.into(), Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_worker_is_inside_while_it_is_shut_and_each_sees_the_new_port() {
        let (gate, started, stop) = (Gate::open_to(0), AtomicU32::new(0), AtomicBool::new(false));
        let passes = AtomicU32::new(0);
        thread::scope(|scope| {
            let worker = scope.spawn(|| {
                while !stop.load(Ordering::Relaxed) {
                    gate.pass(|port| {
                        passes.fetch_add(1, Ordering::Relaxed);
                        for _ in 0..100 {
                            assert_eq!(started.load(Ordering::Relaxed), port.into());
                        }
                    });
                    thread::yield_now();
                }
            });
            for port in 1..200 {
                let before = passes.load(Ordering::Relaxed);
                while passes.load(Ordering::Relaxed) == before && !worker.is_finished() {
                    thread::yield_now();
                }
                if worker.is_finished() {
                    break;
                }
                gate.shut();
                assert_eq!(gate.pass(|port| port), None);
                started.store(port.into(), Ordering::Relaxed);
                gate.reopen_to(port);
            }
            stop.store(true, Ordering::Relaxed);
        });
    }
}
