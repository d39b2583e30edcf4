//! Kernel interfaces, through AF_PACKET sockets that fill and empty DPDK's mbufs.
//!
//! DPDK's own `net_af_packet` cannot serve a monitor that must see and forward frames unchanged. It
//! has the kernel reassemble IPv4 fragments, rewrites 802.1ad tags as 802.1Q, cuts long frames short
//! without saying so, reports neither ring drops nor link state, and can block while transmitting.

mod egress;
mod features;
mod handover;
mod ingress;
mod interface;
mod monitor;
mod netlink;
mod receive;
mod socket;
mod transmit;

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

pub(crate) use features::Feature;
pub(crate) use interface::Interface;
use monitor::Monitor;
pub(crate) use netlink::{VirtualFunction, virtual_function};
pub(crate) use receive::Receiver;
use socket::{Filter, PacketSocket};
pub(crate) use transmit::Transmitter;

use crate::error::Error;
use crate::options::PortOptions;
use crate::reading::Reading;

/// Kernel-fed workers share their cores, and this carries one through 50 ms away at 300,000 frames
/// a second.
const DEFAULT_SLOTS: u16 = 16384;

pub(crate) struct KernelPort {
    pub(crate) mtu: usize,
    monitor: Mutex<Box<Monitor>>,
}

type Queues = Vec<(Receiver, Transmitter)>;

impl KernelPort {
    pub(crate) fn open(
        name: &str,
        options: &PortOptions,
        notes: &mut Vec<String>,
    ) -> Result<(Self, Queues), Error> {
        let interface = Interface::find(name)?;
        let queues = match queues(&interface, options, options.queues) {
            // Older kernels refuse a fanout group on an interface that is down.
            Err(error) if options.queues > 1 => {
                notes.push(format!(
                    "uses 1 of {} queues: the kernel refused more ({error})",
                    options.queues
                ));
                queues(&interface, options, 1)
            }
            outcome => outcome,
        }
        .map_err(|error| {
            let remedy = "check that the interface still exists, or use fewer descriptors";
            let cause = format!("cannot set up a packet socket ({error})");
            Error::device(name, cause, remedy)
        })?;
        let (mut sockets, mut handovers) = (Vec::new(), Vec::new());
        for (receiver, transmitter) in &queues {
            sockets.push(Arc::clone(receiver.socket()));
            handovers.push(Arc::clone(transmitter.handover()));
        }
        let handovers = options.in_line.then_some(handovers);
        let mtu = interface.mtu;
        let monitor = Monitor::new(name, interface, sockets, handovers, notes);
        let monitor = Mutex::new(Box::new(monitor));
        Ok((Self { mtu, monitor }, queues))
    }

    /// Only what the kernel counts. The queues count the rest.
    pub(crate) fn inspect(&self) -> Reading {
        (self.monitor.lock().unwrap_or_else(PoisonError::into_inner)).inspect()
    }
}

fn queues(interface: &Interface, options: &PortOptions, count: u16) -> io::Result<Queues> {
    let slots = options.descriptors.unwrap_or(DEFAULT_SLOTS);
    let mut group = None;
    let mut queues = Vec::new();
    for _ in 0..count {
        let socket = PacketSocket::new()?;
        // Until the group is complete, its members would each get a copy of a frame.
        socket.filter(Filter::Nothing)?;
        let receiver = Receiver::new(socket, interface.mtu, slots)?;
        let socket = receiver.socket();
        socket.bind(interface.index, libc::ETH_P_ALL as u16)?;
        socket.make_promiscuous(interface.index)?;
        if count > 1 {
            group = Some(socket.join_fanout(group)?);
        }
        queues.push((receiver, Transmitter::new(interface.index)?));
    }
    let filter = if options.in_line {
        Filter::Arriving
    } else {
        Filter::Everything
    };
    for (receiver, _) in &queues {
        receiver.socket().filter(filter)?;
    }
    Ok(queues)
}
