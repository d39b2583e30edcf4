//! Opening a port, and handing out its queues.

use crate::device::{Device, Kind};
use crate::eal::Eal;
use crate::error::Error;
use crate::ethdev::{Ethdev, Probed};
use crate::far_end::FarEnd;
use crate::kernel::KernelPort;
use crate::options::PortOptions;
use crate::port::{Backend, Port};
use crate::queue::QueuePair;
use crate::ring;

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
            let pool = eal.pool(name, options.pool_size(0), None, true)?;
            let (kernel, queues) = KernelPort::open(name, options, &mut notes)?;
            let port = Self::assemble(eal, name, Backend::Kernel(kernel), pool, notes);
            let pair = |queue| QueuePair::kernel(&port, queue);
            let queues = queues.into_iter().map(pair).collect();
            return Ok((port, queues));
        }
        let nic = device.is_pci().then_some(device);
        Self::start(eal, name, Probed::attach(eal, device)?, nic, options, notes)
    }

    fn start(
        eal: &Eal,
        name: &str,
        probed: Probed,
        nic: Option<&Device>,
        options: &PortOptions,
        mut notes: Vec<String>,
    ) -> Result<(Self, Vec<QueuePair>), Error> {
        let (ethdev, pool, queues) = Ethdev::start(probed, nic, options, &mut notes)?;
        let port = Self::assemble(eal, name, Backend::Ethdev(ethdev.into()), pool, notes);
        let pair = |queue| QueuePair::ethdev(&port, queue);
        let queues = queues.into_iter().map(pair).collect();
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
            let wanted = asked.queues;
            let note =
                format!("uses {queues} of {wanted} queues, to match the port it forwards to");
            let notes = Vec::from_iter((queues < wanted).then_some(note));
            Self::open_with_notes(eal, device, &options, notes)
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
        options.validate(ring::NAME)?;
        let probed = ring::wires(eal, options).and_then(|wires| Probed::on_wires(eal, wires));
        let probed = probed.map_err(|reason| {
            let cause = format!("DPDK cannot make it ({reason})");
            Error::device(ring::NAME, cause, "use fewer ports, queues or descriptors")
        })?;
        let wires = probed.wires.clone();
        let (port, queues) = Self::start(eal, ring::NAME, probed, None, options, Vec::new())?;
        let far_ends = Vec::from_iter(wires.into_iter().map(|wire| FarEnd::new(&port, wire)));
        Ok((port, queues, far_ends))
    }
}
