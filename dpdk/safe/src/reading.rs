//! What a look at a port finds.

use std::time::Duration;

use crate::stats::PortStats;

/// Whether a port carries frames.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// It does.
    #[default]
    Up,
    /// It works, but its link is down.
    NoCarrier,
    /// The device is being reset, and the port is expected back.
    Resetting,
    /// It does not work, for this reason, which reads on from the port's name.
    Failed(String),
}

/// The result of [`Port::inspect`](crate::Port::inspect).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reading {
    /// The counters.
    pub stats: PortStats,
    /// Whether the port carries frames.
    pub condition: Condition,
    /// A frame that was handled within this time may be lost, and not yet be in `stats`.
    pub lag: Duration,
}
