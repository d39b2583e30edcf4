//! The keeper and the table of drivers, on a fake device whose counters have the drivers' names.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use pathproof_dpdk_sys::rte_eth_stats;

use super::drivers::Driver;
use super::keeper::{Hardware, Keeper};
use super::totals::Counts;
use crate::events::Notice;
use crate::{Condition, PortStats, Reading};

const STEP: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Started,
    Paused,
    Closed,
}

/// It panics at any call that a real device would not survive.
struct Fake {
    driver: &'static Driver,
    stage: Stage,
    notice: Notice,
    basic: rte_eth_stats,
    extended: BTreeMap<&'static str, u64>,
    answers: bool,
    link_up: bool,
    receives: bool,
    /// Why it cannot be opened.
    absent: Option<&'static str>,
    readings: u32,
    attempts: u32,
}

impl Hardware for Fake {
    fn notice(&self) -> Notice {
        self.notice
    }

    fn counts(&mut self) -> Result<Counts, String> {
        assert_eq!((self.stage, self.notice), (Stage::Started, Notice::None));
        self.readings += 1;
        let known = |(name, &count): (&&str, _)| Some((self.driver.meaning_of(name)?, count));
        let extended = self.extended.iter().filter_map(known).collect();
        let counts = Counts {
            basic: self.basic,
            extended,
        };
        self.answers.then_some(counts).ok_or("no answer".into())
    }

    fn link_up(&mut self) -> bool {
        assert_eq!((self.stage, self.notice), (Stage::Started, Notice::None));
        self.link_up
    }

    fn has_received(&mut self) -> bool {
        self.receives
    }

    fn pause(&mut self) {
        assert_eq!(self.stage, Stage::Started);
        self.stage = Stage::Paused;
    }

    fn close(&mut self) {
        assert_eq!(self.stage, Stage::Paused);
        assert_ne!(self.notice, Notice::Recovering);
        (self.stage, self.notice) = (Stage::Closed, Notice::None);
    }

    fn reopen(&mut self) -> Result<(), String> {
        assert_eq!(self.stage, Stage::Closed);
        self.attempts += 1;
        self.absent.map_or(Ok(()), Err)?;
        (self.stage, self.basic, self.answers) = (Stage::Started, rte_eth_stats::default(), true);
        self.extended.values_mut().for_each(|count| *count = 0);
        Ok(())
    }
}

struct Port {
    keeper: Keeper<Fake>,
    now: Instant,
}

