//! The client: keeps evidence that it cannot check yet, and judges when the salt is out.

mod inbox;
mod ledger;
mod rates;
mod round;
mod store;
mod subscription;
mod timetable;
mod verify;
mod window;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use ed25519_dalek::VerifyingKey;
use ipnet::IpNet;
use pathproof_prf::Backend;
use rand::CryptoRng;

use super::salt::{name, name_start};
use super::troubles::{Trouble, Troubles};
use super::wire::{Acks, Datagram, Id, Kind, Order, Release, Signed, Welcome};
use crate::message::encode;
use crate::monitor::Terms;
use crate::parameters::{LEAD, Parameters};
use crate::rejection::Rejection;
use crate::sampling::ProbeJudge;
use crate::settings::Protocol;
use crate::time::Time;
use crate::verdict::{Cause, Excuse, Flaw, Outcome, Verdict};
use inbox::Heard;
use ledger::Ledger;
use rates::Rates;
use round::{Court, Released, Round};
use subscription::{Lease, Subscription};
use window::OUTBOUND;
pub use window::{Kept, Window};

const RESTART: Verdict = Verdict::Inconclusive(Excuse::Restart);

/// The intervals judged without their salt that are remembered, to tell a late release from a replay.
const MISSED: usize = 64;

/// Something for a client's caller to do, or to know.
#[derive(Debug)]
#[non_exhaustive]
pub enum ClientAction {
    /// Send this to the server.
    Send(Vec<u8>),
    /// An interval has been judged by one protocol.
    Judged(Outcome),
    /// The server has answered well.
    Up,
    /// It has not, and this is why.
    Down(String),
}

/// The management side of one path to a server. Like a [`Monitor`](crate::Monitor), it does no I/O.
pub struct Client {
    parameters: Parameters,
    backend: Backend,
    subscription: Subscription,
    ledger: Ledger,
    rates: Rates,
    /// Planned and not yet judged, oldest first.
    open: VecDeque<Round>,
    /// The next round's serial and start, and which interval of which subscription begins there.
    next: (u64, Time, Option<(Id, u64)>),
    /// Until this time the server is new to us, and cannot yet have given us an interval.
    starting: Time,
    missed: VecDeque<u64>,
    /// The last release that was not good, and when it came.
    flawed_salt: Option<(Time, Flaw)>,
    judges: Vec<(Protocol, ProbeJudge)>,
    troubles: Troubles,
    /// When to say that the server is down, unless it answers first.
    patience: Option<Time>,
    actions: VecDeque<ClientAction>,
}

impl Client {
    /// A client for the traffic of `local`. The server's terms must match `terms`.
    pub fn new(
        parameters: Parameters,
        local: &[IpNet],
        mut terms: Terms,
        server: VerifyingKey,
        backend: Backend,
        now: Time,
        rng: &mut dyn CryptoRng,
    ) -> Self {
        terms.remove("local");
        terms.extend(parameters.timing_terms());
        let settings = parameters.settings();
        let judge = |protocol| (protocol, ProbeJudge::new(parameters));
        let order = Order {
            receiving: settings.receiving_server,
            transmitting: settings.transmitting_server,
            prefixes: IpNet::aggregate(&local.to_vec()),
        };
        Self {
            parameters,
            backend,
            subscription: Subscription::new(order, terms, server, now, rng),
            ledger: Ledger::default(),
            rates: Rates::new(parameters),
            open: VecDeque::new(),
            next: (0, now, None),
            starting: now,
            missed: VecDeque::new(),
            flawed_salt: None,
            judges: settings.protocols().map(judge).collect(),
            troubles: Troubles::default(),
            patience: Some(now + parameters.deadline()),
            actions: VecDeque::new(),
        }
    }

    /// The memory in which one protocol keeps `kept` packets of `len` bytes an interval, and tracks
    /// so many `counters`.
    pub fn memory_for(parameters: &Parameters, kept: f64, len: f64, counters: f64) -> f64 {
        rates::share_for(kept, len, counters) * parameters.intervals_with_probes()
    }

    /// From now on, keeps no more evidence than fits in so many bytes.
    pub fn limit_memory(&mut self, bytes: usize) {
        self.rates.limit_memory(bytes);
    }

    /// The windows that workers may need.
    pub fn windows(&self) -> impl Iterator<Item = &Arc<Window>> {
        self.open.iter().map(|round| &round.window)
    }

    /// A number that changes whenever [`Self::windows`] has a new one.
    pub fn edition(&self) -> u64 {
        self.next.0
    }

