//! Reading one capture from end to end, for the commands that need no second one.

use std::collections::BTreeMap;
use std::time::SystemTime;

use anyhow::Result;
use pathproof_appliance::status::listed;
use pathproof_appliance::units::system_time;
use pathproof_capture::Reader;
use pathproof_packet::{Packet, Parser, Tunnel};
use pathproof_protocol::{Span, Time};

use crate::output;
use crate::progress::Progress;

/// A longer gap is cut to this, by which time every flow has expired anyway.
const MAX_GAP: Span = Span::from_millis(70_000);

/// A step back of up to this is packets written out of order. After a longer one, time goes on from there.
const DISORDER: Span = Span::from_millis(1000);

const FRAMES_PER_UPDATE: u64 = 1 << 13;

/// Frames that held no IP packet, by reason.
pub type Skipped = BTreeMap<&'static str, u64>;

/// A capture's time, made to start at zero, never go back, and have no long gaps.
#[derive(Clone, Copy, Default)]
pub struct Clock {
    pub now: Time,
    /// The last timestamp, as it was written.
    pub written: Time,
    /// The timestamp that `now` stands for.
    stamp: Option<Time>,
}

impl Clock {
    /// The capture's own time, shortly before or after the present.
    pub fn stamp(&self, time: Time) -> SystemTime {
        system_time(self.stamp.unwrap_or_default() + (time - self.now))
    }

    fn advance(&mut self, stamp: Time) {
        self.written = stamp;
        let step = stamp - *self.stamp.get_or_insert(stamp);
        if step > Span::ZERO || -step > DISORDER {
            (self.now, self.stamp) = (self.now + step.clamp(Span::ZERO, MAX_GAP), Some(stamp));
        }
    }
}

/// Calls `each` with every IP packet, and then tells the user of the file's flaws.
pub fn scan(
    mut reader: Reader,
    tunnels: &[Tunnel],
    mut each: impl FnMut(&Clock, &Packet<'_>) -> Result<()>,
) -> Result<(Clock, Skipped)> {
    let parser = Parser::new(tunnels.iter().copied());
    let (mut clock, mut skipped, progress) = (Clock::default(), Skipped::new(), Progress::new());
    for frame in 1_u64.. {
        let Some(record) = reader.next()? else {
            break;
        };
        match parser.parse(record.frame) {
            Ok(packet) => {
                clock.advance(Time::from_nanos(record.time.cast_signed()));
                each(&clock, &packet)?;
            }
            Err(reason) => *skipped.entry(reason.name()).or_default() += 1,
        }
        if frame.is_multiple_of(FRAMES_PER_UPDATE) {
            progress.update(reader.bytes_read(), reader.size());
        }
    }
    drop(progress);
    output::warn_of(reader.name(), reader.warnings());
    Ok((clock, skipped))
}

/// A line for under a table, with its line break, or nothing.
pub fn describe(skipped: &Skipped) -> String {
    listed(skipped).map_or(String::new(), |list| format!("\nFrames skipped: {list}"))
}
