//! The management side: a site's server, if it has one, and its clients of other servers.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;

use ed25519_dalek::SigningKey;
use pathproof_packet::Classifier;
use pathproof_prf::Backend;
use pathproof_protocol::salted::{
    Client, ClientAction, Datagram, LEASE, Server, ServerStats, Trouble,
};
use pathproof_protocol::{Rejection, Time};
use pathproof_stage::ring::Exclusive;
use rand::rngs::StdRng;
use rand::{CryptoRng, SeedableRng};

use super::channel::{self, ControlEnd, Record};
use super::layout::{Clients, Layout, Offer, Served, Subscription, Watched, WatchedPath};
use super::stage::ServerStage;
use crate::event::{Event, Events};
use crate::path::PathId;

/// A cancellation is not answered, so it goes this many times.
const FAREWELLS: usize = 3;

/// Runs the server protocols on what the workers' [`ServerStage`]s find.
pub(crate) struct ServerControl {
    backend: Backend,
    memory: usize,
    /// The UDP port that all our datagrams come from.
    pub port: u16,
    rng: Exclusive<Box<dyn CryptoRng + Send>>,
    workers: Vec<ControlEnd>,
    server: Option<(Server, Offer)>,
    /// In the order of `classifier`'s rules.
    clients: Vec<Subscribed>,
    classifier: Arc<Classifier>,
    /// See [`Layout::retired`]; each with the time when its subscription must have lapsed.
    retired: Vec<(Time, Subscription)>,
    by_id: HashMap<PathId, usize>,
    by_server: HashMap<SocketAddr, Vec<usize>>,
    /// What the workers were given last, and of which editions. Absent when that is out of date.
    lent: Option<(Arc<Layout>, [u64; 3])>,
    last_tick: Option<Time>,
}

struct Subscribed {
    id: PathId,
    subscription: Subscription,
    client: Client,
}

impl ServerControl {
    /// A site that neither serves nor subscribes yet. Salts and keys are drawn from `rng`.
    pub fn new(
        workers: usize,
        memory: usize,
        backend: Backend,
        mut rng: Box<dyn CryptoRng + Send>,
    ) -> (Self, Vec<ServerStage>) {
        let ends = (0..workers).map(|_| channel::new(memory));
        let (workers, stages) = ends
            .map(|(ours, theirs)| (ours, ServerStage::new(theirs, StdRng::from_rng(&mut rng))))
            .unzip();
        let control = Self {
            backend,
            memory,
            port: 0,
            rng: rng.into(),
            workers,
            server: None,
            clients: Vec::new(),
            classifier: Arc::new(Classifier::new([])),
            retired: Vec::new(),
            by_id: HashMap::new(),
            by_server: HashMap::new(),
            lent: None,
            last_tick: None,
        };
        (control, stages)
    }

    /// Starts serving. The offer's service has passed its check.
    pub fn serve(&mut self, now: Time, offer: Offer, key: Arc<SigningKey>) {
        let (service, rng) = (offer.service.clone(), &mut **self.rng.get());
        let server = Server::new(service, offer.terms(), key, self.backend, now, rng);
        (self.server, self.lent) = (Some((server, offer)), None);
    }

    /// Subscribes for these paths from now on, each with so much memory. One whose id is known goes on
    /// undisturbed, and must not have changed.
    pub fn set_paths(
        &mut self,
        now: Time,
        paths: &[(PathId, Subscription)],
        memory_each: usize,
        events: &mut Events,
    ) {
        let mut before: HashMap<_, _> =
            self.clients.drain(..).map(|path| (path.id, path)).collect();
        for (id, subscription) in paths {
            let Subscription { path, key, .. } = subscription;
            let new = || {
                let client = Client::new(
                    path.parameters,
                    &path.rule.local,
                    path.terms(),
                    *key,
                    self.backend,
                    now,
                    &mut **self.rng.get(),
                );
                Subscribed {
                    id: *id,
                    subscription: subscription.clone(),
                    client,
                }
            };
            let mut path = before.remove(id).unwrap_or_else(new);
            path.client.limit_memory(memory_each.min(self.memory));
            self.clients.push(path);
        }
        for gone in before.into_values() {
            let (server, parameters) =
                (gone.subscription.server, gone.subscription.path.parameters);
            let farewells = std::iter::repeat_n(gone.client.farewell(), FAREWELLS).flatten();
            events.extend(farewells.map(|bytes| (gone.id, Event::Datagram(server, bytes))));
            if parameters.settings().transmitting_server {
                let lapsed = now + LEASE + parameters.deadline();
                self.retired.push((lapsed, gone.subscription));
            }
        }

        let rules = paths.iter().map(|(_, path)| path.rule(self.port));
        self.classifier = Arc::new(Classifier::new(rules));
        self.by_id = paths.iter().map(|(id, _)| *id).zip(0..).collect();
        self.by_server.clear();
        for (index, (_, path)) in paths.iter().enumerate() {
            self.by_server.entry(path.server).or_default().push(index);
        }
        self.lent = None;
    }

    /// The server's counts, if there is one.
    pub fn stats(&self) -> Option<ServerStats> {
        self.server.as_ref().map(|(server, _)| server.stats())
    }

