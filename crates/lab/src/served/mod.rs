//! A server and its clients on a virtual clock, with someone on the path between them.

mod attacker;
mod forgery;
mod network;
mod node;

use std::net::SocketAddr;
use std::sync::Arc;

use ed25519_dalek::SigningKey;
use pathproof_engine::driver::{Output, Route};
use pathproof_engine::{Event, Memory, Offer, Path, PathId};
use pathproof_packet::{PathRule, Sees};
use pathproof_protocol::salted::{Grant, Service};
use pathproof_protocol::{Outcome, Parameters, Protocol, Rejection, Settings, Span, Time};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::frame::TestFrame;
pub use attacker::{Attacker, Tactic};
pub use network::{Eve, Honest, Kind, Network, Post, SERVER, WireFrame, client_address};
pub use node::Node;

/// What to simulate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// Everything random follows from it, salts too.
    pub seed: u64,
    /// The clients' settings.
    pub settings: Settings,
    /// The server's.
    pub offer: Offer,
    /// How many clients.
    pub clients: usize,
    /// Each client's memory for evidence.
    pub memory: usize,
    /// Each way, for frames and datagrams alike.
    pub delay: Span,
    /// How often workers poll.
    pub step: Span,
}

impl Setup {
    /// One client, 30 ms from a server that offers the same protocols to all.
    ///
    /// # Panics
    /// If the settings cannot work.
    pub fn new(settings: Settings) -> Self {
        let mut service = Service::new(Parameters::new(settings).expect("workable settings"));
        service.grants = vec![Grant {
            from: Vec::from_iter("198.18.0.0/15".parse()),
            remote: Vec::new(),
        }];
        let rule = PathRule {
            local: vec![SERVER.ip().into()],
            min_ttl: 4,
            ..PathRule::default()
        };
        Self {
            seed: 0,
            settings,
            offer: Offer::new(service, rule),
            clients: 1,
            memory: Memory::default().probes,
            delay: Span::from_millis(30),
            step: Span::from_millis(1),
        }
    }
}

/// A running simulation. Traffic goes whichever ways the clients' protocols watch.
#[non_exhaustive]
pub struct Simulation {
    /// The server.
    pub server: Node,
    /// Its clients.
    pub clients: Vec<Node>,
    /// What is on its way.
    pub network: Network,
    /// Each client's outcomes, with their starts on the simulation's clock.
    pub outcomes: Vec<Vec<Outcome>>,
    /// Why datagrams were dropped, anywhere.
    pub rejections: Vec<Rejection>,
    /// Why the first client's server is down, if it is.
    pub problem: Option<String>,
    /// Frames that reached a client's hosts: as they were sent, and otherwise.
    pub delivered: [u64; 2],
    setup: Setup,
    key: Arc<SigningKey>,
    rng: StdRng,
    serial: u64,
    owed: f64,
}

impl Simulation {
    /// Starts every site at time zero.
    pub fn new(setup: Setup) -> Self {
        let mut rng = StdRng::seed_from_u64(setup.seed);
        let key = Arc::new(SigningKey::from_bytes(&rng.random()));
        let mut simulation = Self {
            server: Node::new(SERVER, 0, &mut rng),
            clients: Vec::new(),
            network: Network::new(setup.delay),
            outcomes: vec![Vec::new(); setup.clients],
            rejections: Vec::new(),
            problem: None,
            delivered: [0; 2],
            setup,
            key,
            rng,
            serial: 0,
            owed: 0.0,
        };
        simulation.restart_server();
        for index in 0..simulation.setup.clients {
            let client = simulation.start_client(client_address(index), index);
            simulation.clients.push(client);
        }
        simulation
    }

    /// The simulation's time.
    pub fn now(&self) -> Time {
        self.network.now
    }

    /// Replaces the server by a new one with the same key.
    pub fn restart_server(&mut self) {
        self.server = Node::new(SERVER, Memory::default().probes, &mut self.rng);
        let now = self.now() + self.server.clock_offset;
        (self.server.desk.0).serve(now, self.setup.offer.clone(), Arc::clone(&self.key));
    }

