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
            let end = match fit {
                Some((lease, (next, _))) => self.begins(lease, next),
                None => start + self.parameters.interval(),
            };
            let following = fit.map(|(lease, (next, _))| (lease.id, next));
            self.next = (serial + 1, end, following);

            let (id, interval, deadline) = match fit {
                Some((lease, (next, true))) => {
                    self.starting = start;
                    let deadline = self.deadline(lease, next - 1);
                    (Some(lease.id), Some(next - 1), deadline)
                }
                _ => (None, None, end + self.parameters.deadline()),
            };
            let counters = match interval {
                Some(_) if self.parameters.settings().transmitting_server => self.rates.counters(),
                _ => 0,
            };
            let until = end + self.parameters.timeout();
            let window = Window::new(serial, start..end, until, interval, counters);
            let levels = [self.rates.outbound(), self.rates.inbound()];
            if interval.is_some() {
                window.set_level(OUTBOUND, levels[OUTBOUND]);
                window.set_level(INBOUND, levels[INBOUND]);
            }
            self.open.push_back(Round {
                window: Arc::new(window),
                id,
                deadline,
                level: self.subscription.level(),
                stores: levels.map(|level| Store::new(level, self.rates.store_bytes())),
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
        let passed = since.as_nanos() / self.parameters.interval().as_nanos();
        (passed as u64 + 1, false)
    }
}
