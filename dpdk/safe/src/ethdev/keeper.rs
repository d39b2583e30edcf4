//! Keeps a port going: reads it, notices when it has stopped working, and opens it again. It is handed
//! its time and its device, so that tests can supply both.
//!
//! Recovery is one sequence for all drivers: close, remove, probe and start. mlx5 and bnxt have no
//! `rte_eth_dev_reset`, and a probe that fails, unlike a reset, leaves nothing half made.

use std::time::{Duration, Instant};

use super::drivers::Driver;
use super::totals::{Counts, Sign, Totals};
use crate::events::Notice;
use crate::reading::{Condition, Reading};

/// Some drivers close without waiting for an event that is still being handled.
const SETTLING: Duration = Duration::from_millis(200);

/// How long a device may look dead before it is taken to be.
const BENEFIT_OF_DOUBT: Duration = Duration::from_secs(3);

/// A driver's own recovery takes seconds.
const OWN_RECOVERY: Duration = Duration::from_secs(30);

/// The wait before the first attempt to open, and the longest between two.
const RETRY: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(5));

/// A started device.
pub(super) trait Hardware {
    fn notice(&self) -> Notice;
    fn counts(&mut self) -> Result<Counts, String>;
    fn link_up(&mut self) -> bool;
    /// Whether the workers have had a frame since the last call.
    fn has_received(&mut self) -> bool;
    /// Keeps the workers away from the queues, and returns once they have left.
    fn pause(&mut self);
    /// Lets go of a paused device.
    fn close(&mut self);
    /// Starts a closed device as it was, and lets the workers back. The error reads on from its name.
    fn reopen(&mut self) -> Result<(), String>;
}

enum State {
    Running(Running),
    Paused {
        since: Instant,
    },
    Closed {
        retry: Instant,
        wait: Duration,
        failure: Option<String>,
    },
}

struct Running {
    link_up: bool,
    next_reading: Instant,
    last_counts: Instant,
    /// The last reading that left no doubt that the device works.
    last_sound: Instant,
    /// The counters broke off, and no frame has come since.
    is_suspect: bool,
    /// Why the last reading failed.
    failure: Option<String>,
    /// Since when it has been in doubt, and the workers have had no frame.
    silent_since: Option<Instant>,
}

pub(super) struct Keeper<H> {
    pub(super) hardware: H,
    driver: &'static Driver,
    /// A virtual device is never reset, and opening it again could replay or truncate a file.
    is_nic: bool,
    totals: Totals,
    state: State,
}

impl<H: Hardware> Keeper<H> {
    pub(super) fn new(
        mut hardware: H,
        driver: &'static Driver,
        is_nic: bool,
        now: Instant,
    ) -> Self {
        let mut totals = Totals::default();
        let state = State::Running(Running::new(&mut hardware, driver, &mut totals, now));
        Self {
            hardware,
            driver,
            is_nic,
            totals,
            state,
        }
    }

    /// Takes one step, so that a caller hears of a reset before it waits for the device to come back.
    pub(super) fn inspect(&mut self, now: Instant) -> Reading {
        let notice = self.hardware.notice();
        match &mut self.state {
            State::Running(running) => {
                let works = notice == Notice::None
                    && running.read(&mut self.hardware, self.driver, &mut self.totals, now);
                if !works && self.is_nic {
                    self.hardware.pause();
                    self.state = State::Paused { since: now };
                }
            }
            State::Paused { since } if notice != Notice::Recovering && now - *since >= SETTLING => {
                self.hardware.close();
                self.state = State::Closed {
                    retry: now + RETRY.0,
                    wait: RETRY.0,
                    failure: None,
                };
            }
            State::Closed { retry, wait, .. } if now >= *retry => {
                let wait = RETRY.1.min(2 * *wait);
                self.state = match self.hardware.reopen() {
                    Ok(()) => {
                        self.totals.stats.resets += 1;
                        let (hardware, totals) = (&mut self.hardware, &mut self.totals);
                        State::Running(Running::new(hardware, self.driver, totals, now))
                    }
                    Err(why) => State::Closed {
                        retry: now + wait,
                        wait,
                        failure: Some(why),
                    },
                };
            }
            State::Paused { .. } | State::Closed { .. } => {}
        }
        self.reading(now)
    }

    fn reading(&self, now: Instant) -> Reading {
        let mut lag = Duration::ZERO;
        let condition = match &self.state {
            State::Running(running) => {
                lag = (now - running.last_sound) + self.driver.lag;
                match &running.failure {
                    // By then, a NIC that receives nothing has been reset instead.
                    Some(why) if now - running.last_sound >= 2 * BENEFIT_OF_DOUBT => {
                        Condition::Failed(format!("cannot be read ({why}); restart the site"))
                    }
                    _ if running.link_up => Condition::Up,
                    _ => Condition::NoCarrier,
                }
            }
            State::Paused { since } if now - *since >= OWN_RECOVERY => {
                Condition::Failed("is stuck in its driver's recovery; restart the site".into())
            }
            State::Closed {
                failure: Some(why), ..
            } => Condition::Failed(why.clone()),
            State::Paused { .. } | State::Closed { .. } => Condition::Resetting,
        };
        Reading {
            stats: self.totals.stats,
            condition,
            lag,
        }
    }
}

impl Running {
    fn new(
        hardware: &mut impl Hardware,
        driver: &Driver,
        totals: &mut Totals,
        now: Instant,
    ) -> Self {
        let mut running = Self {
            link_up: true,
            next_reading: now,
            last_counts: now,
            last_sound: now,
            is_suspect: false,
            failure: None,
            silent_since: None,
        };
        totals.start_anew();
        running.read(hardware, driver, totals, now);
        running
    }

    /// Returns whether the device may still work. Most have no way to announce a reset of the whole
    /// adapter, which shows as counters that start again and then stand still.
    fn read(
        &mut self,
        hardware: &mut impl Hardware,
        driver: &Driver,
        totals: &mut Totals,
        now: Instant,
    ) -> bool {
        if now < self.next_reading {
            return true;
        }
        self.next_reading = now + driver.read_every;
        let was_up = std::mem::replace(&mut self.link_up, hardware.link_up());
        if driver.resets_with_link && self.link_up && !was_up {
            return false;
        }
        let counts = hardware.counts();
        self.failure = counts.as_ref().err().cloned();
        if let Ok(counts) = counts {
            let elapsed = now - std::mem::replace(&mut self.last_counts, now);
            match totals.add(driver, &counts, elapsed) {
                Sign::Fault => return false,
                Sign::Break => self.is_suspect = true,
                Sign::Alive => self.is_suspect = false,
                Sign::Quiet => {}
            }
        }
        if self.failure.is_none() && !self.is_suspect {
            (self.last_sound, self.silent_since) = (now, None);
            return true;
        }
        // Closing a port that still forwards would make an outage of a gap in its counters.
        let since = self.silent_since.filter(|_| !hardware.has_received());
        now - *self.silent_since.insert(since.unwrap_or(now)) < BENEFIT_OF_DOUBT
    }
}
