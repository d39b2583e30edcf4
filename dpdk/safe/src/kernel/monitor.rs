//! Reads the kernel's view of an open interface: whether it works, and what was lost on it.

use std::ffi::c_int;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::egress::{Egress, Sample};
use super::handover::{Handed, Handover};
use super::ingress;
use super::interface::Interface;
use super::netlink::{Link, Netlink};
use super::socket::PacketSocket;
use crate::reading::{Condition, Reading};
use crate::stats::PortStats;

const GONE: &str = "was deleted, or moved to another network namespace; bring it back and restart";

pub(super) struct Monitor {
    name: String,
    interface: Interface,
    sockets: Vec<Arc<PacketSocket>>,
    /// `None` if netlink is not allowed.
    device: Option<Device>,
    stats: PortStats,
}

/// What is known only through netlink.
struct Device {
    netlink: Netlink,
    last: Link,
    /// `None` on a tap, where the transmit queue holds only the host's frames.
    sending: Option<(Vec<Arc<Handover>>, Egress)>,
}

impl Monitor {
    /// A port in line has `handovers`, one for each transmitter.
    pub(super) fn new(
        name: &str,
        interface: Interface,
        sockets: Vec<Arc<PacketSocket>>,
        handovers: Option<Vec<Arc<Handover>>>,
        notes: &mut Vec<String>,
    ) -> Self {
        let unseen = match handovers {
            Some(_) => "its NIC or its qdisc",
            None => "its NIC",
        };
        let device = Device::open(interface.index, handovers).inspect_err(|error| {
            notes.push(format!(
                "cannot see what {unseen} drops, which will read as the path's loss: netlink \
                 failed ({error}); add AF_NETLINK to the unit's RestrictAddressFamilies"
            ));
        });
        Self {
            name: name.to_owned(),
            interface,
            sockets,
            device: device.ok(),
            stats: PortStats::default(),
        }
    }

    /// What a failed reading misses, the next good one counts.
    pub(super) fn inspect(&mut self) -> Reading {
        let link = self.read_link();
        // Last, since the link can take long to read.
        let rings = self.read_rings();
        let condition = match rings.and(link) {
            Ok(true) => Condition::Up,
            Ok(false) => Condition::NoCarrier,
            Err(error) if error.raw_os_error() == Some(libc::ENODEV) => {
                Condition::Failed(GONE.into())
            }
            Err(error) => Condition::Failed(format!(
                "cannot be read ({error}), so its drops are not counted; restart if this lasts"
            )),
        };
        let sending = (self.device.as_ref()).and_then(|device| device.sending.as_ref());
        Reading {
            stats: self.stats,
            condition,
            lag: sending.map_or(Duration::ZERO, |(_, egress)| egress.lag(Instant::now())),
        }
    }

    /// Returns whether the link is up.
    fn read_link(&mut self) -> io::Result<bool> {
        for socket in &self.sockets {
            if !socket.is_bound()? {
                return Err(io::Error::from_raw_os_error(libc::ENODEV));
            }
        }
        let Some(device) = &mut self.device else {
            return self.interface.read_link();
        };
        let last_mtu = device.last.mtu;
        let link = device.read(self.interface.index, &mut self.stats)?;
        if link.mtu > last_mtu.max(self.interface.mtu) {
            tracing::warn!(
                target: "dpdk",
                "device {}: its MTU is now {}, and frames over the {} that it was opened with are \
                 slow to receive and may be taken for merged ones; restart to use the new MTU",
                self.name,
                link.mtu,
                self.interface.mtu
            );
        }
        Ok(link.is_up)
    }

    fn read_rings(&mut self) -> io::Result<()> {
        for socket in &self.sockets {
            let drops = socket.take_drops()?.into();
            self.stats.missed = self.stats.missed.saturating_add(drops);
        }
        Ok(())
    }
}

impl Device {
    fn open(index: c_int, handovers: Option<Vec<Arc<Handover>>>) -> io::Result<Self> {
        let mut netlink = Netlink::open()?;
        let (last, sending) = match handovers {
            Some(handovers) => {
                let first = sample(&mut netlink, index, &handovers)?;
                (first.link, Some((handovers, Egress::new(first))))
            }
            None => (netlink.link(index)?, None),
        };
        Ok(Self {
            netlink,
            last,
            sending,
        })
    }

    fn read(&mut self, index: c_int, stats: &mut PortStats) -> io::Result<Link> {
        let link = match &mut self.sending {
            Some((handovers, egress)) => {
                let now = sample(&mut self.netlink, index, handovers)?;
                let link = now.link;
                egress.count(now, stats);
                link
            }
            None => self.netlink.link(index)?,
        };
        ingress::count(&self.last.stats, &link.stats, stats);
        self.last = link;
        Ok(link)
    }
}

fn sample(netlink: &mut Netlink, index: c_int, handovers: &[Arc<Handover>]) -> io::Result<Sample> {
    Ok(Sample {
        started: Instant::now(),
        handed_before: Handed::at_least(handovers),
        qdiscs: netlink.qdiscs(index)?,
        link: netlink.link(index)?,
        handed: Handed::at_most(handovers),
    })
}
