//! An open port, whichever kind of device is behind it.

use std::fmt;
use std::sync::Arc;

use crate::device::Kind;
use crate::ethdev::{Ethdev, Probed};
use crate::kernel::KernelPort;
use crate::pool::Pool;
use crate::ring::Rings;
use crate::stats::Counters;
use crate::{Condition, Device, Eal, Error, FarEnd, PortOptions, PortStats, QueuePair, Reading};

/// The management side of an open port. The port closes when its clones, queues and far ends are gone.
#[derive(Clone)]
pub struct Port(pub(crate) Arc<Shared>);

/// The fields drop in this order.
pub(crate) struct Shared {
    pub(crate) backend: Backend,
    pub(crate) pool: Arc<Pool>,
    pub(crate) counters: Counters,
    name: String,
    notes: Vec<String>,
    _eal: Eal,
}

pub(crate) enum Backend {
    Nic(Ethdev),
    Vdev(Ethdev),
    Rings(Rings),
    Kernel(KernelPort),
}

impl Port {
    /// Opens a device in promiscuous mode and starts it, whether or not its link is up. There are at
    /// least one and at most `options.queues` queue pairs, and every one of them must be polled.
    pub fn open(
        eal: &Eal,
        device: &Device,
        options: &PortOptions,
    ) -> Result<(Self, Vec<QueuePair>), Error> {
        Self::open_with_notes(eal, device, options, Vec::new())
    }

    fn open_with_notes(
        eal: &Eal,
        device: &Device,
        options: &PortOptions,
        mut notes: Vec<String>,
    ) -> Result<(Self, Vec<QueuePair>), Error> {
        let name = device.name();
        options.validate(name)?;

        if device.kind == Kind::Interface {
            let pool = Pool::obtain(eal, name, options.pool_size(0), None)?;
            let (kernel, queues) = KernelPort::open(name, options, &mut notes)?;
            let port = Self::assemble(eal, name, Backend::Kernel(kernel), pool, notes);
            let queues = queues
                .into_iter()
                .map(|(rx, tx)| QueuePair::kernel(&port, rx, tx))
                .collect();
            return Ok((port, queues));
        }

        let probed = Probed::attach(eal, device)?;
        let is_nic = device.kind == Kind::Pci;
        let nic = is_nic.then_some(device);
        let (ethdev, pool, queues) = Ethdev::start(probed, nic, options, &mut notes)?;
        let backend = if is_nic {
            Backend::Nic(ethdev)
        } else {
            Backend::Vdev(ethdev)
        };
        let port = Self::assemble(eal, name, backend, pool, notes);
        let queues = queues
            .into_iter()
            .map(|queue| QueuePair::ethdev(&port, queue))
            .collect();
        Ok((port, queues))
    }

    /// Opens two ports to forward between, in line whatever their options say. Both get the same
    /// number of queue pairs, so that each RX queue has a TX queue of its own on the other port.
    pub fn open_pair(
        eal: &Eal,
        ports: [(&Device, &PortOptions); 2],
    ) -> Result<[(Self, Vec<QueuePair>); 2], Error> {
        let [(_, first), (_, second)] = ports;
        let mut queues = first.queues.min(second.queues);
        let open = |(device, asked): (&Device, &PortOptions), other: &PortOptions, queues| {
            let options = PortOptions {
                queues,
                in_line: true,
                forwarding_ring: Some(other.ring_size()),
                ..asked.clone()
            };
            let note = (queues < asked.queues).then(|| {
                format!(
                    "uses {queues} of {} queues, to match the port it forwards to",
                    asked.queues
                )
            });
            Self::open_with_notes(eal, device, &options, Vec::from_iter(note))
        };
        loop {
            let a = open(ports[0], second, queues)?;
            let b = open(ports[1], first, a.1.len() as u16)?;
            if a.1.len() == b.1.len() {
                return Ok([a, b]);
            }
            // Fewer each time round, and every port has one.
            queues = b.1.len() as u16;
        }
    }

    /// Opens a `net_ring` port whose wire is in this process, with one far end for each of its queue
    /// pairs. It needs no privileges, and has at most 16 queue pairs.
    pub fn rings(
        eal: &Eal,
        options: &PortOptions,
    ) -> Result<(Self, Vec<QueuePair>, Vec<FarEnd>), Error> {
        options.validate(Rings::NAME)?;
        let mut notes = Vec::new();
        let (rings, pool, queues) = Rings::open(eal, options, &mut notes)?;
        let wires = rings.wires().to_vec();
        let port = Self::assemble(eal, Rings::NAME, Backend::Rings(rings), pool, notes);
        let queues = queues
            .into_iter()
            .map(|queue| QueuePair::ethdev(&port, queue))
            .collect();
        let far_ends = wires
            .into_iter()
            .map(|wire| FarEnd::new(&port, wire))
            .collect();
        Ok((port, queues, far_ends))
    }

    fn assemble(
        eal: &Eal,
        name: &str,
        backend: Backend,
        pool: Arc<Pool>,
        notes: Vec<String>,
    ) -> Self {
        let counters = Counters::default();
        Self(Arc::new(Shared {
            backend,
            pool,
            counters,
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
            Backend::Nic(ethdev) | Backend::Vdev(ethdev) => ethdev.inspect(),
            Backend::Rings(rings) => rings.ethdev.inspect(),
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
        match &self.0.backend {
            Backend::Nic(ethdev) => ethdev.numa_node(),
            _ => None,
        }
    }

    /// The MTU of a kernel interface when it was opened. A longer packet is the work of the kernel's
    /// offloads. Other ports show only what was on the wire.
    pub fn kernel_mtu(&self) -> Option<usize> {
        match &self.0.backend {
            Backend::Kernel(kernel) => Some(kernel.mtu()),
            _ => None,
        }
    }

    /// The driver's name, such as `net_ice`, or `af_packet` for a kernel interface.
    pub fn driver(&self) -> &str {
        match &self.0.backend {
            Backend::Nic(ethdev) | Backend::Vdev(ethdev) => ethdev.driver(),
            Backend::Rings(rings) => rings.ethdev.driver(),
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
