//! Faults at our own site, which must not be held against the path.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::drops::DropLog;
use crate::parameters::Parameters;
use crate::time::{Span, Time};
use crate::verdict::Excuse;

/// A fault at our own site. It cannot be told which path it touched.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Trouble {
    /// Our ports dropped so many outbound packets.
    DroppedOutbound(u64),
    /// The same, inbound.
    DroppedInbound(u64),
    /// Packets above the MTU were seen, which could stand for so many on the wire.
    Segments(u64),
    /// A worker or the management core did not run for this long.
    Paused(Span),
    /// A worker's queue to the management core was full.
    Spilt,
}

/// The troubles during one interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Excuses {
    /// Outbound, then inbound.
    pub drops: [u64; 2],
    pub segments: u64,
    pub stalled: bool,
    pub spilt: bool,
}

/// A log for each kind, in the order of [`Trouble`].
#[derive(Default)]
pub(super) struct Troubles([DropLog; 5]);

impl Troubles {
    /// A pause of up to `lag` is no trouble.
    pub fn record(&mut self, during: Range<Time>, trouble: Trouble, lag: Span) {
        let (kind, size) = match trouble {
            Trouble::DroppedOutbound(packets) => (0, packets),
            Trouble::DroppedInbound(packets) => (1, packets),
            Trouble::Segments(packets) => (2, packets),
            Trouble::Paused(pause) if pause <= lag => return,
            Trouble::Paused(_) => (3, 1),
            Trouble::Spilt => (4, 1),
        };
        self.0[kind].record(during, size);
    }

    pub fn set_counted_until(&mut self, time: Time) {
        (self.0[..2].iter_mut()).for_each(|drops| drops.set_counted_until(time));
    }

    /// See [`DropLog::is_counted`].
    pub fn is_counted(&self, end: Time) -> bool {
        self.0.iter().all(|log| log.is_counted(end))
    }

    /// See [`DropLog::cut_off`]. An exchange with the server needs both directions.
    pub fn cut_off(&self, start: Time, deadline: Time, parameters: &Parameters) -> Option<Excuse> {
        (self.0[..2].iter()).find_map(|drops| drops.cut_off(start, deadline, parameters))
    }

    pub fn during(&self, period: Range<Time>) -> Excuses {
        let [outbound, inbound, segments, pauses, spills] =
            self.0.each_ref().map(|log| log.during(period.clone()));
        Excuses {
            drops: [outbound, inbound],
            segments,
            stalled: pauses > 0,
            spilt: spills > 0,
        }
    }

    pub fn forget_before(&mut self, start: Time) {
        self.0.iter_mut().for_each(|log| log.forget_before(start));
    }
}
