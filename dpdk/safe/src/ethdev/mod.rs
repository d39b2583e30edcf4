//! A port that a DPDK driver runs, from probe to removal, and through the resets in between.

mod backlog;
mod drivers;
mod gate;
mod keeper;
mod plan;
mod probed;
mod start;
#[cfg(test)]
mod tests;
mod totals;

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use pathproof_dpdk_sys as sys;

use crate::device::Device;
use crate::eal::Eal;
use crate::error::Error;
use crate::events::Notice;
use crate::options::PortOptions;
use crate::pool::Pool;
use crate::reading::Reading;
use backlog::Backlog;
use gate::Gate;
use keeper::{Hardware, Keeper};
use plan::Plan;
pub(crate) use probed::Probed;
use totals::Counts;

/// What the packet path needs to receive from one queue.
pub(crate) struct DriverRx {
    pub(crate) index: u16,
    pub(crate) gate: Arc<Gate>,
    /// Present where the driver does not count what a full ring loses.
    pub(crate) backlog: Option<Backlog>,
}

/// What it needs to transmit on one.
pub(crate) struct DriverTx {
    pub(crate) index: u16,
    pub(crate) gate: Arc<Gate>,
    pub(crate) limits: sys::pathproof_frame_limits,
}

type Queues = Vec<(DriverRx, DriverTx)>;

pub(crate) struct Ethdev {
    pub(crate) driver: String,
    keeper: Mutex<Keeper<Started>>,
}

/// A device, and all that it takes to start it again as it was. The fields drop in this order.
struct Started {
    /// Absent while it is closed.
    probed: Option<Probed>,
    /// Present for a NIC.
    device: Option<Device>,
    driver: String,
    plan: Plan,
    gates: Vec<Arc<Gate>>,
    pool: Arc<Pool>,
    eal: Eal,
}

impl Ethdev {
    /// Starts the port with the best configuration that its driver accepts. `nic` is its device, if it
    /// is on PCI.
    pub(crate) fn start(
        mut probed: Probed,
        nic: Option<&Device>,
        options: &PortOptions,
        notes: &mut Vec<String>,
    ) -> Result<(Self, Arc<Pool>, Queues), Error> {
        let (plan, pool) = probed.start_best(options, nic.is_some(), notes)?;
        let mut gates = Vec::new();
        let mut gate = || Arc::clone(gates.push_mut(Arc::new(Gate::open_to(probed.id))));
        let (backlog, limits) = (plan.backlog(), plan.limits());
        let queues = Vec::from_iter((0..plan.queues).map(|index| {
            let rx = DriverRx {
                index,
                gate: gate(),
                backlog,
            };
            let tx = DriverTx {
                index,
                gate: gate(),
                limits,
            };
            (rx, tx)
        }));
        let driver = probed.driver;
        let started = Started {
            device: nic.cloned(),
            driver: probed.driver_name.clone(),
            plan,
            gates,
            pool: Arc::clone(&pool),
            eal: probed.eal.clone(),
            probed: Some(probed),
        };
        let this = Self {
            driver: started.driver.clone(),
            keeper: Mutex::new(Keeper::new(started, driver, nic.is_some(), Instant::now())),
        };
        Ok((this, pool, queues))
    }

    pub(crate) fn inspect(&self) -> Reading {
        let mut keeper = self.keeper.lock().unwrap_or_else(PoisonError::into_inner);
        keeper.inspect(Instant::now())
    }
}

impl Hardware for Started {
    fn notice(&self) -> Notice {
        self.probed.as_ref().map_or(Notice::None, Probed::notice)
    }

    fn counts(&mut self) -> Result<Counts, String> {
        self.probed.as_mut().ok_or("it is closed")?.counts()
    }

    fn link_up(&mut self) -> bool {
        self.probed.as_mut().is_some_and(Probed::link_up)
    }

    fn has_received(&mut self) -> bool {
        self.gates.iter().filter(|gate| gate.take_frames()).count() > 0
    }

    fn pause(&mut self) {
        self.gates.iter().for_each(|gate| gate.shut());
    }

    fn close(&mut self) {
        self.probed = None;
    }

    fn reopen(&mut self) -> Result<(), String> {
        let device = self.device.as_ref().ok_or("is not a NIC")?;
        let in_sysfs = Path::new("/sys/bus/pci/devices").join(device.name());
        if !in_sysfs.exists() {
            return Err("was removed; put it back, and restart the site".into());
        }
        let refuse = |why: String| {
            format!("cannot be opened again yet ({why}); restart the site if it stays so")
        };
        let probed = Probed::attach(&self.eal, device);
        self.eal.hide_from_children();
        let mut probed = probed.map_err(|error| refuse(error.cause))?;
        if probed.driver_name != self.driver {
            return Err("is another kind of NIC now; restart the site".into());
        }
        let started = probed.start(&self.plan, &self.pool);
        self.eal.hide_from_children();
        started.map_err(refuse)?;
        if let Err(why) = probed.accept_every_frame() {
            tracing::warn!("device {} {why}", device.name());
        }
        self.gates.iter().for_each(|gate| gate.reopen_to(probed.id));
        self.probed = Some(probed);
        Ok(())
    }
}
