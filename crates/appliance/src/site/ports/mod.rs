//! Watching our own ports for packets that they lost, which must not be held against the path.

mod inspector;
mod ledger;
mod pace;
mod report;
#[cfg(test)]
mod tests;

use std::fmt::Display;
use std::ops::Range;

use anyhow::Result;
use pathproof_dpdk::Port;
use pathproof_protocol::{Span, Time};
use tracing::warn;

use super::clock::Clock;
use crate::status::PortStatus;
use inspector::Inspector;
use ledger::Ledger;
pub use ledger::{Drops, Position};
use report::Report;
pub use report::{faults, problem};

/// What reading a port and collecting the reading add to its lag.
const READING_TIME: Span = Span::from_millis(200);

/// An open port, and where it sits. An outside port follows its inside port.
pub struct Placed {
    pub name: String,
    pub port: Port,
    pub position: Position,
}

pub struct Ports {
    watched: Vec<(Inspector, Report)>,
    ledger: Ledger,
    /// The port that counts its drops latest, and how late.
    slowest: Option<(Span, String)>,
}

impl Ports {
    pub fn watch(ports: Vec<Placed>, clock: Clock) -> Result<Self> {
        let mut this = Self {
            watched: Vec::new(),
            ledger: Ledger::default(),
            slowest: None,
        };
        for placed in ports {
            let mut report = Report::new(placed.name.clone(), placed.port.driver());
            let (inspector, first) = Inspector::start(placed.port, clock)?;
            report.enter(&first);
            let lag = Some((first.reading.lag.into(), placed.name));
            this.slowest = this.slowest.max(lag);
            this.ledger.add(placed.position, &first);
            this.watched.push((inspector, report));
        }
        Ok(this)
    }

    /// What the ports may have lost, as far as they have said by the end of `tick`. Never waits.
    pub fn poll(&mut self, tick: &Range<Time>) -> Drops {
        for (index, (inspector, report)) in self.watched.iter_mut().enumerate() {
            for inspection in inspector.poll(tick.end) {
                report.enter(&inspection);
                self.ledger.enter(index, &inspection);
            }
        }
        self.ledger.close(tick)
    }

    /// Warns if `what` cannot `wait` for the ports' drops, since every failure is then inconclusive.
    pub fn warn_of_lag(&self, what: impl Display, wait: Span) {
        if let Some((lag, port)) = &self.slowest
            && wait < *lag + READING_TIME
        {
            warn!(
                port,
                "the port counts its drops too late for {what}, which can then never alarm; raise \
                 its `timeout`"
            );
        }
    }

    pub fn status(&self) -> Vec<PortStatus> {
        Vec::from_iter(self.watched.iter().map(|(_, report)| report.status()))
    }
}
