//! A device that DPDK has probed: finding its port, reading it, and letting it go.

use std::ffi::{CStr, CString, c_char};
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::{mem, ptr};

use pathproof_dpdk_sys as sys;

use super::drivers::{Closing, Driver, Meaning};
use super::totals::Counts;
use crate::device::{Device, Kind};
use crate::eal::{Control, Eal};
use crate::error::Error;
use crate::events::Notice;
use crate::pool::unique_name;
use crate::ring::Wire;
use crate::{events, log};

/// DPDK lets different threads control different ports, so the calls on this one need only `&mut self`.
/// Probing and removing change tables that all share, and hold the EAL's control lock.
pub(crate) struct Probed {
    pub(super) id: u16,
    pub(super) name: String,
    pub(super) driver_name: String,
    pub(super) driver: &'static Driver,
    pub(super) numa_node: Option<u32>,
    pub(super) eal: Eal,
    /// Kept from the start, because a driver in trouble may refuse to say.
    device: *mut sys::rte_device,
    /// The numbers of the extended counters that matter, and their meanings.
    extended: (Vec<u64>, Vec<Meaning>),
    /// Kept open, so that renaming the interface does not lose them.
    in_kernel: Vec<(File, Meaning)>,
    /// The driver's receive function when the port was started.
    receiver: Option<usize>,
    /// A ring port's, which are freed only once it has closed.
    pub(crate) wires: Vec<Wire>,
}

// SAFETY: `device` is only passed back to DPDK, which does not mind from which thread.
unsafe impl Send for Probed {}

impl Probed {
    /// Finds the device's port, probing it if the EAL has not.
    pub(crate) fn attach(eal: &Eal, device: &Device) -> Result<Self, Error> {
        let name = device.name();
        if device.kind == Kind::Pci && !eal.may_probe(name) {
            let cause = "was not named when DPDK started";
            return Err(Error::device(name, cause, "restart to use it"));
        }
        let mut control = eal.control();
        if control.open.values().any(|open| open == name) {
            let remedy = "give each port a device of its own";
            return Err(Error::device(name, "is already open", remedy));
        }

        let remedy = match device.kind {
            Kind::Pci => {
                "install the DPDK driver for this NIC (Debian: librte-meta-allpmds) and check its arguments"
            }
            _ => "check the driver's name and arguments",
        };
        let refuse = |cause: String| Error::device(name, cause, remedy);
        // SAFETY: the control lock is held to the end of the function.
        let find = |control: &Control| unsafe { port_of(control, name) };
        if find(&control).is_none() {
            let arguments = CString::new(device.to_string()).map_err(|e| refuse(e.to_string()))?;
            // SAFETY: the control lock is held, and DPDK copies the string.
            log::explained(|| unsafe { sys::rte_dev_probe(arguments.as_ptr()) })
                .map_err(|reason| refuse(format!("DPDK cannot open it ({reason})")))?;
        }
        let id = find(&control).ok_or_else(|| refuse("is not an Ethernet device".into()))?;
        // SAFETY: the lock is held, and no open device has this port.
        Ok(unsafe { Self::adopt(eal, &mut control, id) })
    }

    /// Makes a `net_ring` device with a queue pair on each wire.
    pub(crate) fn on_wires(eal: &Eal, wires: Vec<Wire>) -> Result<Self, String> {
        let rx = Vec::from_iter(wires.iter().map(|wire| wire.rx.as_ptr()));
        let tx = Vec::from_iter(wires.iter().map(|wire| wire.tx.as_ptr()));
        let (name, count, any_node) = (unique_name(), wires.len() as u32, u32::MAX);
        let mut control = eal.control();
        let id = log::explained(|| {
            let (name, rx, tx) = (name.as_ptr(), rx.as_ptr(), tx.as_ptr());
            // SAFETY: the control lock is held. DPDK copies the name and both arrays of `count`
            // rings, and the rings outlast the device.
            let id = unsafe { sys::rte_eth_from_rings(name, rx, count, tx, count, any_node) };
            if id < 0 { log::status(false) } else { id }
        })?;
        // SAFETY: the port was made just now, under the same lock.
        let mut this = unsafe { Self::adopt(eal, &mut control, id as u16) };
        this.wires = wires;
        Ok(this)
    }