    /// Takes a datagram from anyone, which arrived at the first time and is handled at the second.
    pub fn handle_datagram(
        &mut self,
        [arrived, now]: [Time; 2],
        from: SocketAddr,
        bytes: &[u8],
        events: &mut Events,
    ) {
        let datagram = Datagram::decode(bytes);
        if let (Ok(datagram), Some((server, _))) = (&datagram, &mut self.server)
            && datagram.is_for_server()
        {
            let result = server.handle_datagram(now, from, datagram, &mut **self.rng.get());
            return events.extend(result.err().map(|why| (PathId::NONE, Event::Stray(why))));
        }
        let paths = self.by_server.get(&from).map_or(&[][..], |paths| paths);
        let claims = |&&index: &&usize| {
            (datagram.as_ref()).is_ok_and(|datagram| self.clients[index].client.claims(datagram))
        };
        let Some(&index) = paths.iter().find(claims).or(paths.first()) else {
            let why = datagram.err().unwrap_or(Rejection::Unexpected);
            return events.push_back((PathId::NONE, Event::Stray(why)));
        };
        let path = &mut self.clients[index];
        let result = datagram.and_then(|datagram| path.client.handle_datagram(arrived, &datagram));
        events.extend(result.err().map(|why| (path.id, Event::Rejected(why))));
        path.carry_out(events);
    }

    /// Our ports have told of all that they dropped before this time.
    pub fn handle_drops_counted(&mut self, until: Time) {
        if let Some((server, _)) = &mut self.server {
            server.handle_drops_counted(until);
        }
        for path in &mut self.clients {
            path.client.handle_drops_counted(until);
        }
    }

    /// Empties the workers' queues, for a caller whose ticks are far apart.
    pub fn collect(&mut self) {
        for worker in &mut self.workers {
            worker.drain(|record, bytes| match (record, &mut self.server) {
                (Record::Receipt(receipt), Some((server, _))) => server.handle_receipt(receipt),
                (Record::Kept(id, kept, _), _) if let Some(&index) = self.by_id.get(&id) => {
                    self.clients[index].client.handle_kept(kept, bytes);
                }
                _ => {}
            });
        }
    }

    /// Collects from the workers, and runs the server and the clients. Call it many times a second.
    pub fn handle_tick(&mut self, now: Time, events: &mut Events) {
        self.collect();
        let since = self.last_tick.replace(now).unwrap_or(now);
        let mut pause = now - since;
        for worker in 0..self.workers.len() {
            let (theirs, troubles) = self.workers[worker].troubles(now);
            pause = pause.max(theirs);
            troubles.for_each(|trouble| self.handle_trouble(since..now, trouble));
        }
        self.handle_trouble(since.min(now - pause)..now, Trouble::Paused(pause));

        if let Some((server, _)) = &mut self.server {
            server.handle_tick(now, &mut **self.rng.get());
        }
        for path in &mut self.clients {
            path.client.handle_tick(now, &mut **self.rng.get());
            path.carry_out(events);
        }
        if self.retired.extract_if(.., |path| now >= path.0).count() > 0 {
            self.lent = None;
        }
        let layout = self.layout();
        for worker in &mut self.workers {
            worker.lend(&layout);
        }
    }

    /// The server's next datagram.
    pub fn poll(&mut self) -> Option<(PathId, Event)> {
        let (to, bytes) = self.server.as_mut()?.0.poll()?;
        Some((PathId::NONE, Event::Datagram(to, bytes)))
    }

    pub fn handle_trouble(&mut self, during: Range<Time>, trouble: Trouble) {
        if let Some((server, _)) = &mut self.server {
            server.handle_trouble(during.clone(), trouble);
        }
        for path in &mut self.clients {
            path.client.handle_trouble(during.clone(), trouble);
        }
    }

    /// The workers' layout, which is made anew if anything in it has changed.
    fn layout(&mut self) -> Arc<Layout> {
        let [roster, salts] =
            (self.server.as_ref()).map_or([0; 2], |(server, _)| server.editions());
        let windows = self.clients.iter().map(|path| path.client.edition()).sum();
        let editions = [roster, salts, windows];
        if let Some((layout, _)) = self.lent.as_ref().filter(|lent| lent.1 == editions) {
            return Arc::clone(layout);
        }
        let unchanged = self.lent.take().filter(|lent| lent.1[0] == roster);
        let clients = unchanged.and_then(|lent| Some(Arc::clone(&lent.0.served.as_ref()?.clients)));
        let served = self.server.as_ref().map(|(server, offer)| Served {
            clients: clients.unwrap_or_else(|| Arc::new(Clients::new(server, offer, self.port))),
            salts: server.salts().cloned().collect(),
            marker: server.marker(),
            ignore: offer.rule.ignore,
            mtu: offer.mtu,
        });
        let paths = self.clients.iter().map(|path| {
            let windows = path.client.windows().cloned().collect();
            WatchedPath::new(path.id, &path.subscription, windows)
        });
        let retired = || self.retired.iter().map(|path| &path.1);
        let classifier = Classifier::new(retired().map(|path| path.rule(self.port)));
        let gone = retired().map(|path| WatchedPath::new(PathId(0), path, Vec::new()));
        let layout = Arc::new(Layout {
            served,
            watched: Watched::new(Arc::clone(&self.classifier), paths.collect()),
            retired: Watched::new(Arc::new(classifier), gone.collect()),
        });
        self.lent = Some((Arc::clone(&layout), editions));
        layout
    }
}

impl Subscribed {
    fn carry_out(&mut self, events: &mut Events) {
        while let Some(action) = self.client.poll() {
            let event = match action {
                ClientAction::Send(bytes) => Event::Datagram(self.subscription.server, bytes),
                ClientAction::Judged(outcome) => Event::Judged(outcome),
                ClientAction::Up => Event::Up,
                ClientAction::Down(why) => Event::Down(why),
                _ => continue,
            };
            events.push_back((self.id, event));
        }
    }
}
