//! Configuring and starting a port.

use std::ptr;
use std::sync::Arc;

use pathproof_dpdk_sys as sys;

use super::plan::{Offer, Plan, Spread};
use super::probed::Probed;
use crate::error::Error;
use crate::events;
use crate::log;
use crate::options::PortOptions;
use crate::pool::{self, Pool};

/// A Toeplitz key that repeats every 16 bits hashes a flow and its reverse alike. Drivers keep the
/// pointer, so it is static, and as long as any of them can ask for.
static SYMMETRIC_KEY: [[u8; 2]; 128] = [[0x6d, 0x5a]; 128];
const RESERVED_VLAN: u16 = 4095;

impl Probed {
    /// Starts the port with the best configuration that its driver accepts.
    pub(super) fn start_best(
        &mut self,
        options: &PortOptions,
        is_nic: bool,
        notes: &mut Vec<String>,
    ) -> Result<(Plan, Arc<Pool>), Error> {
        let plans = self.plans(options, is_nic);
        let plans = plans.map_err(|why| self.refusal(&why))?;
        let mbufs = plans.iter().map(|plan| plan.pool_size(options)).max();
        let numa_node = self.numa_node.filter(|_| is_nic);
        // The CPU alone fills these drivers' mbufs. Any other may be a NIC, or stand in front of one.
        let copiers = [
            "net_af_packet",
            "net_memif",
            "net_null",
            "net_pcap",
            "net_ring",
            "net_tap",
        ];
        let is_copied_into = copiers.contains(&self.driver_name.as_str());
        let pool = (self.eal).pool(&self.name, mbufs.unwrap_or(0), numa_node, is_copied_into)?;

        let mut failure = String::new();
        for plan in plans {
            if let Err(reason) = self.start(&plan, &pool) {
                failure = reason;
                continue;
            }
            notes.extend(plan.shortfalls(options));
            notes.extend(self.accept_every_frame().err());
            notes.extend(self.driver.blind_spot.map(String::from));
            return Ok((plan, pool));
        }
        Err(self.refusal(&failure))
    }

    fn refusal(&self, reason: &str) -> Error {
        let cause = format!("{} cannot start it ({reason})", self.driver_name);
        let remedy = "check its arguments, or try fewer queues or descriptors";
        Error::device(&self.name, cause, remedy)
    }

    fn plans(&mut self, options: &PortOptions, is_nic: bool) -> Result<Vec<Plan>, String> {
        let mut info = sys::rte_eth_dev_info::default();
        let [mut rx, mut tx] = [options.ring_size(); 2];
        // SAFETY: the port is ours, and the results are writable. The flags live as long as the port.
        let flags = unsafe {
            log::explained(|| sys::rte_eth_dev_info_get(self.id, &mut info))?;
            log::explained(|| sys::rte_eth_dev_adjust_nb_rx_tx_desc(self.id, &mut rx, &mut tx))?;
            info.dev_flags.as_ref().copied().unwrap_or(0)
        };
        let offer = Offer {
            info,
            flags,
            rings: [rx, tx],
            driver: self.driver,
            is_nic,
        };
        Ok(offer.plans(options))
    }

    /// No offload that changes or filters a frame is requested. Nor is fast free, which would assume
    /// one pool.
    pub(super) fn start(&mut self, plan: &Plan, pool: &Pool) -> Result<(), String> {
        let mut conf = sys::rte_eth_conf::default();
        conf.rxmode.mtu = plan.mtu.into();
        if plan.scatters() {
            conf.rxmode.offloads = sys::PATHPROOF_RX_SCATTER;
        }
        if self.driver.starts_without_parent {
            // The driver ignores this, and DPDK wants it for `ask_parent`.
            conf.rxmode.offloads |= sys::PATHPROOF_RX_VLAN_FILTER;
        }
        if plan.chains() {
            conf.txmode.offloads = sys::PATHPROOF_TX_MULTI_SEGS;
        }
        conf.intr_conf.set_lsc(plan.link_interrupt.into());
        conf.intr_conf.set_rmv(plan.removal_interrupt.into());
        let rss = &mut conf.rx_adv_conf.rss_conf;
        if plan.spread != Spread::None {
            conf.rxmode.mq_mode = sys::PATHPROOF_MQ_RX_RSS;
            rss.rss_hf = plan.hash_types;
        }
        if plan.spread == Spread::SymmetricRss {
            rss.rss_key = SYMMETRIC_KEY.as_ptr().cast_mut().cast();
            rss.rss_key_len = plan.key_len;
        }

        let (id, [rx, tx]) = (self.id, plan.rings);
        let socket = pool::socket_id(pool.numa_node()) as u32;
        // The ports of one adapter share state in some drivers.
        let control = self.eal.control();
        // SAFETY: the port is ours and stopped. Drivers only read the key. The pool lives until the EAL
        // stops. Null selects the driver's queue defaults.
        unsafe {
            log::explained(|| sys::rte_eth_dev_configure(id, plan.queues, plan.queues, &conf))?;
            for queue in 0..plan.queues {
                log::explained(|| {
                    sys::rte_eth_rx_queue_setup(id, queue, rx, socket, ptr::null(), pool.as_ptr())
                })?;
                log::explained(|| sys::rte_eth_tx_queue_setup(id, queue, tx, socket, ptr::null()))?;
            }
            if plan.sets_mtu {
                log::explained(|| log::unless_unsupported(sys::rte_eth_dev_set_mtu(id, plan.mtu)))?;
            }
            // iavf resets itself to get more queues, and that is over by now.
            events::forget_port(id);
            log::explained(|| sys::rte_eth_dev_start(id))?;
        }
        drop(control);
        self.ask_parent()
            .and_then(|()| self.find_counters())
            .inspect_err(|_| {
                // SAFETY: the port is ours, and no worker has its queues yet.
                unsafe { sys::rte_eth_dev_stop(id) };
            })
    }

    /// Removes a VLAN that cannot exist: the one request whose fate the driver reports. A refusal is an
    /// answer too.
    fn ask_parent(&mut self) -> Result<(), String> {
        // SAFETY: the port is ours.
        let ask = || unsafe { sys::rte_eth_dev_vlan_filter(self.id, RESERVED_VLAN, 0) };
        match !self.driver.starts_without_parent || [0, -libc::EINVAL].contains(&ask()) {
            true => Ok(()),
            false => Err("its parent does not answer, and may be down".into()),
        }
    }

    pub(super) fn accept_every_frame(&mut self) -> Result<(), String> {
        // SAFETY: the port is ours.
        log::explained(|| unsafe {
            // Most drivers' promiscuous mode covers multicast already, so a refusal means little.
            sys::rte_eth_allmulticast_enable(self.id);
            sys::rte_eth_promiscuous_enable(self.id)
        })
        .map(drop)
        .map_err(|reason| {
            format!("is not promiscuous ({reason}): it may see only frames addressed to it")
        })
    }
}
