//! What the operator is told of a port, in the log and in the status.

use pathproof_dpdk::{Condition, PortStats, Reading};
use pathproof_protocol::{Span, Time};
use tracing::{error, info, warn};

use super::inspector::Inspection;
use crate::status::{PortStatus, Reasons};

/// Drops of one kind are logged at most this often.
const LOG_EVERY: Span = Span::from_millis(60_000);

/// A way in which a port loses frames.
pub struct DropReason {
    pub frames: u64,
    /// Reads on from "lost 12 frames", and has the remedy.
    pub advice: &'static str,
}

/// Each kind of drop, whether or not there was any.
pub fn drop_reasons(stats: &PortStats) -> [DropReason; 7] {
    [
        (
            stats.missed,
            "to a full receive ring; add `queues` or `descriptors`",
        ),
        (
            stats.oversized,
            "that were longer than it accepts; raise its MTU",
        ),
        (
            stats.receive_errors.saturating_sub(stats.oversized),
            "that arrived with errors; check the cable, the optics and its MTU",
        ),
        (
            stats.unsent,
            "that it would not transmit; compare the two ports' speeds and MTUs",
        ),
        (
            stats.transmit_errors,
            "that it failed to transmit; check the link",
        ),
        (
            stats.queue_dropped,
            "in this host's transmit queue; `tc -s qdisc` shows which",
        ),
        (
            stats.throttled,
            "or delayed them, over this instance's allowance; choose a larger instance",
        ),
    ]
    .map(|(frames, advice)| DropReason { frames, advice })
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
    /// For each of [`drop_reasons`], and then for overflows: the count at the last line, and its time.
    logged: [(u64, Option<Time>); 8],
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
        let news = |(logged, when): &mut (u64, Option<Time>), count: u64| {
            (count > *logged && when.is_none_or(|when| now - when >= LOG_EVERY)).then(|| {
                *when = Some(now);
                count - std::mem::replace(logged, count)
            })
        };
        let [drops @ .., overflows] = &mut self.logged;
        for (logged, reason) in drops.iter_mut().zip(drop_reasons(&reading.stats)) {
            if let Some(frames) = news(logged, reason.frames) {
                warn!(port, frames, "lost frames {}", reason.advice);
            }
        }
        if news(overflows, reading.stats.overflows).is_some() {
            warn!(
                port,
                "a receive ring was full, and the driver does not count what that lost; add \
                 `queues` or `descriptors`"
            );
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
            dropped: Reasons::from(dropped.map(|(reason, frames)| (reason.into(), frames))),
            oversized: stats.oversized,
            overflows: stats.overflows,
            resets: stats.resets,
            mbufs: stats.mbufs,
            mbufs_in_use: stats.mbufs_in_use,
        }
    }
}
