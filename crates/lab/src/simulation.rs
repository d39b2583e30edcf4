//! Two sites, the path from one to the other, and their peer link, on a virtual clock.

use pathproof_engine::driver::{Driver, Output, Route};
use pathproof_engine::{Event, Memory, Path, PathId};
use pathproof_packet::{ClassRule, Direction};
use pathproof_prf::MasterKey;
use pathproof_protocol::{
    Delays, Lane, Outcome, Parameters, Protocol, Rejection, Settings, Settlement, Span, Time,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::frame::{TestFrame, test_rule};
use crate::path::{Delay, Fate, SLOT_NANOS, SimulatedPath};
use crate::site::SimulatedSite;

/// The sender's place in [`Simulation::sites`].
pub const ALICE: usize = 0;
/// The receiver's.
pub const BOB: usize = 1;

const DIRECTIONS: [Direction; 2] = [Direction::Outbound, Direction::Inbound];

/// How often the management cores run.
const TICK: Span = Span::from_millis(5);

/// What to simulate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// Everything random follows from it, keys too.
    pub seed: u64,
    /// Each site's settings.
    pub settings: [Settings; 2],
    /// The path's named classes.
    pub classes: Vec<ClassRule>,
    /// Each site's number of queues and workers.
    pub queues: [usize; 2],
    /// Each site's memory.
    pub memory: [Memory; 2],
    /// Bob's clock less Alice's.
    pub clock_offset: Span,
    /// The traffic's delay.
    pub delay: Delay,
    /// The peer link's delay, each way.
    pub link_delay: Span,
    /// How often workers poll. A coarse step makes long runs quick.
    pub step: Span,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            seed: 0,
            settings: [Settings::default(); 2],
            classes: Vec::new(),
            queues: [2, 3],
            memory: [Memory::default(); 2],
            clock_offset: Span::from_millis(3_600_000),
            delay: Delay::Fixed(Span::from_millis(30)),
            link_delay: Span::from_millis(30),
            step: Span::from_nanos(SLOT_NANOS),
        }
    }
}

/// A message on the peer link.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Letter {
    /// [`ALICE`] or [`BOB`].
    pub to: usize,
    /// The lane that it takes.
    pub lane: Lane,
    /// The message.
    pub bytes: Vec<u8>,
    /// How long it takes. It overtakes no other.
    pub delay: Span,
}

/// A running simulation. Its clock is Alice's first one, and traffic goes from her to Bob.
#[non_exhaustive]
pub struct Simulation {
    /// The two ends.
    pub sites: [SimulatedSite; 2],
    /// The path between them.
    pub path: SimulatedPath,
    /// Sees every message as it is sent, and returns those that travel in its place.
    pub courier: Box<dyn FnMut(Letter) -> Vec<Letter>>,
    /// Makes the frame with a serial number.
    pub source: Box<dyn FnMut(u64) -> TestFrame>,
    /// Alice's outcomes by the sketch, with their starts on the simulation's clock.
    pub outcomes: Vec<Outcome>,
    /// Those by sampling.
    pub sampled: Vec<Outcome>,
    /// Her probes' delays over all traffic, for each interval that had any.
    pub delays: Vec<Delays>,
    /// How her seams went.
    pub seams: Vec<Settlement>,
    /// The check values of both sites' interval keys.
    pub keys: Vec<u64>,
    /// Why messages were refused, at either site.
    pub rejections: Vec<Rejection>,
    setup: Setup,
    now: Time,
    rng: StdRng,
    driver: Driver,
    serial: u64,
    /// The fraction of a packet that the traffic is behind its rate.
    owed: f64,
}

impl Simulation {
    /// Starts both sites at time zero, not yet connected.
    ///
    /// # Panics
    /// If the settings cannot work.
    pub fn new(setup: Setup) -> Self {
        let (now, mut rng) = (Time::default(), StdRng::seed_from_u64(setup.seed));
        let sites = [(ALICE, Span::ZERO), (BOB, setup.clock_offset)]
            .map(|(site, offset)| start_site(&setup, site, now, offset, &mut rng));
        Self {
            sites,
            path: SimulatedPath::new(setup.delay, rng.random()),
            courier: Box::new(|letter| vec![letter]),
            source: Box::new(|serial| TestFrame::udp(serial, 9)),
            outcomes: Vec::new(),
            sampled: Vec::new(),
            delays: Vec::new(),
            seams: Vec::new(),
            keys: Vec::new(),
            rejections: Vec::new(),
            setup,
            now,
            rng,
            driver: Driver::new(now + TICK, TICK),
            serial: 0,
            owed: 0.0,
        }
    }

