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
pub(crate) use backlog::Backlog;
pub(crate) use gate::Gate;
use keeper::{Hardware, Keeper};
use plan::Plan;
pub(crate) use probed::Probed;
use totals::Counts;

/// What the packet path needs to know about one queue pair.
pub(crate) struct Queue {
    pub(crate) index: u16,
    pub(crate) rx_gate: Arc<Gate>,
    pub(crate) tx_gate: Arc<Gate>,
    pub(crate) limits: sys::pathproof_frame_limits,
    /// Present where the driver does not count what a full ring loses.
    pub(crate) backlog: Option<Backlog>,
}

pub(crate) struct Ethdev {
    driver: String,
    numa_node: Option<u32>,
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
    ) -> Result<(Self, Arc<Pool>, Vec<Queue>), Error> {
        let (plan, pool) = probed.start_best(options, nic.is_some(), notes)?;
        let gate = || Arc::new(Gate::open_to(probed.id));
        let queues = Vec::from_iter((0..plan.queues).map(|index| Queue {
            index,
            rx_gate: gate(),
            tx_gate: gate(),
            limits: plan.limits(),
            backlog: plan.backlog(),
        }));
        let (driver, numa_node) = (probed.driver, probed.numa_node);
        let gates = queues
            .iter()
            .flat_map(|queue| [&queue.rx_gate, &queue.tx_gate]);
        let started = Started {
            device: nic.cloned(),
            driver: probed.driver_name.clone(),
            plan,
            gates: gates.cloned().collect(),
            pool: Arc::clone(&pool),
            eal: probed.eal.clone(),
            probed: Some(probed),
        };
        let this = Self {
            driver: started.driver.clone(),
            numa_node,
            keeper: Mutex::new(Keeper::new(started, driver, nic.is_some(), Instant::now())),
        };
        Ok((this, pool, queues))
    }

    pub(crate) fn driver(&self) -> &str {
        &self.driver
    }

    pub(crate) fn numa_node(&self) -> Option<u32> {
        self.numa_node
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
        if !Path::new("/sys/bus/pci/devices")
            .join(device.name())
            .exists()
        {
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