    /// Whether a datagram answers this client, rather than another path to the same server.
    pub fn claims(&self, datagram: &Datagram) -> bool {
        match &datagram.0 {
            Kind::Challenge(nonce, _) | Kind::Refusal(nonce, _) => {
                self.subscription.has_asked(nonce)
            }
            Kind::Welcome(welcome) => self.subscription.awaits(&welcome.body),
            Kind::Acks(acks) => self.id() == Some(acks.id),
            Kind::Release(release) => self.id() == Some(release.account.body.id),
            Kind::Request(_) | Kind::Cancel(_) => false,
        }
    }

    /// Takes a datagram that arrived at `now` from the server's address, which anyone can forge.
    pub fn handle_datagram(&mut self, now: Time, datagram: &Datagram) -> Result<(), Rejection> {
        match &datagram.0 {
            Kind::Challenge(nonce, cookie) => {
                self.subscription.handle_challenge(now, nonce, *cookie)
            }
            Kind::Refusal(nonce, why) if self.subscription.has_asked(nonce) => {
                self.report_down(now, format!("the server refuses: {why}"));
                Ok(())
            }
            Kind::Welcome(welcome) => (self.handle_welcome(now, welcome))
                .inspect_err(|why| self.report_down(now, why.to_string())),
            Kind::Acks(acks) if self.id() == Some(acks.id) => self.handle_acks(now, acks),
            Kind::Release(release) => {
                self.handle_release(now, release)
                    .inspect_err(|why| match why {
                        Rejection::Salt(flaw) => self.flawed_salt = Some((now, *flaw)),
                        Rejection::BadMac => self.flawed_salt = Some((now, Flaw::Forged)),
                        _ => {}
                    })
            }
            _ => Err(Rejection::Unexpected),
        }
    }

    /// Takes a packet that a worker kept.
    pub fn handle_kept(&mut self, kept: Kept, bytes: &[u8]) {
        if let Some(round) = (self.open.iter_mut()).find(|round| round.window.serial == kept.serial)
        {
            let store = &mut round.stores[kept.way];
            let before = store.level;
            if store.insert(kept, bytes) && kept.way == OUTBOUND {
                round.inbox.expect(name_start(name(&kept.message(bytes))));
            }
            if store.level != before {
                round.window.set_level(kept.way, store.level);
            }
        }
    }

    /// Something went wrong at our own site.
    pub fn handle_trouble(&mut self, during: Range<Time>, trouble: Trouble) {
        (self.troubles).record(during, trouble, self.parameters.worker_lag());
    }

    /// See [`Monitor::handle_drops_counted`](crate::Monitor::handle_drops_counted).
    pub fn handle_drops_counted(&mut self, until: Time) {
        self.troubles.set_counted_until(until);
    }

    /// Renews, judges and plans ahead. Call it many times a second, after the workers' packets.
    pub fn handle_tick(&mut self, now: Time, rng: &mut dyn CryptoRng) {
        // A rise in the traffic shows at once, and a fall after an interval.
        let since = now - self.parameters.interval();
        let recent = self.windows().filter(|window| window.span.end >= since);
        let traffic = recent.map(|window| (window.sent(), window.mean_sent_len()));
        let (packets, len) = traffic.max().unwrap_or_default();
        self.rates.packets[OUTBOUND] = packets;
        self.rates.packet_len[OUTBOUND] = len.unwrap_or(0);
        let offered = self.lease().map_or(u32::MAX, |lease| lease.ack_rate);
        let (level, ack_rate) = (self.rates.acknowledged(offered), self.rates.ack_rate());
        if let Some(request) = self.subscription.poll(now, level, ack_rate, rng) {
            self.actions.push_back(ClientAction::Send(request));
            self.raise_levels(now);
        }
        if self.patience.is_some_and(|until| now >= until) {
            let why = "no answer; check that the server is running, and that UDP passes both ways to its `listen` port";
            self.report_down(now, why.into());
        }

        // Workers' last packets of an interval may still be in their queues at its `until`.
        let lag = self.parameters.worker_lag();
        for round in &mut self.open {
            round.inbox.sort_out(now - lag);
        }
        while let Some(round) = self.open.pop_front_if(|round| {
            let until = round.window.until;
            let is_complete = round.released.is_some() && self.troubles.is_counted(until);
            now >= round.deadline || (is_complete && now >= until + lag)
        }) {
            self.judge(round);
        }
        self.plan(now);
    }

    /// The next thing to do.
    pub fn poll(&mut self) -> Option<ClientAction> {
        self.actions.pop_front()
    }

    /// What to send the server when the path goes, so that it stops at once.
    pub fn farewell(&self) -> Option<Vec<u8>> {
        Some(encode(&Kind::Cancel(self.id()?)))
    }

    fn lease(&self) -> Option<&Lease> {
        self.subscription.lease.as_ref()
    }

    fn id(&self) -> Option<Id> {
        self.lease().map(|lease| lease.id)
    }

