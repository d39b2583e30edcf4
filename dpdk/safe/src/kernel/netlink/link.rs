//! An interface's state and its device's counters.

use std::ffi::c_int;
use std::io;

use super::socket::{GET, Netlink};
use super::wire::{self, LINK_HEADER_LEN};

#[derive(Clone, Copy, Default)]
pub(crate) struct Link {
    pub(crate) is_up: bool,
    pub(crate) carrier_changes: u32,
    pub(crate) mtu: usize,
    pub(crate) stats: LinkStats,
}

/// Part of `struct rtnl_link_stats64`.
#[derive(Clone, Copy, Default)]
pub(crate) struct LinkStats {
    pub(crate) tx_packets: u64,
    pub(crate) rx_errors: u64,
    pub(crate) tx_errors: u64,
    pub(crate) tx_dropped: u64,
    pub(crate) rx_length_errors: u64,
    pub(crate) rx_over_errors: u64,
    pub(crate) rx_crc_errors: u64,
    pub(crate) rx_frame_errors: u64,
    pub(crate) rx_fifo_errors: u64,
    pub(crate) rx_missed_errors: u64,
}

impl Netlink {
    pub(crate) fn link(&mut self, index: c_int) -> io::Result<Link> {
        let mut request = [0; LINK_HEADER_LEN];
        request[4..8].copy_from_slice(&index.to_ne_bytes());
        let mut link = None;
        self.ask(libc::RTM_GETLINK, GET, &request, |body| link = parse(body))?;
        link.ok_or_else(|| io::Error::other("the kernel's reply has no counters"))
    }
}

fn parse(body: &[u8]) -> Option<Link> {
    // `IFF_RUNNING` outlasts the carrier by up to a second. Neither is set on an interface that is down.
    const UP: u32 = (libc::IFF_RUNNING | libc::IFF_LOWER_UP) as u32;
    let attributes = wire::after(body, LINK_HEADER_LEN);
    let word = |kind| wire::u32_at(wire::find(attributes, kind)?, 0);
    let stats = wire::find(attributes, libc::IFLA_STATS64)?;
    let counter = |place: usize| wire::u64_at(stats, place * size_of::<u64>());
    Some(Link {
        is_up: wire::u32_at(body, 8)? & UP == UP,
        carrier_changes: word(libc::IFLA_CARRIER_CHANGES).unwrap_or(0),
        mtu: word(libc::IFLA_MTU).unwrap_or(0) as usize,
        stats: LinkStats {
            tx_packets: counter(1)?,
            rx_errors: counter(4)?,
            tx_errors: counter(5)?,
            tx_dropped: counter(7)?,
            rx_length_errors: counter(10)?,
            rx_over_errors: counter(11)?,
            rx_crc_errors: counter(12)?,
            rx_frame_errors: counter(13)?,
            rx_fifo_errors: counter(14)?,
            rx_missed_errors: counter(15)?,
        },
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_that_still_runs_without_its_carrier_is_down() {
        let is_up = |flags: c_int| {
            let mut body = [0, 0, flags, 0].map(c_int::to_ne_bytes).concat();
            body.extend(wire::attribute(libc::IFLA_STATS64, &[0; 256]));
            parse(&body).unwrap().is_up
        };
        assert!(is_up(libc::IFF_RUNNING | libc::IFF_LOWER_UP));
        assert!(!is_up(libc::IFF_RUNNING) && !is_up(libc::IFF_LOWER_UP));
    }
}
