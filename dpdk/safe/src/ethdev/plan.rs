//! What to ask of a driver, given what it says it can do. No DPDK calls.

use pathproof_dpdk_sys as sys;

use super::backlog::Backlog;
use super::drivers::Driver;
use crate::options::PortOptions;
use crate::pool::SEGMENT_LEN;

/// Added to the MTU. QinQ and PPPoE take 16 bytes; mirroring in ERSPAN III over IPv6 takes 82 more.
const ENCAPSULATION_ROOM: u16 = 100;
/// The Ethernet header and FCS.
const ETHERNET_OVERHEAD: u32 = 18;
/// Drivers allow for two VLAN tags on top when they decide whether a frame fits an mbuf.
const LARGEST_UNSCATTERED_MTU: u16 = SEGMENT_LEN - ETHERNET_OVERHEAD as u16 - 8;
/// For drivers that do not state a length.
const USUAL_KEY_LEN: u8 = 40;

/// How frames are spread over the RX queues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spread {
    /// RSS with a key that sends both directions of a flow to one queue.
    SymmetricRss,
    /// RSS with the driver's key.
    Rss,
    /// There is one queue, or whoever sends to a virtual device picks it.
    None,
}

/// What a device can do.
pub(super) struct Offer {
    pub(super) info: sys::rte_eth_dev_info,
    /// Its `dev_flags`.
    pub(super) flags: u32,
    /// The lengths of the RX and TX rings, as near to those asked for as it allows.
    pub(super) rings: [u16; 2],
    pub(super) driver: &'static Driver,
    pub(super) is_nic: bool,
}

/// One configuration to try.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    pub(super) queues: u16,
    pub(super) spread: Spread,
    pub(super) hash_types: u64,
    pub(super) key_len: u8,
    pub(super) mtu: u16,
    pub(super) sets_mtu: bool,
    /// RX, then TX.
    pub(super) rings: [u16; 2],
    pub(super) link_interrupt: bool,
    pub(super) removal_interrupt: bool,
    /// The most segments in a frame that is sent.
    max_segments: u16,
    longest_frame: u32,
    driver: &'static Driver,
    is_nic: bool,
}

impl Offer {
    /// The configurations to try, best first. A driver may refuse what it advertises: a virtual
    /// function, for one, is held to its parent's MTU.
    pub(super) fn plans(&self, options: &PortOptions) -> Vec<Plan> {
        let info = &self.info;
        let most = (options.queues.min(self.driver.max_queues))
            .min(info.max_rx_queues)
            .min(info.max_tx_queues)
            .max(1);
        let mut layouts = Vec::new();
        if most > 1 && hash_types(info) != 0 {
            layouts.extend([(most, Spread::SymmetricRss), (most, Spread::Rss)]);
        }
        if most > 1 && !self.is_nic {
            layouts.push((most, Spread::None));
        }
        layouts.push((1, Spread::None));

        let mut mtus = [wanted_mtu(options), options.mtu, options.mtu.min(1500)]
            .map(|mtu| mtu.min(largest_mtu(info)))
            .to_vec();
        mtus.dedup();
        let with_each_mtu =
            |(queues, spread)| mtus.iter().map(move |&mtu| self.plan(queues, spread, mtu));
        layouts.into_iter().flat_map(with_each_mtu).collect()
    }

    fn plan(&self, queues: u16, spread: Spread, mtu: u16) -> Plan {
        let (info, is_nic) = (&self.info, self.is_nic);
        // Chained transmission turns off a NIC's vector path, so it is on only where needed.
        let chains = (mtu > LARGEST_UNSCATTERED_MTU || !is_nic)
            && info.tx_offload_capa & sys::PATHPROOF_TX_MULTI_SEGS != 0;
        // For any other length Intel's drivers leave their vector path, ena fails, and mlx5 and bnxt
        // take more mbufs than they were given.
        let power_of_two = |length: u16| 1 << length.max(1).ilog2();
        Plan {
            queues,
            spread,
            hash_types: hash_types(info),
            key_len: match info.hash_key_size {
                0 => USUAL_KEY_LEN,
                length => length,
            },
            mtu,
            sets_mtu: self.driver.needs_set_mtu,
            rings: if is_nic {
                self.rings.map(power_of_two)
            } else {
                self.rings
            },
            link_interrupt: self.driver.needs_link_interrupt
                && self.flags & sys::PATHPROOF_HAS_LINK_INTERRUPT != 0,
            removal_interrupt: is_nic && self.flags & sys::PATHPROOF_HAS_REMOVAL_INTERRUPT != 0,
            max_segments: match info.tx_desc_lim.nb_mtu_seg_max {
                _ if !chains => 1,
                0 => u16::MAX,
                limit => limit,
            },
            // i40e and ice forbid frames longer than they can receive.
            longest_frame: if is_nic { info.max_rx_pktlen } else { u32::MAX },
            driver: self.driver,
            is_nic,
        }
    }
}

