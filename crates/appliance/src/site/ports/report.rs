//! What the operator is told of a port, in the log and in the status.

use pathproof_dpdk::{Condition, PortStats, Reading};
use pathproof_protocol::{Span, Time};
use tracing::{error, info, warn};

use super::inspector::Inspection;
use crate::status::{PortStatus, reasons};

/// Faults of one kind are logged at most this often.
const LOG_EVERY: Span = Span::from_millis(60_000);

/// One kind of thing that goes wrong at a port.
pub struct Fault {
    pub count: u64,
    /// What stands before the count, and after it.
    text: [&'static str; 2],
}

impl Fault {
    /// With the remedy. It reads on from the port's name.
    pub fn describe(&self, count: u64) -> String {
        format!("{} {count} {}", self.text[0], self.text[1])
    }
}

const KINDS: usize = 9;

/// Each kind, whether or not it has happened.
#[rustfmt::skip] // One to a line reads as the table that it is.
pub fn faults(stats: &PortStats) -> [Fault; KINDS] {
    let other_errors = stats.receive_errors.saturating_sub(stats.oversized);
    [
        (stats.missed, ["lost", "frames to a full receive ring; add `queues` or `descriptors`"]),
        (stats.overflows, ["had a full receive ring", "times, and its driver does not count what that loses; add `queues` or `descriptors`"]),
        (stats.no_mbuf, ["found its pool empty", "times; raise `mbufs`, and restart"]),
        (stats.oversized, ["lost", "frames that were longer than it accepts; raise its MTU"]),
        (other_errors, ["lost", "frames that arrived with errors; check the cable, the optics and its MTU"]),
        (stats.unsent, ["refused to transmit", "frames; compare the two ports' speeds and MTUs"]),
        (stats.transmit_errors, ["failed to transmit", "frames; check its link"]),
        (stats.queue_dropped, ["lost", "frames in this host's transmit queue; `tc -s qdisc` shows which"]),
        (stats.throttled, ["delayed or lost", "frames over this instance's allowance; choose a larger instance"]),
    ]
    .map(|(count, text)| Fault { count, text })
}

/// Why a port carries no frames. It reads on from the port's name.
pub fn problem(condition: &Condition) -> Option<&str> {
    match condition {
        Condition::Up => None,
        Condition::Resetting => Some("is being reset"),
        Condition::Failed(why) => Some(why),
        _ => Some("has no link"),
    }
}

pub struct Report {
    name: String,
    driver: String,
    reading: Reading,
    /// For each of [`faults`]: the count at its last line in the log, and that line's time.
    logged: [(u64, Option<Time>); KINDS],
}

impl Report {
    pub fn new(name: String, driver: &str) -> Self {
        Self {
            name,
            driver: driver.into(),
            reading: Reading::default(),
            logged: Default::default(),
        }
    }

    pub fn enter(&mut self, Inspection { during, reading }: &Inspection) {
        let port = &self.name;
        match (&self.reading.condition, &reading.condition) {
            (before, now) if before == now => {}
            (_, Condition::Up) => info!(port, "link up"),
            (_, Condition::Resetting) => warn!(port, "the device needs a reset; reopening it"),
            (_, Condition::Failed(why)) => error!(port, "the port {why}"),
            _ => warn!(port, "link down"),
        }

        let now = during.end;
        for ((logged, when), fault) in self.logged.iter_mut().zip(faults(&reading.stats)) {
            if fault.count > *logged && when.is_none_or(|when| now - when >= LOG_EVERY) {
                warn!(port, "the port {}", fault.describe(fault.count - *logged));
                (*logged, *when) = (fault.count, Some(now));
            }
        }
        self.reading = reading.clone();
    }

    pub fn status(&self) -> PortStatus {
        PortStatus::new(&self.name, &self.driver, &self.reading)
    }
}

impl PortStatus {
    pub fn new(name: &str, driver: &str, reading: &Reading) -> Self {
        let stats = &reading.stats;
        let dropped = [
            ("rx_ring_full", stats.missed),
            ("rx_error", stats.receive_errors),
            ("tx_refused", stats.unsent),
            ("tx_error", stats.transmit_errors),
            ("tx_queue", stats.queue_dropped),
            ("throttled", stats.throttled),
        ];
        Self {
            name: name.into(),
            driver: driver.into(),
            link_up: reading.condition == Condition::Up,
            problem: problem(&reading.condition).map(String::from),
            received: stats.received,
            transmitted: stats.transmitted,
            dropped: reasons(dropped),
            oversized: stats.oversized,
            overflows: stats.overflows,
            resets: stats.resets,
            mbufs: stats.mbufs,
            mbufs_in_use: stats.mbufs_in_use,
        }
    }
}
