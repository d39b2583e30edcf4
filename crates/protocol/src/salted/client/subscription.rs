//! Subscribing to a server, which also sets our estimate of its clock (appendix D).

use std::collections::VecDeque;

use ed25519_dalek::VerifyingKey;
use pathproof_multimac::Format;
use rand::{CryptoRng, RngExt};

use crate::message::encode;
use crate::monitor::{Terms, compare_terms};
use crate::rejection::Rejection;
use crate::salted::envelope::{Keys, Recipient};
use crate::salted::limits::{LEASE, MAX_TAU, REQUEST_GAP};
use crate::salted::wire::{
    Cookie, Id, Kind, Nonce, Order, Release, Request, Signed, Welcome, Wish, truncated,
};
use crate::sampling::Level;
use crate::time::{Span, Time};
use crate::verdict::Flaw;

const RETRY: Span = Span::from_millis(1000);
const RENEW: Span = Span::from_millis(5000);

/// A reply to one of this many requests is late. A reply to any other is a replay.
const REMEMBERED: usize = 8;

pub(super) struct Subscription {
    order: Order,
    terms: Terms,
    server: VerifyingKey,
    recipient: Recipient,
    cookie: Cookie,
    /// Unanswered, oldest first.
    asked: VecDeque<Asked>,
    /// Those that had no reply when a later one got its own.
    overtaken: Vec<Asked>,
    requests: u64,
    last_request: Option<Time>,
    next_request: Time,
    /// The latest. It may have run out.
    pub lease: Option<Lease>,
    /// What has come since, instead of a good reply.
    pub flaw: Flaw,
}

struct Asked {
    nonce: Nonce,
    hash: [u8; 32],
    at: Time,
    level: Level,
}

/// The server's signed word.
pub(super) struct Lease {
    pub instance: Id,
    pub id: Id,
    pub first: u64,
    /// When its interval 0 began, by our clock. The true time is earlier by up to τ, and never later.
    pub origin: Time,
    pub tau: Span,
    pub expires: Time,
    pub ack_rate: u32,
    /// What it acknowledges at.
    pub level: Level,
    format: Format,
    keys: Keys,
}

impl Subscription {
    pub fn new(
        order: Order,
        terms: Terms,
        server: VerifyingKey,
        now: Time,
        rng: &mut dyn CryptoRng,
    ) -> Self {
        Self {
            order,
            terms,
            server,
            recipient: Recipient::new(rng),
            cookie: Cookie::default(),
            asked: VecDeque::new(),
            overtaken: Vec::new(),
            requests: 0,
            last_request: None,
            next_request: now,
            lease: None,
            flaw: Flaw::Missing,
        }
    }

    pub fn current(&self, now: Time) -> Option<&Lease> {
        self.lease.as_ref().filter(|lease| now < lease.expires)
    }

    /// The highest level that the server may be acknowledging at.
    pub fn level(&self) -> Level {
        let asked = self.asked.iter().map(|asked| asked.level);
        let granted = self.lease.as_ref().map(|lease| lease.level);
        asked.chain(granted).max().unwrap_or_default()
    }

    /// The request that is due, if one is. It comes early when `level` is far from the server's.
    pub fn poll(
        &mut self,
        now: Time,
        level: Level,
        ack_rate: u32,
        rng: &mut dyn CryptoRng,
    ) -> Option<Vec<u8>> {
        let is_far = |lease: &Lease| lease.level.index().abs_diff(level.index()) > 2;
        let has_rested = |last| now - last > REQUEST_GAP * 2;
        let may_hurry = self.asked.is_empty() && self.last_request.is_none_or(has_rested);
        if now < self.next_request && !(may_hurry && self.lease.as_ref().is_some_and(is_far)) {
            return None;
        }
        self.requests += 1;
        let wish = Wish {
            number: self.requests,
            level,
            ack_rate,
        };
        let proof = self.lease.as_ref().map(|lease| wish.proof(&lease.keys.own));
        let request = Request {
            nonce: rng.random(),
            cookie: self.cookie,
            public_key: self.recipient.public_key,
            order: self.order.clone(),
            wish,
            proof: proof.map_or([0; _], truncated),
        };
        if self.asked.len() == REMEMBERED {
            self.asked.pop_front();
        }
        self.asked.push_back(Asked {
            nonce: request.nonce,
            hash: request.hash(),
            at: now,
            level,
        });
        (self.last_request, self.next_request) = (Some(now), now + RETRY);
        Some(encode(&Kind::Request(request)))
    }