    /// # Safety
    /// `id` is a port that nothing else owns.
    unsafe fn adopt(eal: &Eal, control: &mut Control, id: u16) -> Self {
        // SAFETY: the port is ours, and the strings live as long as it does.
        let (info, name, driver_name, socket) = unsafe {
            let info = info(id).unwrap_or_default();
            let (name, driver_name) = (device_name(&info), text(info.driver_name));
            (info, name, driver_name, sys::rte_eth_dev_socket_id(id))
        };
        control.open.insert(id, name.clone());
        Self {
            id,
            name,
            driver: Driver::named(&driver_name),
            driver_name,
            // Without hugepages, all of DPDK's memory counts as node 0.
            numa_node: u32::try_from(socket).ok().filter(|_| eal.uses_hugepages()),
            eal: eal.clone(),
            device: info.device,
            extended: Default::default(),
            in_kernel: Vec::new(),
            receiver: None,
            wires: Vec::new(),
        }
    }

    /// Call it once the port has started: the queues have counters of their own.
    pub(super) fn find_counters(&mut self) -> Result<(), String> {
        // SAFETY: it only reads the port's entry in a table that never moves.
        self.receiver = Some(unsafe { sys::pathproof_receiver(self.id) });

        let interfaces = fs::read_dir(format!("/sys/bus/pci/devices/{}/net", self.name));
        // With several interfaces, one cannot tell which is the port's.
        if let [interface] = &Vec::from_iter(interfaces.into_iter().flatten().flatten())[..] {
            let folder = interface.path().join("statistics");
            let open =
                |&(name, meaning): &(&str, _)| Some((File::open(folder.join(name)).ok()?, meaning));
            self.in_kernel = self.driver.in_kernel.iter().filter_map(open).collect();
        }
        if self.driver.extended.is_empty() {
            return Ok(());
        }
        let mut names = Vec::new();
        loop {
            let table = if names.is_empty() {
                ptr::null_mut()
            } else {
                names.as_mut_ptr()
            };
            // SAFETY: the port is ours. DPDK writes no more names than there is room for, and returns
            // how many it has.
            let count = log::explained(|| unsafe {
                sys::rte_eth_xstats_get_names(self.id, table, names.len() as u32)
            })? as usize;
            let had_room = count <= names.len();
            names.resize(count, sys::rte_eth_xstat_name::default());
            if had_room {
                break;
            }
        }
        let meaning = |(id, entry): (u64, &sys::rte_eth_xstat_name)| {
            let name = entry.name.map(|letter| letter as u8);
            let name = CStr::from_bytes_until_nul(&name).ok()?.to_str().ok()?;
            Some((id, self.driver.meaning_of(name)?))
        };
        self.extended = (0..).zip(&names).filter_map(meaning).unzip();
        Ok(())
    }

    pub(super) fn notice(&self) -> Notice {
        // When its parent changes a bnxt VF, the driver leaves a stub to receive with, and raises no event.
        // SAFETY: it only reads the port's entry in a table that never moves.
        let is_deaf = |first| first != unsafe { sys::pathproof_receiver(self.id) };
        match events::notice(self.id, &self.name) {
            Notice::None if self.receiver.is_some_and(is_deaf) => Notice::Broken,
            notice => notice,
        }
    }

    pub(super) fn link_up(&mut self) -> bool {
        // SAFETY: the port is ours.
        unsafe { sys::pathproof_link_is_up(self.id) }
    }