impl Plan {
    pub(super) fn chains(self) -> bool {
        self.max_segments > 1
    }

    pub(super) fn limits(self) -> sys::pathproof_frame_limits {
        let shortest = self.driver.shortest_frame;
        sys::pathproof_frame_limits {
            min_length: if self.is_nic { shortest } else { 0 },
            max_length: self.longest_frame,
            max_segments: self.max_segments,
        }
    }

    pub(super) fn pool_size(self, options: &PortOptions) -> u32 {
        let each = self.driver.mbufs_per_descriptor[usize::from(self.scatters())];
        let beyond_the_ring = (each - 1) * u32::from(self.rings[0]) * u32::from(self.queues);
        let usual = options.pool_size(self.rings[0]);
        usual.saturating_add(beyond_the_ring)
    }

    pub(super) fn backlog(self) -> Option<Backlog> {
        let segments = (u32::from(self.mtu) + ETHERNET_OVERHEAD).div_ceil(SEGMENT_LEN.into());
        (self.is_nic && !self.driver.counts_missed)
            .then(|| Backlog::new(self.rings[0].into(), segments as usize))
    }

    pub(super) fn scatters(self) -> bool {
        self.mtu > LARGEST_UNSCATTERED_MTU
    }

    /// Where this falls short of `options`.
    pub(super) fn shortfalls(self, options: &PortOptions) -> Vec<String> {
        let mut notes = Vec::new();
        if self.queues < options.queues {
            notes.push(format!(
                "uses {} of {} queues: the device has no more, or has no RSS",
                self.queues, options.queues
            ));
        }
        if self.spread == Spread::Rss {
            let note =
                "refused a symmetric RSS key: a flow's two directions may use different queues";
            notes.push(note.into());
        }
        let (ring, asked) = (self.rings[0], options.ring_size());
        if self.is_nic && options.descriptors.is_some() && ring < asked {
            notes.push(format!(
                "has {ring} descriptors, not {asked}: a ring is a power of two, within the driver's limit"
            ));
        }
        let (mtu, wanted) = (self.mtu, wanted_mtu(options));
        if mtu < wanted {
            notes.push(format!(
                "has an MTU of {mtu}, not {wanted}: full-size packets under tags or tunnels may be dropped"
            ));
        }
        notes
    }
}

fn hash_types(info: &sys::rte_eth_dev_info) -> u64 {
    info.flow_type_rss_offloads & sys::PATHPROOF_RSS_FLOWS
}

fn wanted_mtu(options: &PortOptions) -> u16 {
    options.mtu.saturating_add(ENCAPSULATION_ROOM)
}

