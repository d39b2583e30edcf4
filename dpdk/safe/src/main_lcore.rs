//! The thread that starts the EAL, and is its one lcore.
//!
//! The EAL pins that thread, and every thread spawned from there would inherit the one core. It also
//! gets the timers that drivers set from threads without an lcore, such as ena's watchdog.

use std::ffi::{CString, c_int};
use std::panic::RefUnwindSafe;
use std::ptr;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use pathproof_dpdk_sys as sys;
use rustix::thread::{sched_getaffinity, sched_setaffinity};

use crate::{events, log};

const TIMERS_EVERY: Duration = Duration::from_millis(100);

/// Dropping this ends the thread.
pub(crate) struct MainLcore(Option<(Sender<()>, JoinHandle<()>)>);

// Only `drop` touches the handle, so a panic cannot leave it half changed.
impl RefUnwindSafe for MainLcore {}

impl MainLcore {
    /// Returns once the EAL has started. Without `timers` the thread then ends.
    pub(crate) fn start(arguments: Vec<CString>, timers: bool) -> Result<Self, String> {
        let ((started, outcome), (stop, stopped)) = (mpsc::channel(), mpsc::channel());
        let run = move || {
            let outcome = init(arguments);
            let runs_timers = timers && outcome.is_ok();
            let _ = started.send(outcome);
            while runs_timers
                && stopped.recv_timeout(TIMERS_EVERY) == Err(RecvTimeoutError::Timeout)
            {
                // SAFETY: this thread is an lcore, and ends before the EAL stops. Until a driver has set
                // the timers up, the call does nothing.
                unsafe { sys::rte_timer_manage() };
            }
        };
        let thread = thread::Builder::new().name("eal".into()).spawn(run);
        let this = Self(Some((stop, thread.map_err(|error| error.to_string())?)));
        outcome.recv().map_err(|_| "it panicked")??;
        Ok(this)
    }
}

impl Drop for MainLcore {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            // A panic has printed itself already.
            let _ = thread.join();
        }
    }
}

fn init(arguments: Vec<CString>) -> Result<(), String> {
    let count = arguments.len() as c_int;
    // The EAL keeps pointers into its arguments, so they are never freed.
    let strings = arguments.into_iter().map(CString::into_raw);
    let pointers = Vec::from_iter(strings.chain([ptr::null_mut()])).leak();
    let inherited = sched_getaffinity(None);
    // SAFETY: `Eal::init` lets one thread get here, before any other can use DPDK. The array is
    // `count` writable strings and a null.
    let outcome = log::explained(|| unsafe {
        log::redirect();
        log::status(sys::rte_eal_init(count, pointers.as_mut_ptr()) >= 0)
    });
    // The main lcore's CPU was chosen for its memory, and may be a worker's. DPDK keeps the node.
    let _ = inherited.and_then(|cpus| sched_setaffinity(None, &cpus));
    // SAFETY: the EAL is running, and no other thread can use it yet.
    outcome.and_then(|_| unsafe { events::listen() })
}