    /// The basic counters are read last, because ena fails there after it has made up the others.
    pub(super) fn counts(&mut self) -> Result<Counts, String> {
        let (ids, meanings) = &self.extended;
        let mut values = vec![0; ids.len()];
        let mut basic = sys::rte_eth_stats::default();
        // SAFETY: the port is ours, `values` has room for each id, and `basic` is writable.
        unsafe {
            if !ids.is_empty() {
                let (room, count) = (values.as_mut_ptr(), ids.len() as u32);
                log::explained(|| {
                    sys::rte_eth_xstats_get_by_id(self.id, ids.as_ptr(), room, count)
                })?;
            }
            log::explained(|| {
                log::unless_unsupported(sys::rte_eth_stats_get(self.id, &mut basic))
            })?;
        }
        let mut extended = Vec::from_iter(meanings.iter().copied().zip(values));
        for (file, meaning) in &self.in_kernel {
            let mut text = [0; 24];
            let read = file.read_at(&mut text, 0);
            let length = read.map_err(|error| format!("its kernel interface: {error}"))?;
            let count = String::from_utf8_lossy(&text[..length]).trim().parse();
            extended.push((*meaning, count.unwrap_or(0)));
        }
        Ok(Counts { basic, extended })
    }
}

impl Drop for Probed {
    fn drop(&mut self) {
        if events::notice(self.id, &self.name) == Notice::Recovering {
            // The driver's timers would go on with what closing frees, and so would they after the EAL.
            tracing::warn!("device {} is being recovered, and stays open", self.name);
            return mem::forget(self.eal.clone());
        }
        let (id, mut control) = (self.id, self.eal.control());
        // SAFETY: no queue is in use, since queues hold the port and pass its gates. The control lock is
        // held, and `device` lives until it is removed. Stopping returns the mbufs in the device's rings;
        // those of a `net_ring` vdev leak, which keeps their pool from being used again. Removing lets
        // the name be probed again.
        let outcome = log::explained(|| unsafe {
            let closing = self.driver.closing;
            let mut status = match closing {
                Closing::RemoveOnly => 0,
                _ => sys::rte_eth_dev_stop(id),
            };
            if closing == Closing::ReleaseQueuesFirst {
                // DPDK releases the queues that are left out, whether or not the driver then agrees.
                let plain = sys::rte_eth_conf::default();
                sys::rte_eth_dev_configure(id, 1, 0, &plain);
                sys::rte_eth_dev_configure(id, 0, 1, &plain);
            }
            if matches!(closing, Closing::Usual | Closing::ReleaseQueuesFirst) {
                status = status.min(sys::rte_eth_dev_close(id));
            }
            match self.device.is_null() {
                true => status,
                false => status.min(sys::rte_dev_remove(self.device)),
            }
        });
        if let Err(reason) = outcome {
            tracing::warn!("device {} did not close cleanly: {reason}", self.name);
        }
        events::forget_device(&self.name);
        control.open.remove(&id);
    }
}

/// # Safety
/// The EAL is running, and no other thread controls the port.
unsafe fn info(id: u16) -> Option<sys::rte_eth_dev_info> {
    let mut info = sys::rte_eth_dev_info::default();
    // SAFETY: the caller's promise, and `info` is writable.
    let found = unsafe {
        sys::rte_eth_dev_is_valid_port(id) == 1 && sys::rte_eth_dev_info_get(id, &mut info) == 0
    };
    (found && !info.device.is_null()).then_some(info)
}

/// Among the ports that nothing owns. A driver may name a port differently from its device, so the
/// device's name is compared.
///
/// # Safety
/// The EAL is running, and `control` is its own.
unsafe fn port_of(control: &Control, device: &str) -> Option<u16> {
    let mut unowned = (0..sys::RTE_MAX_ETHPORTS as u16).filter(|id| !control.open.contains_key(id));
    // SAFETY: the caller's promise. Only a holder of the control lock touches a port without an owner.
    unowned.find(|&id| unsafe { info(id).is_some_and(|info| device_name(&info) == device) })
}

/// # Safety
/// `info.device` is null or live.
unsafe fn device_name(info: &sys::rte_eth_dev_info) -> String {
    if info.device.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise, and a device's name lives as long as it does.
    unsafe { text(sys::rte_dev_name(info.device)) }
}

/// # Safety
/// `string` is null or a C string.
unsafe fn text(string: *const c_char) -> String {
    if string.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(string) }
        .to_string_lossy()
        .into_owned()
}
