//! Answering requests. An address that has not subscribed gets less than it sent, and costs nothing
//! to remember.

use std::net::SocketAddr;
use std::sync::Arc;

use hmac::{Hmac, Mac};
use ipnet::IpNet;
use pathproof_multimac::Key;
use rand::{CryptoRng, RngExt};
use sha2::Sha256;

use super::Server;
use super::roster::Subscription;
use crate::rejection::Rejection;
use crate::salted::envelope::{Envelope, Keys};
use crate::salted::limits::REQUEST_GAP;
use crate::salted::subscriber::Subscriber;
use crate::salted::wire::{
    Id, Kind, MAX_PREFIXES, Refusal, Request, Signed, Totals, Welcome, Wish, mac, truncated,
};
use crate::time::{Span, Time};

/// A cookie is good in the period of this length that it was made in, and in the next.
const COOKIE_PERIOD: Span = Span::from_millis(60_000);

/// A renewal sooner than this after the last is hurried.
const UNHURRIED: Span = Span::from_millis(4000);

impl Server {
    pub(super) fn handle_request(
        &mut self,
        now: Time,
        from: SocketAddr,
        request: &Request,
        rng: &mut dyn CryptoRng,
    ) -> Result<(), Rejection> {
        let prefixes = &request.order.prefixes;
        if !(1..=MAX_PREFIXES).contains(&prefixes.len()) || *prefixes != IpNet::aggregate(prefixes)
        {
            return Err(Rejection::Malformed);
        }
        if let Err(refusal) = self.service.permits(from.ip(), &request.order) {
            return self.refuse(from, request, refusal);
        }
        let period = (now - self.started).as_nanos() / COOKIE_PERIOD.as_nanos();
        let cookie = |period| self.mac(&format!("cookie {from} {period}"));
        let check = |period| cookie(period).verify_truncated_left(&request.cookie);
        if check(period).is_err() && check(period - 1).is_err() {
            let cookie = truncated(cookie(period));
            self.send(from, &Kind::Challenge(request.nonce, cookie));
            return Ok(());
        }

        let known = self.roster.find(from, request);
        let since = known.map(|id| now - self.roster.by_id[&id].renewed);
        if since < Some(UNHURRIED) {
            if self.admissions < 1.0 || since.is_some_and(|since| since < REQUEST_GAP) {
                return Err(Rejection::TooMany);
            }
            self.admissions -= 1.0;
        }
        let id = match known {
            Some(id) => id,
            None => {
                let id = rng.random();
                let subscriber = Subscriber::new(id, from, request.order.clone(), self.current);
                let subscription = Subscription {
                    subscriber: Arc::new(subscriber),
                    public_key: request.public_key,
                    // Its number is not believed, or a forger could put it beyond the client's reach.
                    wish: Wish {
                        number: 0,
                        ..request.wish
                    },
                    // The next interval may begin before the workers have heard of it.
                    first: self.interval_at(now) + 2,
                    renewed: now,
                    totals: Totals::default(),
                };
                if let Err(refusal) = self.roster.add(subscription) {
                    return self.refuse(from, request, refusal);
                }
                id
            }
        };
        self.welcome(now, id, request, rng)
            .ok_or(Rejection::Malformed)
    }

    fn refuse(&mut self, to: SocketAddr, request: &Request, why: Refusal) -> Result<(), Rejection> {
        self.send(to, &Kind::Refusal(request.nonce, why));
        Err(Rejection::Refused)
    }

    fn welcome(
        &mut self,
        now: Time,
        id: Id,
        request: &Request,
        rng: &mut dyn CryptoRng,
    ) -> Option<()> {
        let own = truncated(self.mac(&format!("client {id:?}")));
        let subscription = self.roster.by_id.get_mut(&id)?;
        subscription.renewed = now;
        let proof = request.wish.proof(&own);
        let is_proved = proof.verify_truncated_left(&request.proof).is_ok();
        if is_proved && request.wish.number > subscription.wish.number {
            subscription.wish = request.wish;
        }
        let level = subscription.wish.level;
        subscription.subscriber.set_level(level);
        let (first, totals) = (subscription.first, subscription.totals);
        let to = subscription.subscriber.address();
        let shared = self.keys_of(to);
        let welcome = Welcome {
            request: request.hash(),
            instance: self.instance,
            id,
            now: now - self.started,
            tau: self.service.tau.into(),
            first,
            ack_rate: self.ack_rate(),
            level,
            totals,
            terms: self.terms.clone(),
            format: self.service.format.into(),
            keys: Envelope::seal(&Keys { own, shared }, &request.public_key, rng)?,
        };
        self.send(to, &Kind::Welcome(Signed::new(welcome, &self.key)));
        Some(())
    }

    /// A host always gets the same keys, so it cannot collect them all by subscribing again.
    fn keys_of(&self, client: SocketAddr) -> Vec<Key> {
        let mut left: Vec<&Key> = self.mac_keys.iter().collect();
        let draw = |turn| {
            let mac = self.mac(&format!("key {} {turn}", client.ip()));
            let number = u32::from_le_bytes(truncated(mac));
            left.swap_remove(number as usize % left.len()).clone()
        };
        (0..self.service.keys_held).map(draw).collect()
    }

    fn mac(&self, text: &str) -> Hmac<Sha256> {
        mac(&self.secret, text.as_bytes())
    }
}