    /// A round is judged at the highest level that the server may have had during it.
    fn raise_levels(&mut self, now: Time) {
        for round in &mut self.open {
            if now < round.window.until {
                round.level = round.level.max(self.subscription.level());
            }
        }
    }

    /// What anyone can send does not take down a server that has answered lately.
    fn report_down(&mut self, now: Time, why: String) {
        if self.subscription.current(now).is_none() {
            self.patience = None;
            self.actions.push_back(ClientAction::Down(why));
        }
    }

    fn handle_welcome(&mut self, now: Time, welcome: &Signed<Welcome>) -> Result<(), Rejection> {
        let before = self.lease().map(|lease| (lease.instance, lease.id));
        self.subscription.handle_welcome(now, welcome)?;
        let welcome = &welcome.body;
        if before.is_none_or(|(_, id)| id != welcome.id) {
            self.ledger = Ledger::new(welcome.totals);
            self.missed.clear();
        }
        // The server's signed word that it is new, or we are, excuses what is still open.
        if before.is_none_or(|(instance, _)| instance != welcome.instance) {
            self.starting = now + LEAD + self.parameters.interval() * 3;
            for round in &mut self.open {
                round.absence = RESTART;
            }
        }
        self.raise_levels(now);
        self.patience = self.lease().map(|lease| lease.expires);
        self.actions.push_back(ClientAction::Up);
        Ok(())
    }

    fn handle_acks(&mut self, now: Time, acks: &Acks) -> Result<(), Rejection> {
        let count = acks.acks.len() as u64;
        let end = acks.first.checked_add(count).ok_or(Rejection::Malformed)?;
        if !self.ledger.take(acks.first, acks.acks.len()) {
            return Ok(());
        }
        let most = self.rates.max_acks();
        if let Some(round) = self.round(acks.id, acks.interval)
            && now < round.window.until
        {
            for (&(name_start, tag), number) in acks.acks.iter().zip(acks.first..end) {
                let heard = Heard {
                    name_start,
                    arrived: now,
                    number,
                    tag,
                };
                round.inbox.insert(heard, most);
            }
        }
        Ok(())
    }

    fn handle_release(&mut self, now: Time, release: &Release) -> Result<(), Rejection> {
        let (id, interval) = (release.account.body.id, release.account.body.interval);
        let round = self.round(id, interval);
        let is_open = round.is_some();
        let is_awaited = round.is_some_and(|r| r.released.is_none() && now < r.deadline);
        let lease = self.lease().ok_or(Rejection::Unexpected)?;
        // The server sends each release several times.
        if !is_awaited && id == lease.id && now < self.deadline(lease, interval) {
            return Ok(());
        }
        self.subscription.screen(release)?;
        if !is_awaited {
            let is_late = is_open || self.missed.contains(&interval);
            let flaw = if is_late { Flaw::Late } else { Flaw::Replayed };
            return Err(Rejection::Salt(flaw));
        }

        self.subscription.authenticate(release)?;
        let [withheld, unheard] = self.ledger.mark(release.account.body.totals);
        let round = self.round(id, interval).ok_or(Rejection::Unexpected)?;
        if now < round.window.until {
            // Our estimate lags by far more than τ, so we may have taken evidence made with the salt.
            round.absence = Verdict::Alarm(Cause::Clock(Flaw::Late));
            round.id = None;
            return Err(Rejection::Clock(Flaw::Late));
        }
        round.released = Some(Released {
            salt: release.salt.body.clone(),
            account: release.account.body.clone(),
            withheld,
            unheard,
        });
        Ok(())
    }

    fn round(&mut self, id: Id, interval: u64) -> Option<&mut Round> {
        (self.open.iter_mut())
            .find(|round| (round.id, round.window.interval) == (Some(id), Some(interval)))
    }

    fn judge(&mut self, mut round: Round) {
        let Range { start, end } = round.window.span;
        if let (None, Some(interval)) = (&round.released, round.window.interval) {
            if self.missed.len() == MISSED {
                self.missed.pop_front();
            }
            self.missed.push_back(interval);
        }
        if let Verdict::Alarm(Cause::Salt(flaw)) = &mut round.absence
            && let Some((seen, found)) = self.flawed_salt
            && seen >= start
        {
            *flaw = found;
        }
        let mut court = Court {
            ours: self.troubles.during(start..round.window.until),
            cut_off: self
                .troubles
                .cut_off(start, round.deadline, &self.parameters),
            timeout: self.parameters.timeout(),
            backend: self.backend,
            rates: &mut self.rates,
        };
        self.troubles.forget_before(end);
        for (protocol, judge) in &mut self.judges {
            let outcome = round.judge(*protocol, judge, &mut court);
            self.actions.push_back(ClientAction::Judged(outcome));
        }
    }
}
