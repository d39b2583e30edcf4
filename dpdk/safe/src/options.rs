//! The settings of the EAL and of a port, and the memory that they add up to.

use crate::device::{Device, Kind};
use crate::error::Error;
use crate::hugepages::Hugepages;
use crate::limits::{BURST_SIZE, MAX_FRAME_LEN};
use crate::pool;

const MAX_QUEUES: u16 = 64;
const MIN_DESCRIPTORS: u16 = 64;
const MAX_DESCRIPTORS: u16 = 32768;
const DEFAULT_DESCRIPTORS: u16 = 2048;
/// A driver may round a short TX ring up, and the port whose mbufs wait there is not told.
const ROUNDED_TX_RING: u32 = 1024;
/// For the EAL's own tables and for drivers that allocate more than their rings.
const BASE_MEMORY: u64 = 32 << 20;

/// How to start the EAL. Add every port that will be opened: only those PCI devices are probed,
/// and memory is sized for those ports.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EalOptions {
    /// Whether packet memory comes from hugepages.
    pub hugepages: Hugepages,
    /// Passed to the EAL after our own arguments.
    pub extra_args: Vec<String>,
    /// Ring ports have no device.
    pub(crate) ports: Vec<(Option<Device>, PortOptions)>,
}

impl EalOptions {
    /// Provides for one [`Port::open`](crate::Port::open).
    pub fn add_port(&mut self, device: &Device, options: &PortOptions) -> &mut Self {
        self.ports.push((Some(device.clone()), options.clone()));
        self
    }

    /// Provides for one [`Port::rings`](crate::Port::rings).
    pub fn add_rings(&mut self, options: &PortOptions) -> &mut Self {
        self.ports.push((None, options.clone()));
        self
    }

    pub(crate) fn devices(&self) -> impl Iterator<Item = &Device> {
        self.ports.iter().filter_map(|(device, _)| device.as_ref())
    }

    pub(crate) fn pci_devices(&self) -> impl Iterator<Item = &Device> {
        self.devices().filter(|device| device.kind == Kind::Pci)
    }

    /// The bytes of DPDK memory that the ports need.
    pub(crate) fn memory(&self, on_hugepages: bool) -> u64 {
        let ports = self.ports.iter();
        let mbufs = ports.map(|(_, port)| u64::from(port.pool_size(port.ring_size())));
        BASE_MEMORY + mbufs.sum::<u64>() * pool::footprint(on_hugepages)
    }
}

/// What to ask of a port. [`Port::notes`](crate::Port::notes) says where it gave less.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortOptions {
    /// RX/TX queue pairs, from 1 to 64. Default 1.
    pub queues: u16,
    /// The length of each ring, from 64 to 32,768. Default 2,048, or 16,384 on a kernel interface.
    pub descriptors: Option<u16>,
    /// The largest IP packet to receive; room for tags and tunnels is added. Default 1,500. A kernel
    /// interface keeps its own.
    pub mtu: u16,
    /// The least number of mbufs in the pool, which is never smaller than the rings need.
    pub mbufs: Option<u32>,
    /// Whether frames will be forwarded through the port. A kernel interface then shows only what
    /// arrives on it. As a tap, the default, it also shows what this host sends.
    pub in_line: bool,
    /// The length of the TX rings in which this port's mbufs wait, if they are another port's.
    pub(crate) forwarding_ring: Option<u16>,
}

impl Default for PortOptions {
    fn default() -> Self {
        Self {
            queues: 1,
            descriptors: None,
            mtu: 1500,
            mbufs: None,
            in_line: false,
            forwarding_ring: None,
        }
    }
}

impl PortOptions {
    pub(crate) fn validate(&self, device: &str) -> Result<(), Error> {
        let check = |setting: &str, value: u16, min, max| {
            if (min..=max).contains(&value) {
                return Ok(());
            }
            let cause = format!("{setting} is {value}");
            let remedy = format!("give a value from {min} to {max}");
            Err(Error::device(device, cause, remedy))
        };
        let descriptors = self.ring_size();
        check("queues", self.queues, 1, MAX_QUEUES)?;
        check("descriptors", descriptors, MIN_DESCRIPTORS, MAX_DESCRIPTORS)?;
        check("mtu", self.mtu, 576, u16::MAX)
    }

    pub(crate) fn ring_size(&self) -> u16 {
        self.descriptors.unwrap_or(DEFAULT_DESCRIPTORS)
    }

    /// Enough mbufs for every place that can hold one to be full at once.
    pub(crate) fn pool_size(&self, rx_ring: u16) -> u32 {
        let tx_ring = self.forwarding_ring.unwrap_or(self.ring_size());
        let other_ports_tx_ring = u32::from(tx_ring).max(ROUNDED_TX_RING);
        let longest_burst = (BURST_SIZE * MAX_FRAME_LEN / usize::from(pool::SEGMENT_LEN)) as u32;
        // A worker's cache, and that of whichever thread frees what the worker sent.
        let caches = 2 * pool::CACHE_HIGH_WATER;
        let per_queue = u32::from(rx_ring) + other_ports_tx_ring + longest_burst + caches;
        (per_queue * u32::from(self.queues.min(MAX_QUEUES))).max(self.mbufs.unwrap_or(0))
    }
}
