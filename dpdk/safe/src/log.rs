//! DPDK's log. It goes to `tracing` at debug level, and its complaints go into our errors.

use std::cell::RefCell;
use std::ffi::{c_char, c_int};
use std::ptr::{self, NonNull};
use std::{io, slice};

use pathproof_dpdk_sys as sys;

/// The first complaints name the cause. The later ones only pass the failure up.
const COMPLAINTS_KEPT: usize = 3;

thread_local! {
    /// Present while this thread is inside [`explained`].
    static COMPLAINTS: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

/// Takes the log away from standard error and syslog.
///
/// # Safety
/// No other thread may be inside DPDK.
pub(crate) unsafe fn redirect() {
    // SAFETY: `sink` lives for ever, and by the caller's promise nothing logs meanwhile. On failure
    // DPDK keeps logging to standard error, which does no harm.
    unsafe { sys::pathproof_log_to(Some(sink)) };
}

unsafe extern "C" fn sink(level: u32, text: *const c_char, length: usize) {
    // SAFETY: stdio hands over `length` readable bytes.
    let text = String::from_utf8_lossy(unsafe { slice::from_raw_parts(text.cast(), length) });
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
        tracing::debug!(target: "dpdk", "{line}");
        if level > sys::RTE_LOG_WARNING {
            continue;
        }
        // DPDK may log while the thread is exiting, when nobody is left to tell.
        let _ = COMPLAINTS.try_with(|complaints| match complaints.borrow_mut().as_mut() {
            Some(kept) if kept.len() < COMPLAINTS_KEPT => kept.push(line.to_owned()),
            _ => {}
        });
    }
}

/// Runs a DPDK call that returns a negative errno on failure. The error is what DPDK logged
/// meanwhile or, if it logged nothing, the errno's text.
pub(crate) fn explained(call: impl FnOnce() -> c_int) -> Result<c_int, String> {
    COMPLAINTS.set(Some(Vec::new()));
    let status = call();
    let complaints = COMPLAINTS.take().unwrap_or_default();
    if status >= 0 {
        Ok(status)
    } else if complaints.is_empty() {
        Err(io::Error::from_raw_os_error(status.saturating_neg()).to_string())
    } else {
        Err(complaints.join(" / "))
    }
}

/// Like [`explained`], for a call that returns null and sets `rte_errno` on failure.
pub(crate) fn created<T>(call: impl FnOnce() -> *mut T) -> Result<NonNull<T>, String> {
    let mut raw = ptr::null_mut();
    let outcome = explained(|| {
        raw = call();
        status(!raw.is_null())
    });
    NonNull::new(raw).ok_or_else(|| outcome.err().unwrap_or_default())
}

/// Takes it for success that a driver lacks an optional call.
pub(crate) fn unless_unsupported(status: c_int) -> c_int {
    if status == -libc::ENOTSUP { 0 } else { status }
}

/// Turns the outcome of a call that reports through `rte_errno` into a negative errno, or 0.
pub(crate) fn status(succeeded: bool) -> c_int {
    if succeeded {
        return 0;
    }
    // SAFETY: it only reads a thread-local integer.
    -unsafe { sys::pathproof_errno() }.max(1)
}
