//! What systemd is told. Without it, none of this does anything.

use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use tracing::warn;

pub struct Supervisor {
    /// How often the watchdog wants to hear from us, if there is one.
    period: Option<Duration>,
    fed: Instant,
}

impl Supervisor {
    /// The ports are open, and in line frames flow.
    pub fn ready() -> Self {
        notify(NotifyState::Ready);
        Self {
            period: sd_notify::watchdog_enabled().map(|limit| limit / 4),
            fed: Instant::now(),
        }
    }

    /// The management core calls this after each step, so one that is stuck is restarted.
    pub fn alive(&mut self) {
        if self.period.is_some_and(|due| self.fed.elapsed() >= due) {
            self.fed = Instant::now();
            notify(NotifyState::Watchdog);
        }
    }

    /// Shows in `systemctl status`, since `systemctl reload` cannot see a refusal.
    pub fn reloaded(&self, applied: bool) {
        notify(NotifyState::Status(match applied {
            true => "Reloaded",
            false => "The last reload was refused, and the log says why",
        }));
    }

    pub fn stopping(self) {
        notify(NotifyState::Stopping);
    }
}

fn notify(state: NotifyState) {
    if let Err(error) = sd_notify::notify(&[state]) {
        warn!("cannot notify systemd: {error}");
    }
}
