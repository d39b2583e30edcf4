//! All that differs between drivers, as read in the source of DPDK 22.11 and 24.11.

use std::time::Duration;

use Meaning::{Damaged, Fault, Missed, Oversized, Throttled, TransmitErrors};

/// What one of a driver's own counters counts. None overlaps a basic counter that is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    Missed,
    Oversized,
    Damaged,
    TransmitErrors,
    Throttled,
    /// The driver has given up on the device, and raises no event for that.
    Fault,
}

/// What to make of the basic counter `ierrors`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Errors {
    /// Its frames were dropped, for reasons that it does not tell apart.
    Dropped,
    /// The extended counters say the same in more detail. It stands in where they are absent.
    Itemised,
    /// Its frames had a bad checksum, and were delivered all the same.
    Delivered,
}

/// How a port is let go of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Closing {
    /// Stop, close and remove.
    Usual,
    /// Closing frees no queue, and after a reset 22.11 leaves their mbufs in them when it stops.
    ReleaseQueuesFirst,
    /// In 22.11 closing leaves memory zones behind whose names the next probe needs. Removing frees them.
    StopAndRemove,
    /// Stopping can meet a restart that the driver has set off itself. Removing waits for that, then stops.
    RemoveOnly,
}

pub(super) struct Driver {
    /// As in `rte_eth_dev_info`.
    pub(super) name: &'static str,
    /// Extended counters. A name that starts with `*` stands for all that end alike.
    pub(super) extended: &'static [(&'static str, Meaning)],
    /// Counters of the device's kernel interface, for a driver that leaves it one.
    pub(super) in_kernel: &'static [(&'static str, Meaning)],
    pub(super) errors: Errors,
    /// Whether frames that find the ring full are counted at all.
    pub(super) counts_missed: bool,
    /// The least time between readings, where they go through firmware or the parent.
    pub(super) read_every: Duration,
    /// How old the counters and the link state can be when they are read.
    pub(super) lag: Duration,
    /// Whether the device hears of the MTU, or can refuse it, only through `rte_eth_dev_set_mtu`.
    pub(super) needs_set_mtu: bool,
    /// Whether the link state changes only by interrupt.
    pub(super) needs_link_interrupt: bool,
    /// Whether a reset of the parent can clear the interrupt that announces it, and then shows only as
    /// a link that goes and comes back.
    pub(super) resets_with_link: bool,
    /// Whether it starts although the parent does not answer, and then never receives.
    pub(super) starts_without_parent: bool,
    /// The mbufs that an RX queue takes for each descriptor, without scatter and with it.
    pub(super) mbufs_per_descriptor: [u32; 2],
    pub(super) max_queues: u16,
    /// Shorter frames are padded before they are sent.
    pub(super) shortest_frame: u16,
    pub(super) closing: Closing,
    /// What it cannot show, for the operator.
    pub(super) blind_spot: Option<&'static str>,
}

/// For a driver that is not listed, and for virtual devices.
const OTHER: Driver = Driver {
    name: "",
    extended: &[],
    in_kernel: &[],
    errors: Errors::Dropped,
    counts_missed: true,
    read_every: Duration::ZERO,
    lag: Duration::ZERO,
    needs_set_mtu: false,
    needs_link_interrupt: false,
    resets_with_link: false,
    starts_without_parent: false,
    mbufs_per_descriptor: [1, 1],
    max_queues: u16::MAX,
    // The limit of i40e, ice and iavf.
    shortest_frame: 17,
    closing: Closing::Usual,
    blind_spot: None,
};

const NO_OVERSIZE_COUNTER: &str = "may not count frames over its MTU, which would then read as the path's loss: set `mtu` to the link's";

