//! Laying the server's intervals over our own clock, without a gap.

use std::sync::Arc;

use super::inbox::Inbox;
use super::round::Round;
use super::store::Store;
use super::subscription::Lease;
use super::window::{INBOUND, OUTBOUND, Window};
use super::{Client, RESTART};
use crate::parameters::{LEAD, MAX_OPEN};
use crate::time::{Span, Time};
use crate::verdict::{Cause, Flaw, Verdict};

impl Client {
    pub(super) fn plan(&mut self, now: Time) {
        while self.open.len() < MAX_OPEN && now >= self.next.1 - LEAD {
            let (serial, start, _) = self.next;
            let lease = self.subscription.current(now);
            let fit = lease.map(|lease| (lease, self.fit(lease, start)));
            let (end, interval) = match fit {
                Some((lease, (next, is_whole))) => {
                    (self.begins(lease, next), is_whole.then(|| next - 1))
                }
                None => (start + self.parameters.interval(), None),
            };
            let id = lease.filter(|_| interval.is_some()).map(|lease| lease.id);
            let deadline = match lease.zip(interval) {
                Some((lease, interval)) => self.deadline(lease, interval),
                None => end + self.parameters.deadline(),
            };
            self.next = (
                serial + 1,
                end,
                fit.map(|(lease, (next, _))| (lease.id, next)),
            );
            if interval.is_some() {
                self.starting = start;
            }

            let takes_trailers =
                interval.is_some() && self.parameters.settings().transmitting_server;
            let counters = if takes_trailers {
                self.rates.counters()
            } else {
                0
            };
            let window = Window::new(
                serial,
                start..end,
                end + self.parameters.timeout(),
                interval,
                counters,
            );
            let stores = [
                (OUTBOUND, self.rates.outbound()),
                (INBOUND, self.rates.inbound()),
            ]
            .map(|(way, level)| {
                if interval.is_some() {
                    window.set_level(way, level);
                }
                Store::new(level, self.rates.store_bytes())
            });
            self.open.push_back(Round {
                window: Arc::new(window),
                id,
                deadline,
                level: self.subscription.level(),
                stores,
                inbox: Inbox::default(),
                released: None,
                absence: match interval {
                    Some(_) => Verdict::Alarm(Cause::Salt(Flaw::Missing)),
                    None if start < self.starting && lease.is_some() => RESTART,
                    None => Verdict::Alarm(Cause::Clock(self.subscription.flaw)),
                },
            });
        }
    }

    /// When we stop waiting for an interval's salt.
    pub(super) fn deadline(&self, lease: &Lease, interval: u64) -> Time {
        let end = self.begins(lease, interval) + self.parameters.interval();
        end + lease.tau * 2 + self.parameters.timeout() + self.parameters.retransmissions()
    }

    fn begins(&self, lease: &Lease, interval: u64) -> Time {
        lease.origin + self.parameters.interval() * interval.min(1 << 62).cast_signed()
    }

    /// The interval at whose beginning the round from `start` ends, and whether the round is all of the
    /// interval before. If not, it only fills the time.
    fn fit(&self, lease: &Lease, start: Time) -> (u64, bool) {
        // Each new estimate moves the cuts a little. All are within τ of the truth, so all are sound.
        if let Some((id, interval)) = self.next.2
            && id == lease.id
            && (start - self.begins(lease, interval)).abs() <= lease.tau
            && self.begins(lease, interval + 1) > start
        {
            return (interval + 1, interval >= lease.first);
        }
        let since = (start - lease.origin).max(Span::ZERO);
        (
            (since.as_nanos() / self.parameters.interval().as_nanos()) as u64 + 1,
            false,
        )
    }
}