    pub fn has_asked(&self, nonce: &Nonce) -> bool {
        self.asked.iter().any(|asked| asked.nonce == *nonce)
    }

    pub fn awaits(&self, welcome: &Welcome) -> bool {
        self.asked.iter().any(|asked| asked.hash == welcome.request)
    }

    pub fn handle_challenge(
        &mut self,
        now: Time,
        nonce: &Nonce,
        cookie: Cookie,
    ) -> Result<(), Rejection> {
        if !self.has_asked(nonce) {
            return Err(Rejection::Unexpected);
        }
        if std::mem::replace(&mut self.cookie, cookie) != cookie {
            self.next_request = now;
        }
        Ok(())
    }

    /// `now` is when it arrived.
    pub fn handle_welcome(&mut self, now: Time, signed: &Signed<Welcome>) -> Result<(), Rejection> {
        let welcome = &signed.body;
        let is_answered = |asked: &Asked| asked.hash == welcome.request;
        let Some(place) = self.asked.iter().position(is_answered) else {
            let is_late = self.overtaken.iter().any(is_answered);
            return self.reject(if is_late { Flaw::Late } else { Flaw::Replayed });
        };
        if !signed.is_by(&self.server) {
            return self.reject(Flaw::Forged);
        }
        compare_terms(&self.terms, &welcome.terms)?;
        let is_sane = (Span::ZERO..=MAX_TAU).contains(&welcome.tau)
            && (0..1 << 62).contains(&welcome.now.as_nanos());
        let keys =
            (self.recipient.open(&welcome.keys).filter(|_| is_sane)).ok_or(Rejection::Malformed)?;
        let format = Format::try_from(welcome.format).map_err(|_| Rejection::Malformed)?;
        let at = self.asked[place].at;
        if now - at > welcome.tau {
            return self.reject(Flaw::Late);
        }
        // After a lapse, the flaw still explains the time until the next interval begins.
        if self.current(now).is_some() {
            self.flaw = Flaw::Missing;
        }
        // The server read its clock at some time since we asked, so this estimate lags by at most τ.
        self.lease = Some(Lease {
            instance: welcome.instance,
            id: welcome.id,
            first: welcome.first,
            origin: now - welcome.now,
            tau: welcome.tau,
            expires: at + LEASE,
            ack_rate: welcome.ack_rate,
            level: welcome.level,
            format,
            keys,
        });
        self.overtaken = self.asked.drain(..=place).take(place).collect();
        self.next_request = now + RENEW;
        Ok(())
    }

    /// The cheap check of a release.
    pub fn screen(&self, release: &Release) -> Result<(), Rejection> {
        let lease = self.lease.as_ref().ok_or(Rejection::Unexpected)?;
        let (keys, salt) = (&lease.keys.shared, encode(&release.salt));
        let is_good = lease.format.check(keys, &salt, &release.authenticator);
        is_good.then_some(()).ok_or(Rejection::BadMac)
    }

    /// The costly check, which is the authority.
    pub fn authenticate(&self, release: &Release) -> Result<(), Rejection> {
        let lease = self.lease.as_ref().ok_or(Rejection::Unexpected)?;
        let (salt, account) = (&release.salt.body, &release.account.body);
        let is_ours = (salt.instance, salt.interval, account.id)
            == (lease.instance, account.interval, lease.id);
        match is_ours && release.salt.is_by(&self.server) && release.account.is_by(&self.server) {
            true => Ok(()),
            false => Err(Rejection::Salt(Flaw::Forged)),
        }
    }

    fn reject(&mut self, flaw: Flaw) -> Result<(), Rejection> {
        self.flaw = flaw;
        Err(Rejection::Clock(flaw))
    }
}
