//! What a survey saw of each port and path.

use pathproof_dpdk::Reading;
use serde::Serialize;

use super::tally::Tally;
use crate::site::ports::Placed;
use crate::status::{PortStatus, Reasons};

#[derive(Serialize)]
pub struct PortSurvey {
    pub name: String,
    pub driver: String,
    pub link_up: bool,
    pub frames: u64,
    pub frames_per_second: f64,
    /// Of the frames without their FCS, as is the next.
    pub bits_per_second: f64,
    pub largest_frame: usize,
    pub dropped: Reasons,
    /// Frames that belong to no path.
    pub skipped: Reasons,
    /// Where the port gave less than was asked.
    pub notes: Vec<String>,
}

/// Packets in each direction.
#[derive(Serialize)]
pub struct PathSurvey {
    pub name: String,
    pub outbound: u64,
    pub inbound: u64,
}

/// All that is known of one port at the end.
pub(super) struct Seen<'a> {
    pub(super) placed: &'a Placed,
    pub(super) tally: Tally,
    /// Its counters are those of the survey alone.
    pub(super) reading: Reading,
}

impl Seen<'_> {
    pub(super) fn summary(&self, seconds: f64) -> PortSurvey {
        let (Placed { name, port, .. }, tally) = (self.placed, &self.tally);
        let status = PortStatus::new(name, port.driver(), &self.reading);
        PortSurvey {
            name: status.name,
            driver: status.driver,
            link_up: status.link_up,
            frames: tally.frames,
            frames_per_second: tally.frames as f64 / seconds,
            bits_per_second: 8.0 * tally.bytes as f64 / seconds,
            largest_frame: tally.largest_frame,
            dropped: status.dropped,
            skipped: tally.skipped(),
            notes: port.notes().into(),
        }
    }
}