    /// Starts and connects both sites, and runs them without traffic up to the start of the first
    /// interval that can be judged.
    pub fn connected(setup: Setup) -> Self {
        let interval = Span::from(setup.settings[ALICE].interval);
        let mut simulation = Self::new(setup);
        simulation.connect();
        simulation.idle(interval * 2);
        simulation
    }

    /// The simulation's time.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Brings up a new connection, with a new key.
    pub fn connect(&mut self) {
        self.driver.drop_mail();
        let master = MasterKey::from_bytes(self.rng.random());
        let ends = [ALICE, BOB].map(|site| (site, self.sites[site].path.0));
        (self.driver).connect(self.now, &mut self.sites, ends, &master);
    }

    /// Takes the connection down, with the messages on it.
    pub fn disconnect(&mut self) {
        self.driver.drop_mail();
        for site in &mut self.sites {
            site.manager.handle_disconnected(site.path.0);
        }
    }

    /// Replaces one site by a new one, on a new clock and not connected.
    pub fn restart(&mut self, site: usize) {
        self.disconnect();
        let offset = Span::from_millis(self.rng.random_range(-86_400_000..86_400_000));
        self.sites[site] = start_site(&self.setup, site, self.now, offset, &mut self.rng);
    }

    /// Runs without traffic.
    pub fn idle(&mut self, duration: Span) {
        self.run(duration, 0.0, |_, _| Fate::Deliver);
    }

    /// Sends `rate` packets a second, evenly spaced. `fate` is given each with its sending time.
    pub fn run(
        &mut self,
        duration: Span,
        rate: f64,
        mut fate: impl FnMut(Time, &TestFrame) -> Fate,
    ) {
        let end = self.now + duration;
        while self.now < end {
            let now = self.now;
            self.owed += rate * self.setup.step.as_secs_f64();
            // Rounding must not leave an interval one packet short.
            while self.owed > 1.0 - 1e-6 {
                self.owed -= 1.0;
                self.serial += 1;
                let frame = (self.source)(self.serial);
                self.sites[ALICE].receive(now, frame);
                self.path.send(now, frame, fate(now, &frame));
            }
            for frame in self.path.arrivals(now) {
                self.sites[BOB].receive(now, frame);
            }
            while let Some(output) = self.driver.poll(now, &mut self.sites) {
                self.take(output);
            }
            self.sites.iter_mut().for_each(|site| site.poll_queues(now));
            self.now = now + self.setup.step;
        }
    }

    fn take(&mut self, output: Output) {
        match output {
            Output::Sent(Route::Link(to, _, lane), bytes) => {
                let delay = self.setup.link_delay;
                let letter = Letter {
                    to,
                    lane,
                    bytes,
                    delay,
                };
                for letter in (self.courier)(letter) {
                    let route = Route::Link(letter.to, self.sites[letter.to].path.0, letter.lane);
                    self.driver
                        .post(self.now + letter.delay, route, letter.bytes);
                }
            }
            Output::Event(ALICE, _, Event::Judged(mut outcome)) => {
                outcome.start = outcome.start - self.sites[ALICE].clock_offset;
                match outcome.protocol {
                    Protocol::Sketch => self.outcomes.push(outcome),
                    _ => self.sampled.push(outcome),
                }
            }
            Output::Event(ALICE, _, Event::Timed(0, delays)) => self.delays.push(*delays),
            Output::Event(ALICE, _, Event::Seam(settlement)) => self.seams.push(settlement),
            Output::Event(.., Event::Keyed(check)) => self.keys.push(check),
            Output::Event(.., Event::Rejected(why)) => self.rejections.push(why),
            Output::Event(.., Event::Reconnect) => self.connect(),
            _ => {}
        }
    }
}

fn start_site(
    setup: &Setup,
    site: usize,
    now: Time,
    offset: Span,
    rng: &mut StdRng,
) -> SimulatedSite {
    let (direction, queues, memory) = (DIRECTIONS[site], setup.queues[site], setup.memory[site]);
    let mut rule = test_rule(direction);
    rule.classes = setup.classes.clone();
    let parameters = Parameters::new(setup.settings[site]).expect("workable settings");
    let path = (PathId(rng.random()), Path::new(rule, parameters));
    SimulatedSite::new(now, offset, path, direction, queues, memory)
}