static DRIVERS: &[Driver] = &[
    Driver {
        name: "mlx5_pci",
        extended: &[
            ("rx_phy_discard_packets", Missed),
            ("rx_phy_crc_errors", Damaged),
            ("tx_phy_discard_packets", TransmitErrors),
            ("tx_phy_errors", TransmitErrors),
        ],
        in_kernel: &[("rx_length_errors", Oversized)],
        read_every: Duration::from_millis(250),
        // The kernel answers from its last refresh, which the reading before set off.
        lag: Duration::from_millis(300),
        shortest_frame: 19,
        ..OTHER
    },
    Driver {
        name: "net_ice",
        extended: &[
            ("rx_oversize_errors", Oversized),
            ("rx_crc_errors", Damaged),
            ("rx_undersized_errors", Damaged),
            ("rx_fragmented_errors", Damaged),
            ("rx_jabber_errors", Damaged),
            ("tx_link_down_dropped", TransmitErrors),
        ],
        errors: Errors::Itemised,
        read_every: Duration::from_millis(100),
        ..OTHER
    },
    Driver {
        name: "net_i40e",
        extended: &[
            ("rx_oversize_errors", Oversized),
            ("rx_size_error_packets", Oversized),
            ("rx_crc_errors", Damaged),
            ("rx_length_errors", Damaged),
            ("rx_undersized_errors", Damaged),
            ("rx_fragmented_errors", Damaged),
            ("rx_jabber_errors", Damaged),
            ("tx_link_down_dropped", TransmitErrors),
        ],
        errors: Errors::Itemised,
        ..OTHER
    },
    Driver {
        name: "net_ixgbe",
        extended: &[
            ("rx_oversize_errors", Oversized),
            ("rx_crc_errors", Damaged),
            ("rx_illegal_byte_errors", Damaged),
            ("rx_length_errors", Damaged),
            ("rx_undersize_errors", Damaged),
            ("rx_fragment_errors", Damaged),
        ],
        errors: Errors::Itemised,
        ..OTHER
    },
    Driver {
        name: "net_ixgbe_vf",
        resets_with_link: true,
        counts_missed: false,
        // A parent that refuses the MTU switches receiving off, and starting still succeeds.
        needs_set_mtu: true,
        blind_spot: Some(NO_OVERSIZE_COUNTER),
        ..OTHER
    },
    Driver {
        name: "net_iavf",
        read_every: Duration::from_millis(100),
        // Under most i40e parents, events are collected every 50 ms.
        lag: Duration::from_millis(50),
        closing: Closing::ReleaseQueuesFirst,
        blind_spot: Some(NO_OVERSIZE_COUNTER),
        ..OTHER
    },
    Driver {
        name: "net_bnxt",
        extended: &[
            ("rx_mtu_err_frames", Oversized),
            ("rx_fcs_err_frames", Damaged),
        ],
        read_every: Duration::from_millis(250),
        // Scatter adds an aggregation ring of four times the size.
        mbufs_per_descriptor: [1, 5],
        // The basic counters leave out the queues after these.
        max_queues: 16,
        // The scalar path pads to this, and the vector path does not.
        shortest_frame: 52,
        closing: Closing::RemoveOnly,
        ..OTHER
    },
    Driver {
        name: "net_ena",
        extended: &[
            ("tx_drops", TransmitErrors),
            ("*_allowance_exceeded", Throttled),
            ("*_bad_desc", Fault),
            ("*_bad_desc_num", Fault),
            ("*_bad_req_id", Fault),
            ("*_prepare_ctx_err", Fault),
            ("*_unknown_error", Fault),
        ],
        errors: Errors::Delivered,
        read_every: Duration::from_millis(100),
        // Drops come with the device's keep-alive, once a second.
        lag: Duration::from_millis(1100),
        needs_set_mtu: true,
        needs_link_interrupt: true,
        closing: Closing::StopAndRemove,
        blind_spot: Some(NO_OVERSIZE_COUNTER),
        ..OTHER
    },
    Driver {
        name: "net_e1000_igb",
        extended: &[
            ("rx_oversize_errors", Oversized),
            ("rx_crc_errors", Damaged),
        ],
        errors: Errors::Itemised,
        ..OTHER
    },
    Driver {
        name: "net_e1000_igb_vf",
        resets_with_link: true,
        starts_without_parent: true,
        counts_missed: false,
        blind_spot: Some(NO_OVERSIZE_COUNTER),
        ..OTHER
    },
    Driver {
        name: "net_virtio",
        counts_missed: false,
        ..OTHER
    },
    Driver {
        name: "net_vmxnet3",
        mbufs_per_descriptor: [2, 2],
        ..OTHER
    },
];

impl Driver {
    pub(super) fn named(name: &str) -> &'static Self {
        let listed = DRIVERS.iter().find(|driver| driver.name == name);
        listed.unwrap_or(&OTHER)
    }

    /// What the extended counter of this name counts, if it matters.
    pub(super) fn meaning_of(&self, counter: &str) -> Option<Meaning> {
        let matches = |name: &str| match name.strip_prefix('*') {
            Some(end) => counter.ends_with(end),
            None => counter == name,
        };
        let listed = self.extended.iter().find(|(name, _)| matches(name));
        listed.map(|&(_, meaning)| meaning)
    }
}
