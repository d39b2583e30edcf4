//! The server: draws a salt for each interval, acknowledges under it, and releases it.

mod admission;
mod roster;
mod salts;
mod service;

use std::collections::{BTreeMap, VecDeque};
use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;

use ed25519_dalek::SigningKey;
use pathproof_multimac::Key;
use pathproof_prf::Backend;
use rand::{CryptoRng, RngExt};
use zeroize::Zeroizing;

use super::limits::LEASE;
use super::salt::{Receipt, Salt, name_start};
use super::subscriber::Subscriber;
use super::trailer::Marker;
use super::troubles::{Trouble, Troubles};
use super::wire::{ACKS_PER_DATAGRAM, Acks, Datagram, Id, Kind};
use crate::message::encode;
use crate::monitor::Terms;
use crate::rejection::Rejection;
use crate::time::{Span, Time};
use roster::Roster;
pub use service::{Grant, Service};

/// New subscriptions and hurried renewals a second, and at once. Each costs a signature and a key
/// exchange, and no client may keep the management core from the others.
const ADMISSIONS: f64 = 500.0;

/// Acknowledgements a second to all clients together, who share it equally.
const TOTAL_ACK_RATE: u32 = 1_000_000;

/// Nothing is retransmitted, so that the server need remember nothing. Instead a datagram is sent so
/// many times, this far apart.
const ACK_COPIES: u8 = 2;
const RELEASE_COPIES: u8 = 4;
const COPY_GAP: Span = Span::from_millis(40);

/// A server's counts since it started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ServerStats {
    /// Subscriptions now.
    pub clients: usize,
    /// Acknowledgements sent, not counting their copies.
    pub acks: u64,
    /// Those over a client's rate.
    pub withheld_acks: u64,
    /// Packets that got a trailer.
    pub tagged: u64,
    /// Those that had no room for one.
    pub untagged: u64,
    /// Salts released.
    pub releases: u64,
}

/// The management side of a server. Like a [`Monitor`](crate::Monitor), it does no I/O.
pub struct Server {
    service: Service,
    terms: Terms,
    key: Arc<SigningKey>,
    backend: Backend,
    instance: Id,
    /// For cookies, and for dealing out the keys of the multi-MAC.
    secret: Zeroizing<[u8; 32]>,
    mac_keys: Vec<Key>,
    /// When interval 0 began.
    started: Time,
    last_tick: Time,
    /// The interval that packets are stamped with.
    current: u64,
    /// Drawn and not yet released, oldest first.
    salts: VecDeque<Unreleased>,
    next_salt: u64,
    roster: Roster,
    admissions: f64,
    receipts: Vec<Receipt>,
    troubles: Troubles,
    outbox: VecDeque<(SocketAddr, Vec<u8>)>,
    /// When each is due, and how many times more it goes.
    copies: VecDeque<(Time, u8, SocketAddr, Vec<u8>)>,
    stats: ServerStats,
}

struct Unreleased {
    interval: u64,
    secret: Zeroizing<[u8; 32]>,
    salt: Arc<Salt>,
    /// Once it has ended, the packets tagged and not, for each client that was sent any.
    counts: BTreeMap<Id, (u32, u64)>,
}

impl Server {
    /// Starts interval 0 at `now`. The service has passed its [`Service::check`]. A client's terms must
    /// match `terms`, except that each knows its own prefixes.
    pub fn new(
        service: Service,
        mut terms: Terms,
        key: Arc<SigningKey>,
        backend: Backend,
        now: Time,
        rng: &mut dyn CryptoRng,
    ) -> Self {
        terms.remove("remote");
        terms.extend(service.parameters.timing_terms());
        Self {
            terms,
            key,
            backend,
            instance: rng.random(),
            secret: Zeroizing::new(rng.random()),
            mac_keys: (0..service.format.keys())
                .map(|i| Key::new(i, rng.random()))
                .collect(),
            started: now,
            last_tick: now,
            current: 0,
            salts: VecDeque::new(),
            next_salt: 0,
            roster: Roster::default(),
            admissions: ADMISSIONS,
            receipts: Vec::new(),
            troubles: Troubles::default(),
            outbox: VecDeque::new(),
            copies: VecDeque::new(),
            stats: ServerStats::default(),
            service,
        }
    }

    /// What its trailers end in.
    pub fn marker(&self) -> Marker {
        Marker::new(self.key.verifying_key().as_bytes())
    }

    /// The salts that workers may need.
    pub fn salts(&self) -> impl Iterator<Item = &Arc<Salt>> {
        self.salts.iter().map(|unreleased| &unreleased.salt)
    }

    /// The subscriptions.
    pub fn subscribers(&self) -> impl Iterator<Item = &Arc<Subscriber>> {
        self.roster.by_id.values().map(|s| &s.subscriber)
    }

    /// Numbers that change whenever [`Self::subscribers`] and [`Self::salts`] do.
    pub fn editions(&self) -> [u64; 2] {
        [self.roster.edition, self.next_salt + self.stats.releases]
    }

    /// Its counts.
    pub fn stats(&self) -> ServerStats {
        ServerStats {
            clients: self.roster.by_id.len(),
            ..self.stats
        }
    }

