//! An open port, whichever kind of device is behind it.

use std::fmt;
use std::sync::Arc;

use crate::eal::Eal;
use crate::ethdev::Ethdev;
use crate::kernel::KernelPort;
use crate::pool::Pool;
use crate::reading::{Condition, Reading};
use crate::stats::{Counters, PortStats};

/// The management side of an open port. The port closes when its clones, queues and far ends are gone.
#[derive(Clone)]
pub struct Port(pub(crate) Arc<Shared>);

/// The fields drop in this order.
pub(crate) struct Shared {
    backend: Backend,
    pub(crate) pool: Arc<Pool>,
    pub(crate) counters: Counters,
    name: String,
    notes: Vec<String>,
    _eal: Eal,
}

pub(crate) enum Backend {
    Ethdev(Box<Ethdev>),
    Kernel(KernelPort),
}

impl Port {
    pub(crate) fn assemble(
        eal: &Eal,
        name: &str,
        backend: Backend,
        pool: Arc<Pool>,
        notes: Vec<String>,
    ) -> Self {
        Self(Arc::new(Shared {
            backend,
            pool,
            counters: Counters::default(),
            name: name.to_owned(),
            notes,
            _eal: eal.clone(),
        }))
    }

    /// Reads the counters and the link. A NIC that was reset is brought back by these calls, a step at
    /// a time, and its queues are empty and refuse frames meanwhile. A call can take seconds, so make
    /// them from a thread that has no other job, and that is not registered with the EAL.
    pub fn inspect(&self) -> Reading {
        let mut reading = match &self.0.backend {
            Backend::Ethdev(ethdev) => ethdev.inspect(),
            Backend::Kernel(kernel) => kernel.inspect(),
        };
        self.0.counters.add_to(&mut reading.stats);
        reading.stats.mbufs_in_use = self.0.pool.in_use();
        reading.stats.mbufs = self.0.pool.size();
        reading
    }

    /// The counters of a new [`inspect`](Self::inspect).
    pub fn stats(&self) -> PortStats {
        self.inspect().stats
    }

    /// Whether a new [`inspect`](Self::inspect) finds the port working and its link up.
    pub fn link_up(&self) -> bool {
        self.inspect().condition == Condition::Up
    }

    /// The NUMA node of a NIC and its pool, if the host says.
    pub fn numa_node(&self) -> Option<u32> {
        self.0.pool.numa_node()
    }

    /// The MTU of a kernel interface when it was opened. A longer packet is the work of the kernel's
    /// offloads. Other ports show only what was on the wire.
    pub fn kernel_mtu(&self) -> Option<usize> {
        match &self.0.backend {
            Backend::Kernel(kernel) => Some(kernel.mtu),
            _ => None,
        }
    }

    /// The driver's name, such as `net_ice`, or `af_packet` for a kernel interface.
    pub fn driver(&self) -> &str {
        match &self.0.backend {
            Backend::Ethdev(ethdev) => &ethdev.driver,
            Backend::Kernel(_) => "af_packet",
        }
    }

    /// Where the port gave less than was asked, a line each, for the operator.
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }
}

impl fmt::Debug for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Port").field(&self.0.name).finish()
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        tracing::debug!(target: "dpdk", "closing port {}", self.name);
    }
}