fn largest_mtu(info: &sys::rte_eth_dev_info) -> u16 {
    let by_frame = info.max_rx_pktlen.saturating_sub(ETHERNET_OVERHEAD);
    let by_mbuf = match info.rx_offload_capa & sys::PATHPROOF_RX_SCATTER {
        0 => LARGEST_UNSCATTERED_MTU,
        _ => u16::MAX,
    };
    let by_frame = u16::try_from(by_frame).unwrap_or(u16::MAX);
    info.max_mtu.min(by_frame).min(by_mbuf)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn nic() -> sys::rte_eth_dev_info {
        sys::rte_eth_dev_info {
            max_rx_queues: 8,
            max_tx_queues: 4,
            max_mtu: 9702,
            max_rx_pktlen: 9728,
            rx_offload_capa: sys::PATHPROOF_RX_SCATTER,
            flow_type_rss_offloads: u64::MAX,
            ..Default::default()
        }
    }

    fn offer(driver: &str, info: sys::rte_eth_dev_info) -> Offer {
        Offer {
            info,
            flags: u32::MAX,
            rings: [2048; 2],
            driver: Driver::named(driver),
            is_nic: true,
        }
    }

    fn layout(plan: Plan) -> (u16, Spread, u16) {
        (plan.queues, plan.spread, plan.mtu)
    }

    fn asking(queues: u16, mtu: u16) -> PortOptions {
        PortOptions {
            queues,
            mtu,
            ..PortOptions::default()
        }
    }

    #[test]
    fn a_capable_nic_gets_symmetric_rss_and_room_for_tags() {
        let options = asking(4, 1500);
        let best = offer("", nic()).plans(&options)[0];
        assert_eq!(layout(best), (4, Spread::SymmetricRss, 1600));
        assert!(!best.scatters() && best.shortfalls(&options).is_empty());
    }

    #[test]
    fn the_last_resort_is_one_plain_queue() {
        let plans = offer("", nic()).plans(&asking(8, 9000));
        assert_eq!(plans[0].queues, 4);
        assert_eq!(
            plans.last().copied().map(layout),
            Some((1, Spread::None, 1500))
        );
    }

    #[test]
    fn a_nic_without_rss_gets_one_queue_and_says_so() {
        let (info, options) = (
            sys::rte_eth_dev_info {
                flow_type_rss_offloads: 0,
                ..nic()
            },
            asking(4, 1500),
        );
        let best = offer("", info).plans(&options)[0];
        assert!(best.shortfalls(&options)[0].starts_with("uses 1 of 4 queues"));
    }

    #[test]
    fn only_hash_types_that_the_port_has_are_asked_for() {
        let one = 1 << sys::PATHPROOF_RSS_FLOWS.trailing_zeros();
        assert_eq!(
            hash_types(&sys::rte_eth_dev_info {
                flow_type_rss_offloads: one | 1 << 63,
                ..nic()
            }),
            one
        );
    }

    #[test]
    fn jumbo_frames_are_scattered_or_else_the_mtu_is_cut_to_one_mbuf() {
        let options = asking(1, 9000);
        assert!(offer("", nic()).plans(&options)[0].scatters());
        let cut = offer(
            "",
            sys::rte_eth_dev_info {
                rx_offload_capa: 0,
                ..nic()
            },
        )
        .plans(&options)[0];
        assert!(!cut.scatters() && cut.shortfalls(&options)[0].contains("MTU of 2022"));
    }

    #[test]
    fn ena_is_told_its_mtu_and_asked_for_its_link() {
        let needs = |driver| {
            let best = offer(driver, nic()).plans(&asking(1, 9000))[0];
            (best.sets_mtu, best.link_interrupt)
        };
        assert_eq!(
            [needs("net_ena"), needs("net_ice")],
            [(true, true), (false, false)]
        );
    }

    #[test]
    fn only_the_interrupts_that_a_device_has_are_asked_for() {
        let interrupts = |flags| {
            let offer = Offer {
                flags,
                ..offer("net_ena", nic())
            };
            let best = offer.plans(&asking(1, 1500))[0];
            (best.link_interrupt, best.removal_interrupt)
        };
        assert_eq!(interrupts(0), (false, false));
        assert_eq!(
            interrupts(sys::PATHPROOF_HAS_REMOVAL_INTERRUPT),
            (false, true)
        );
    }

    #[test]
    fn a_nics_rings_are_powers_of_two_and_it_says_so() {
        let options = PortOptions {
            descriptors: Some(32768),
            ..asking(1, 1500)
        };
        let offer = Offer {
            rings: [8160, 1000],
            ..offer("net_ice", nic())
        };
        let best = offer.plans(&options)[0];
        assert_eq!(best.rings, [4096, 512]);
        assert!(best.shortfalls(&options)[0].starts_with("has 4096 descriptors, not 32768"));
    }

    #[test]
    fn bnxt_gets_mbufs_for_its_second_ring_and_no_queues_that_it_does_not_count() {
        let many = sys::rte_eth_dev_info {
            max_rx_queues: 64,
            max_tx_queues: 64,
            ..nic()
        };
        let best = |driver, options: &PortOptions| offer(driver, many).plans(options)[0];
        let extra = |options| {
            best("net_bnxt", options).pool_size(options)
                - best("net_ice", options).pool_size(options)
        };
        let (plain, jumbo) = (asking(2, 1500), asking(2, 9000));
        assert_eq!([extra(&plain), extra(&jumbo)], [0, 2 * 4 * 2048]);
        assert_eq!(best("net_bnxt", &asking(32, 1500)).queues, 16);
        assert_eq!(best("net_bnxt", &plain).limits().min_length, 52);
    }

    #[test]
    fn a_full_ring_is_noticed_where_the_driver_does_not_count_it() {
        let backlog = |driver| offer(driver, nic()).plans(&asking(1, 1500))[0].backlog();
        assert!(backlog("net_ixgbe").is_none());
        let mut backlog = backlog("net_ixgbe_vf").unwrap();
        let mut overflows = |bursts: &[usize]| bursts.iter().any(|&n| backlog.overflowed(n));
        assert!(!overflows(&[32, 32, 32, 31].repeat(1000)));
        assert!(overflows(&[32; 2048 / 32 - 2]));

        let jumbo = offer("net_ixgbe_vf", nic()).plans(&asking(1, 9000))[0];
        let mut backlog = jumbo.backlog().unwrap();
        assert!(!(0..1000).any(|_| backlog.overflowed(20)));
        assert!((0..2048 / 30).any(|_| backlog.overflowed(30)));
    }
}