impl Port {
    fn new(driver: &str, extended: &[&'static str]) -> Self {
        Self::of_kind(driver, extended, true)
    }

    fn of_kind(driver: &str, extended: &[&'static str], is_nic: bool) -> Self {
        let (driver, now) = (Driver::named(driver), Instant::now());
        let fake = Fake {
            driver,
            stage: Stage::Started,
            notice: Notice::None,
            basic: rte_eth_stats::default(),
            extended: extended.iter().map(|&name| (name, 0)).collect(),
            answers: true,
            link_up: true,
            receives: false,
            absent: None,
            readings: 0,
            attempts: 0,
        };
        Self {
            keeper: Keeper::new(fake, driver, is_nic, now),
            now,
        }
    }

    fn fake(&mut self) -> &mut Fake {
        &mut self.keeper.hardware
    }

    fn step(&mut self) -> Reading {
        self.now += STEP;
        self.keeper.inspect(self.now)
    }

    /// The conditions as they change during so many seconds, in each step of which `each` happens.
    fn run_with(&mut self, seconds: u32, mut each: impl FnMut(&mut Self)) -> Vec<Condition> {
        let step = |_| {
            each(self);
            self.step().condition
        };
        let mut conditions = Vec::from_iter((0..50 * seconds).map(step));
        conditions.dedup();
        conditions
    }

    fn run(&mut self, seconds: u32) -> Vec<Condition> {
        self.run_with(seconds, |_| {})
    }

    fn stats(&mut self) -> PortStats {
        self.run(1);
        self.step().stats
    }
}

/// Receive errors, and how many of them are oversized and damaged, after `ierrors` and these counts.
fn errors(driver: &str, ierrors: u64, counts: &[(&'static str, u64)]) -> [u64; 3] {
    let mut port = Port::new(driver, &Vec::from_iter(counts.iter().map(|count| count.0)));
    port.fake().basic.ierrors = ierrors;
    port.fake().extended.extend(counts.iter().copied());
    let stats = port.stats();
    [stats.receive_errors, stats.oversized, stats.damaged]
}

#[test]
fn oversized_frames_are_told_from_damaged_ones_and_counted_once() {
    let counts = [("rx_oversize_errors", 5), ("rx_crc_errors", 2)];
    for driver in ["net_ice", "net_i40e", "net_ixgbe", "net_e1000_igb"] {
        assert_eq!(errors(driver, 7, &counts), [7, 5, 2], "{driver}");
    }
    let counts = [("rx_oversize_errors", 1), ("rx_size_error_packets", 4)];
    assert_eq!(errors("net_i40e", 5, &counts), [5, 5, 0]);
    let counts = [("rx_mtu_err_frames", 5), ("rx_ovrsz_frames", 900)];
    assert_eq!(errors("net_bnxt", 3, &counts), [8, 5, 0]);
}

#[test]
fn errors_that_cannot_be_told_apart_all_count_and_bad_checksums_do_not() {
    assert_eq!(
        errors("net_unheard_of", 7, &[("rx_crc_errors", 2)]),
        [7, 0, 0]
    );
    assert_eq!(errors("net_ice", 7, &[]), [7, 0, 0]);
    assert_eq!(errors("net_ena", 7, &[]), [0, 0, 0]);
    let counts = [("rx_oversize_errors", 0), ("rx_l3_l4_xsum_error", 7)];
    assert_eq!(errors("net_ixgbe", 7, &counts), [0, 0, 0]);
}

#[test]
fn drops_that_only_extended_counters_show_are_counted() {
    let after = |driver, names: &[&'static str]| {
        let mut port = Port::new(driver, names);
        port.fake()
            .extended
            .values_mut()
            .for_each(|count| *count = 3);
        let stats = port.stats();
        [stats.missed, stats.transmit_errors, stats.throttled]
    };
    let ena = [
        "tx_drops",
        "bw_in_allowance_exceeded",
        "pps_allowance_exceeded",
        "conntrack_allowance_available",
    ];
    assert_eq!(after("net_ena", &ena), [0, 3, 6]);
    let mlx5 = [
        "rx_phy_discard_packets",
        "rx_out_of_buffer",
        "tx_phy_discard_packets",
    ];
    assert_eq!(after("mlx5_pci", &mlx5), [3, 3, 0]);
    assert_eq!(
        after("net_ice", &["tx_link_down_dropped", "rx_dropped_packets"]),
        [0, 3, 0]
    );
}

#[test]
fn no_drop_of_enas_is_older_than_the_lag_before_it_is_counted() {
    let mut port = Port::new("net_ena", &[]);
    // One frame is dropped in each step, and the keep-alive tells of them every 50.
    for step in 1..500_u64 {
        port.fake().basic.imissed = step / 50 * 50;
        let reading = port.step();
        let uncounted = STEP * (step - reading.stats.missed) as u32;
        assert!(uncounted <= reading.lag && reading.lag < Duration::from_millis(1250));
    }
    assert!(port.fake().readings <= 101, "the device is spared");
}

#[test]
fn a_port_that_was_reset_comes_back_and_counts_on() {
    let mut port = Port::new("net_iavf", &[]);
    port.fake().basic.imissed = 40;
    assert_eq!(port.stats().missed, 40);
    // The driver goes on saying that the link is up.
    port.fake().notice = Notice::Broken;
    assert_eq!(port.run(2), [Condition::Resetting, Condition::Up]);
    port.fake().basic.imissed = 25;
    let stats = port.stats();
    assert_eq!((stats.missed, stats.resets), (65, 1));
}

#[test]
fn a_port_that_cannot_come_back_says_why_and_is_tried_until_it_can() {
    let mut port = Port::new("net_ixgbe_vf", &[]);
    (port.fake().notice, port.fake().absent) = (Notice::Broken, Some("was removed"));
    let failed = Condition::Failed("was removed".into());
    assert_eq!(port.run(600), [Condition::Resetting, failed.clone()]);
    assert!((100..130).contains(&port.fake().attempts));
    port.fake().absent = None;
    assert_eq!(port.run(6).pop(), Some(Condition::Up));
}

#[test]
fn a_link_that_comes_back_reopens_only_a_function_that_may_have_missed_its_reset() {
    use Condition::{NoCarrier, Resetting, Up};
    for (driver, expected) in [
        ("net_e1000_igb_vf", &[Resetting, Up][..]),
        ("net_ice", &[Up]),
    ] {
        let mut port = Port::new(driver, &[]);
        port.fake().link_up = false;
        assert_eq!(port.run(9).pop(), Some(NoCarrier));
        port.fake().link_up = true;
        let mut conditions = port.run(9);
        conditions.retain(|condition| *condition != NoCarrier);
        assert_eq!(conditions, expected);
    }
}

#[test]
fn a_driver_that_recovers_by_itself_is_left_alone_until_it_has() {
    let mut port = Port::new("net_bnxt", &[]);
    port.fake().notice = Notice::Recovering;
    assert_eq!(port.run(20), [Condition::Resetting]);
    assert!(matches!(&port.run(20)[..], [_, Condition::Failed(why)] if why.contains("recovery")));
    port.fake().notice = Notice::Broken;
    assert_eq!(port.run(2), [Condition::Resetting, Condition::Up]);
}

#[test]
fn counters_that_cannot_be_read_show_as_lag_and_then_the_port_is_reset() {
    let mut port = Port::new("net_i40e", &[]);
    port.fake().answers = false;
    assert_eq!(port.run(2), [Condition::Up]);
    assert!(port.step().lag > Duration::from_secs(2));
    port.fake().answers = true;
    assert_eq!(port.step().lag, Duration::ZERO);
    port.fake().answers = false;
    assert_eq!(
        port.run(5),
        [Condition::Up, Condition::Resetting, Condition::Up]
    );
}

#[test]
fn counting_starts_with_the_first_reading_that_succeeds() {
    let mut port = Port::new("net_i40e", &["rx_oversize_errors"]);
    port.fake().answers = false;
    let (fake, now) = (port.keeper.hardware, port.now);
    port.keeper = Keeper::new(fake, Driver::named("net_i40e"), true, now);
    port.fake().answers = true;
    let totals = [500, 507].map(|count| {
        port.fake().extended.insert("rx_oversize_errors", count);
        port.step().stats.oversized
    });
    assert_eq!(totals, [0, 7]);
}

#[test]
fn a_virtual_device_that_cannot_be_read_fails_and_is_never_reopened() {
    let mut port = Port::of_kind("net_pcap", &[], false);
    port.fake().answers = false;
    assert!(
        matches!(&port.run(9)[..], [Condition::Up, Condition::Failed(why)] if why.contains("no answer"))
    );
    port.fake().answers = true;
    assert_eq!(
        (port.run(1), port.fake().attempts),
        (vec![Condition::Up], 0)
    );
}

#[test]
fn a_fault_that_ena_only_counts_resets_the_port() {
    let mut port = Port::new("net_ena", &["rx_q3_bad_req_id"]);
    port.fake().extended.insert("rx_q3_bad_req_id", 1);
    assert_eq!(
        port.run(3),
        [Condition::Up, Condition::Resetting, Condition::Up]
    );
}

#[test]
fn counters_that_break_off_and_stand_still_are_a_reset_and_those_that_go_on_have_wrapped() {
    for after in [0, u64::from(u32::MAX) << 8] {
        for (goes_on, resets) in [(false, 1), (true, 0)] {
            let mut port = Port::new("net_i40e", &[]);
            port.fake().basic.ipackets = 5000;
            port.step();
            (port.fake().basic.ipackets, port.fake().basic.imissed) = (after, after);
            port.run_with(9, |port| port.fake().basic.ipackets += u64::from(goes_on));
            let stats = port.stats();
            assert_eq!((stats.resets, stats.missed), (resets, 0));
            assert!((5000..6000).contains(&stats.received));
        }
    }
}

#[test]
fn a_counter_that_dips_or_restarts_invents_nothing() {
    let mut port = Port::new("net_i40e", &[]);
    let totals = [10, 25, 24, 25, 0, 5].map(|count| {
        port.fake().basic.imissed = count;
        port.step().stats.missed
    });
    assert_eq!(totals, [10, 25, 25, 25, 25, 30]);
}

#[test]
fn a_port_that_cannot_be_read_is_not_closed_while_it_receives_nor_for_one_failure_after_a_pause() {
    let mut port = Port::new("net_iavf", &[]);
    port.now += Duration::from_secs(60);
    port.fake().answers = false;
    port.step();
    port.fake().receives = true;
    assert!(matches!(&port.run(60)[..], [Condition::Failed(why)] if why.contains("no answer")));
    assert_eq!(port.fake().stage, Stage::Started);
    port.fake().receives = false;
    assert_eq!(port.run(5).pop(), Some(Condition::Up));
}
