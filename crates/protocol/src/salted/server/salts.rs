//! A salt's life: drawn ahead, used for one interval, and released.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::{CryptoRng, RngExt};
use zeroize::Zeroizing;

use super::{RELEASE_COPIES, Server, Unreleased};
use crate::message::encode;
use crate::parameters::LEAD;
use crate::salted::salt::Salt;
use crate::salted::wire::{Account, Disclosure, Kind, Release, Signed};
use crate::time::Time;

impl Server {
    /// Moves the stamps on to the present interval.
    pub(super) fn cut(&mut self, now: Time) {
        let ended = self.current;
        self.current = self.interval_at(now);
        if self.current == ended {
            return;
        }
        let mut salt = self.salts.iter_mut().find(|salt| salt.interval == ended);
        for (id, subscription) in &self.roster.by_id {
            let (tagged, untagged) = subscription.subscriber.begin(self.current);
            self.stats.tagged += u64::from(tagged);
            self.stats.untagged += untagged;
            if let Some(salt) = salt.as_mut().filter(|_| (tagged, untagged) != (0, 0)) {
                salt.counts.insert(*id, (tagged, untagged));
            }
        }
    }

    /// A release says what our ports dropped, so it waits for that as long as clients can.
    pub(super) fn is_due(&self, now: Time, interval: u64) -> bool {
        let (end, service) = (self.start_of(interval + 1), &self.service);
        let wait = match self.troubles.is_counted(end + service.overlap()) {
            true => service.embargo(),
            false => service.overlap() + service.drop_wait(),
        };
        now >= end + wait
    }

    pub(super) fn release(&mut self, now: Time, salt: Unreleased) {
        let interval = salt.interval;
        let (start, end) = (self.start_of(interval), self.start_of(interval + 1));
        let disclosure = Disclosure {
            instance: self.instance,
            interval,
            salt: *salt.secret,
            excuses: self.troubles.during(start..end + self.service.overlap()),
        };
        self.troubles.forget_before(end);
        self.stats.releases += 1;
        let signed = Signed::new(disclosure, &self.key);
        let authenticator = self.service.format.seal(&self.mac_keys, &encode(&signed));

        let subscriptions = self.roster.by_id.iter();
        let due = subscriptions.filter(|(_, s)| s.first <= interval);
        let releases = due.map(|(&id, subscription)| {
            let (tagged, untagged) = salt.counts.get(&id).copied().unwrap_or_default();
            let account = Account {
                id,
                interval,
                totals: subscription.totals,
                tagged,
                untagged,
            };
            let release = Release {
                salt: signed.clone(),
                authenticator: authenticator.clone(),
                account: Signed::new(account, &self.key),
            };
            let bytes = encode(&Kind::Release(Box::new(release)));
            (subscription.subscriber.address(), bytes)
        });
        for (to, bytes) in Vec::from_iter(releases) {
            self.send_copies(now, to, bytes, RELEASE_COPIES);
        }
    }

    /// After a stall, the intervals that passed without a salt get one only if a client may still be
    /// waiting to hear of that stall.
    pub(super) fn draw(&mut self, now: Time, rng: &mut dyn CryptoRng) {
        let awaited =
            self.interval_at(now - self.service.embargo() - self.service.parameters.deadline());
        let next = self.next_salt.max(awaited);
        self.next_salt = next.max(self.interval_at(now + LEAD) + 1);
        for interval in next..self.next_salt {
            let secret = Zeroizing::new(rng.random());
            let acknowledging =
                self.start_of(interval)..self.start_of(interval + 1) + self.service.overlap();
            self.salts.push_back(Unreleased {
                interval,
                salt: Arc::new(Salt::new(*secret, interval, acknowledging, self.backend)),
                secret,
                counts: BTreeMap::new(),
            });
        }
    }
}
