//! From a driver's counters, which restart, wrap and overlap, to totals that only rise.

use std::time::Duration;

use pathproof_dpdk_sys as sys;

use super::drivers::{Driver, Errors, Meaning};
use crate::stats::PortStats;

/// Frames a second on 800 Gbit/s Ethernet. A counter that rises faster has wrapped, or is read from a
/// device that is gone.
const FASTEST_LINK: f64 = 1.2e9;

/// Allowed on top, for counters that are brought up to date in batches.
const LARGEST_BATCH: u64 = 1 << 30;

/// A fall from less is not taken for a restart: a count that is derived from several registers can dip.
const LEAST_RESTART: u64 = 1000;

/// One reading of a driver's counters.
#[derive(Clone)]
pub(super) struct Counts {
    pub(super) basic: sys::rte_eth_stats,
    /// The same counters in the same order, for as long as the port stays open.
    pub(super) extended: Vec<(Meaning, u64)>,
}

/// What a reading says of the device, beside its counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sign {
    /// Frames have arrived.
    Alive,
    Quiet,
    /// The count of frames has restarted or leapt, as it does at a reset and when it wraps.
    Break,
    /// The driver has given up on the device.
    Fault,
}

#[derive(Default)]
pub(super) struct Totals {
    pub(super) stats: PortStats,
    /// The highest of each counter since it last started. Absent until a device's first reading.
    marks: Option<Counts>,
}

impl Totals {
    /// The device has been opened, and its counters start with the next reading.
    pub(super) fn start_anew(&mut self) {
        self.marks = None;
    }

    /// `elapsed` is the time since the reading before.
    pub(super) fn add(&mut self, driver: &Driver, counts: &Counts, elapsed: Duration) -> Sign {
        let most = LARGEST_BATCH + (FASTEST_LINK * elapsed.as_secs_f64()) as u64;
        let stats = &mut self.stats;
        let marks = self.marks.get_or_insert_with(|| counts.clone());
        let had_many = marks.basic.ipackets >= LEAST_RESTART;
        let leapt = counts.basic.ipackets > marks.basic.ipackets;
        let received = advance(&mut marks.basic.ipackets, counts.basic.ipackets, most);
        let mut sign = match received {
            Some(1..) => Sign::Alive,
            None if leapt || had_many => Sign::Break,
            _ => Sign::Quiet,
        };

        let rise = |mark: &mut u64, count| advance(mark, count, most).unwrap_or(0);
        stats.received += received.unwrap_or(0);
        stats.transmitted += rise(&mut marks.basic.opackets, counts.basic.opackets);
        stats.missed += rise(&mut marks.basic.imissed, counts.basic.imissed);
        stats.no_mbuf += rise(&mut marks.basic.rx_nombuf, counts.basic.rx_nombuf);
        stats.transmit_errors += rise(&mut marks.basic.oerrors, counts.basic.oerrors);

        let errors = rise(&mut marks.basic.ierrors, counts.basic.ierrors);
        let has_items = (counts.extended.iter()).any(|(meaning, _)| *meaning == Meaning::Oversized);
        stats.receive_errors += match driver.errors {
            Errors::Delivered => 0,
            Errors::Itemised if has_items => 0,
            Errors::Itemised | Errors::Dropped => errors,
        };
        for ((_, mark), &(meaning, count)) in marks.extended.iter_mut().zip(&counts.extended) {
            let frames = rise(mark, count);
            match meaning {
                Meaning::Missed => stats.missed += frames,
                Meaning::Oversized => stats.oversized += frames,
                Meaning::Damaged => stats.damaged += frames,
                Meaning::TransmitErrors => stats.transmit_errors += frames,
                Meaning::Throttled => stats.throttled += frames,
                Meaning::Fault if frames > 0 => sign = Sign::Fault,
                Meaning::Fault => {}
            }
            if matches!(meaning, Meaning::Oversized | Meaning::Damaged) {
                stats.receive_errors += frames;
            }
        }
        sign
    }
}

/// How far a counter has risen past its mark. A dip leaves the mark, so that the way back up invents no
/// drops. `None` if it has restarted or risen by more than `most`, and the mark then starts anew.
fn advance(mark: &mut u64, count: u64, most: u64) -> Option<u64> {
    if count < *mark && count >= *mark / 2 {
        return Some(0);
    }
    let rise = count.checked_sub(std::mem::replace(mark, count));
    rise.filter(|&rise| rise <= most)
}
