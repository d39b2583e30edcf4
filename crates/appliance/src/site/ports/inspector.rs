//! The thread that looks at one port. A driver can take seconds to answer or to come back from a
//! reset, and the management core must not wait for it.

use std::ops::Range;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use anyhow::Result;
use pathproof_dpdk::{Condition, Port, Reading};
use pathproof_protocol::Time;

use crate::background::Background;
use crate::site::clock::Clock;

const PERIOD: Duration = Duration::from_millis(20);

/// After so many polls without news, about five seconds, a port counts as failed. Polls are counted
/// and not timed, so that a pause of the whole process fails no port.
const SILENT_POLLS: u32 = 250;

/// How long a site that stops waits for a driver that hangs. The port then stays open until the exit.
const PARTING: Duration = Duration::from_secs(5);

/// The thread waits while the management core is this far behind.
const BACKLOG: usize = 64;

/// A reading, and when it was taken.
#[derive(Clone)]
pub struct Inspection {
    pub during: Range<Time>,
    pub reading: Reading,
}

/// Dropping this stops the thread, and waits for it to let go of the port.
pub struct Inspector {
    // This closes first, in case the thread is waiting to send.
    news: Receiver<Inspection>,
    _thread: Background,
    last: Reading,
    silent_polls: u32,
}

impl Inspector {
    /// Also returns a first inspection.
    pub fn start(port: Port, clock: Clock) -> Result<(Self, Inspection)> {
        Self::start_with(move || port.inspect(), clock)
    }

    pub(super) fn start_with(
        mut read: impl FnMut() -> Reading + Send + 'static,
        clock: Clock,
    ) -> Result<(Self, Inspection)> {
        let mut inspect = move || {
            let (start, reading) = (clock.now(), read());
            let during = start..clock.now();
            Inspection { during, reading }
        };
        let first = inspect();
        let (sender, news) = mpsc::sync_channel(BACKLOG);
        let thread = Background::spawn("port", PARTING, move |running| {
            while sender.send(inspect()).is_ok() && running.pause(PERIOD) {}
        });
        let this = Self {
            news,
            _thread: thread?,
            last: first.reading.clone(),
            silent_polls: 0,
        };
        Ok((this, first))
    }

    /// The inspections since the last call.
    pub fn poll(&mut self, now: Time) -> Vec<Inspection> {
        let mut news = Vec::from_iter(self.news.try_iter());
        if let Some(latest) = news.last() {
            (self.last, self.silent_polls) = (latest.reading.clone(), 0);
        } else if matches!(self.last.condition, Condition::Up | Condition::NoCarrier) {
            self.silent_polls += 1;
            if self.silent_polls == SILENT_POLLS {
                let why = "does not answer; restart the site if it stays so";
                self.last.condition = Condition::Failed(why.into());
                let (during, reading) = (now..now, self.last.clone());
                news.push(Inspection { during, reading });
            }
        }
        news
    }
}
