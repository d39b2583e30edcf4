//! What drivers and the kernel announce about devices.
//!
//! The callbacks run on DPDK's own threads, which closing a device waits for. So they only take note.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use pathproof_dpdk_sys as sys;

use crate::log;

/// What the driver or the kernel has announced since the device was started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    None,
    /// It must be closed: it was reset, or is being taken away.
    Broken,
    /// The driver is at work on it, and nothing may be asked of it meanwhile.
    Recovering,
}

/// Never held across a call into DPDK.
static NOTICES: Mutex<Notices> = Mutex::new(Notices {
    ports: BTreeMap::new(),
    leaving: BTreeSet::new(),
});

struct Notices {
    ports: BTreeMap<u16, Notice>,
    /// Devices that the kernel wants back. It waits until they are closed.
    leaving: BTreeSet<String>,
}

fn notices() -> MutexGuard<'static, Notices> {
    NOTICES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Listens to every port and device, present and future.
///
/// # Safety
/// The EAL is running, and no other thread is inside its control functions.
pub(crate) unsafe fn listen() -> Result<(), String> {
    let events = [
        sys::rte_eth_event_type_RTE_ETH_EVENT_INTR_RESET,
        sys::rte_eth_event_type_RTE_ETH_EVENT_INTR_RMV,
        sys::rte_eth_event_type_RTE_ETH_EVENT_ERR_RECOVERING,
        sys::rte_eth_event_type_RTE_ETH_EVENT_RECOVERY_SUCCESS,
        sys::rte_eth_event_type_RTE_ETH_EVENT_RECOVERY_FAILED,
    ];
    let (all_ports, unused) = (sys::PATHPROOF_ALL_PORTS, ptr::null_mut());
    // SAFETY: the caller's promise. The callbacks live for ever, and use only statics.
    unsafe {
        for event in events {
            log::explained(|| {
                sys::rte_eth_dev_callback_register(all_ports, event, Some(on_port), unused)
            })?;
        }
        log::explained(|| {
            sys::rte_dev_event_callback_register(ptr::null(), Some(on_device), unused)
        })
    }
    .map(drop)
}

pub(crate) fn notice(port: u16, device: &str) -> Notice {
    let notices = notices();
    match notices.ports.get(&port) {
        Some(&notice) => notice,
        None if notices.leaving.contains(device) => Notice::Broken,
        None => Notice::None,
    }
}

/// Forgets what was announced for a port that is about to start.
pub(crate) fn forget_port(port: u16) {
    notices().ports.remove(&port);
}

/// Forgets that the kernel asked for a device that has been closed.
pub(crate) fn forget_device(device: &str) {
    notices().leaving.remove(device);
}

extern "C" fn on_port(
    port: u16,
    event: sys::rte_eth_event_type,
    _: *mut c_void,
    _: *mut c_void,
) -> c_int {
    // A port that recovered is opened again too, so that it is set up as we set it up.
    let notice = match event {
        sys::rte_eth_event_type_RTE_ETH_EVENT_ERR_RECOVERING => Notice::Recovering,
        _ => Notice::Broken,
    };
    notices().ports.insert(port, notice);
    0
}

unsafe extern "C" fn on_device(
    name: *const c_char,
    event: sys::rte_dev_event_type,
    _: *mut c_void,
) {
    if event == sys::rte_dev_event_type_RTE_DEV_EVENT_REMOVE && !name.is_null() {
        // SAFETY: DPDK passes the device's name, which lives through the call.
        let name = unsafe { CStr::from_ptr(name) }.to_string_lossy();
        notices().leaving.insert(name.into_owned());
    }
}