    /// Takes a datagram from anyone. `now` is the present, not the time of its arrival.
    pub fn handle_datagram(
        &mut self,
        now: Time,
        from: SocketAddr,
        datagram: &Datagram,
        rng: &mut dyn CryptoRng,
    ) -> Result<(), Rejection> {
        let address = |id| Some(self.roster.by_id.get(id)?.subscriber.address());
        match &datagram.0 {
            Kind::Request(request) => self.handle_request(now, from, request, rng),
            Kind::Cancel(id) if address(id) == Some(from) => {
                self.roster.remove(id);
                Ok(())
            }
            _ => Err(Rejection::Unexpected),
        }
    }

    /// Takes a probe that a worker found. It is acknowledged at the next tick.
    pub fn handle_receipt(&mut self, receipt: Receipt) {
        self.receipts.push(receipt);
    }

    /// Something went wrong at our own site.
    pub fn handle_trouble(&mut self, during: Range<Time>, trouble: Trouble) {
        (self.troubles).record(during, trouble, self.service.parameters.worker_lag());
    }

    /// See [`Monitor::handle_drops_counted`](crate::Monitor::handle_drops_counted).
    pub fn handle_drops_counted(&mut self, until: Time) {
        self.troubles.set_counted_until(until);
    }

    /// Acknowledges, cuts, releases and draws ahead. Call it many times a second.
    pub fn handle_tick(&mut self, now: Time, rng: &mut dyn CryptoRng) {
        let elapsed = (now - std::mem::replace(&mut self.last_tick, now)).as_secs_f64();
        self.admissions = ADMISSIONS.min(self.admissions + ADMISSIONS * elapsed);
        while let Some((_, left, to, bytes)) = self.copies.pop_front_if(|copy| copy.0 <= now) {
            self.send_copies(now, to, bytes, left);
        }
        self.acknowledge(now);

        let rate = self.ack_rate();
        let mut lapsed = Vec::new();
        for (id, subscription) in &mut self.roster.by_id {
            let rate = rate.min(subscription.wish.ack_rate);
            let earned = (f64::from(rate) * elapsed).ceil() as i64;
            let withheld = subscription.subscriber.refill(earned, rate.into());
            subscription.totals.withheld += withheld;
            self.stats.withheld_acks += withheld;
            lapsed.extend((now - subscription.renewed > LEASE).then_some(*id));
        }
        lapsed.iter().for_each(|id| self.roster.remove(id));

        self.cut(now);
        while (self.salts.front()).is_some_and(|salt| self.is_due(now, salt.interval))
            && let Some(salt) = self.salts.pop_front()
        {
            self.release(now, salt);
        }
        self.draw(now, rng);
    }

    /// The next datagram to send.
    pub fn poll(&mut self) -> Option<(SocketAddr, Vec<u8>)> {
        self.outbox.pop_front()
    }

    fn acknowledge(&mut self, now: Time) {
        let mut receipts = std::mem::take(&mut self.receipts);
        receipts.sort_by_key(|receipt| (receipt.id, receipt.interval));
        let groups = receipts.chunk_by(|a, b| (a.id, a.interval) == (b.id, b.interval));
        for batch in groups.flat_map(|group| group.chunks(ACKS_PER_DATAGRAM)) {
            let Receipt { id, interval, .. } = batch[0];
            let salt = self.salts.iter().find(|salt| salt.interval == interval);
            let (Some(salt), Some(subscription)) = (salt, self.roster.by_id.get_mut(&id)) else {
                continue;
            };
            let (first, to) = (subscription.totals.sent, subscription.subscriber.address());
            let ack = |(&Receipt { name, .. }, number)| {
                (name_start(name), salt.salt.ack_tag(name, id, number))
            };
            let acks = batch.iter().zip(first..).map(ack).collect();
            subscription.totals.sent += batch.len() as u64;
            self.stats.acks += batch.len() as u64;
            let bytes = encode(&Kind::Acks(Acks {
                id,
                interval,
                first,
                acks,
            }));
            self.send_copies(now, to, bytes, ACK_COPIES);
        }
    }

    fn ack_rate(&self) -> u32 {
        let share = TOTAL_ACK_RATE / self.roster.by_id.len().max(1) as u32;
        self.service.ack_rate.min(share)
    }

    fn interval_at(&self, time: Time) -> u64 {
        let since = (time - self.started).as_nanos().max(0);
        (since / self.service.parameters.interval().as_nanos()) as u64
    }

    fn start_of(&self, interval: u64) -> Time {
        self.started + self.service.parameters.interval() * interval.cast_signed()
    }

    fn send(&mut self, to: SocketAddr, datagram: &Kind) {
        self.outbox.push_back((to, encode(datagram)));
    }

    fn send_copies(&mut self, now: Time, to: SocketAddr, bytes: Vec<u8>, copies: u8) {
        if copies > 1 {
            self.copies
                .push_back((now + COPY_GAP, copies - 1, to, bytes.clone()));
        }
        self.outbox.push_back((to, bytes));
    }
}