    /// A new client at `address`, which subscribes for the hosts of the client with this number.
    pub fn start_client(&mut self, address: SocketAddr, hosts_of: usize) -> Node {
        let mut node = Node::new(address, self.setup.memory, &mut self.rng);
        let rule = PathRule {
            local: vec![client_address(hosts_of).ip().into()],
            remote: vec![SERVER.ip().into()],
            min_ttl: 4,
            ..PathRule::default()
        };
        let parameters = Parameters::new(self.setup.settings).expect("workable settings");
        let mut path = Path::new(rule, parameters);
        path.server = Some((SERVER, self.key.verifying_key()));
        let now = self.now() + node.clock_offset;
        (node.desk.0.set_paths(now, &[(PathId(0), path)])).expect("one path is within every limit");
        node
    }

    /// Sends `rate` packets a second for each client and protocol, evenly spaced, past `eve`.
    pub fn run(&mut self, duration: Span, rate: f64, eve: &mut impl Eve) {
        let end = self.now() + duration;
        while self.now() < end {
            self.owed += rate * self.setup.step.as_secs_f64();
            let due = (self.owed + 1e-6) as u64;
            self.owed -= due as f64;
            for protocol in self.setup.settings.protocols() {
                (0..self.clients.len()).for_each(|client| self.send(client, protocol, due, eve));
            }
            self.serial += due;
            self.deliver();
            self.manage(eve);
            self.network.now = self.now() + self.setup.step;
        }
    }

    fn send(&mut self, client: usize, protocol: Protocol, count: u64, eve: &mut impl Eve) {
        let address = client_address(client);
        let (node, ends) = match protocol {
            Protocol::ReceivingServer => (&mut self.clients[client], [address, SERVER]),
            _ => (&mut self.server, [SERVER, address]),
        };
        let serials = self.serial + 1..=self.serial + count;
        let mut frames: Vec<_> = serials.map(|serial| WireFrame::new(serial, ends)).collect();
        node.pass(self.network.now, Sees::Outbound, &mut frames);
        for frame in frames {
            eve.frame(frame, &mut self.network);
        }
    }

    fn deliver(&mut self) {
        let now = self.now();
        let mut frames = self.network.arrived_frames();
        frames.sort_by_key(WireFrame::client);
        for frames in frames.chunk_by_mut(|a, b| a.client() == b.client()) {
            let Some(client) = frames[0].client() else {
                self.server.pass(now, Sees::Inbound, frames);
                continue;
            };
            self.clients[client].pass(now, Sees::Inbound, frames);
            for frame in frames {
                let ends = [SERVER, client_address(client)];
                let serial = TestFrame::from_bytes(frame.bytes()).map(|frame| frame.serial());
                let is_intact = serial
                    .is_some_and(|serial| WireFrame::new(serial, ends).bytes() == frame.bytes());
                self.delivered[usize::from(!is_intact)] += 1;
            }
        }
    }

    fn manage(&mut self, eve: &mut impl Eve) {
        // The server is site 0.
        let mut nodes = Vec::from_iter([&mut self.server].into_iter().chain(&mut self.clients));
        while let Some(output) = self.network.driver.poll(self.network.now, &mut nodes) {
            match output {
                Output::Sent(Route::Datagram(from, to), bytes) => {
                    eve.post(Post { from, to, bytes }, &mut self.network)
                }
                Output::Event(site @ 1.., _, Event::Judged(mut outcome)) => {
                    outcome.start = outcome.start - nodes[site].clock_offset;
                    self.outcomes[site - 1].push(outcome);
                }
                Output::Event(.., Event::Rejected(why) | Event::Stray(why)) => {
                    self.rejections.push(why)
                }
                Output::Event(1, _, Event::Up) => self.problem = None,
                Output::Event(1, _, Event::Down(why)) => self.problem = Some(why),
                _ => {}
            }
        }
    }
}
