//! The two sites, on a virtual clock, with their messages passed straight across.

use pathproof_engine::driver::{Driver, Output};
use pathproof_engine::{BURST, Event, Memory, Path, PathId, Tap};
use pathproof_packet::Sees;
use pathproof_prf::MasterKey;
use pathproof_protocol::{Distribution, Outcome, Parameters, Protocol, Span, Time};

use crate::error::Cause;
use crate::input::Held;
use crate::options::Options;
use crate::served;
use crate::sides::{SENT, SIDES};
use crate::site::Site;

/// For each site's logs around the cuts: 65,536 packets to each side, at the default interval.
const SEAM_MEMORY: usize = 32 << 20;

/// Beside another protocol, probes only measure delay, and this much gives 2,000 a second.
const TIMING_MEMORY: usize = 1 << 20;

/// A tick may have any number of packets, so their probes are collected after so many.
const COLLECT_EVERY: usize = 1 << 14;

const PATH: PathId = PathId(0);

pub struct Sites {
    /// Two peers, by side. For the receiving server's protocol they only measure delay, and its client
    /// and server follow.
    sites: Vec<Site>,
    driver: Driver,
    /// By side: how to read its frames, and those seen at `now` that its sites have not been given yet.
    inputs: [(Tap, Vec<Held>); 2],
    now: Time,
    /// The sender's, in order, until the caller takes them.
    pub outcomes: Vec<Outcome>,
    pub variation: Distribution,
    protocol: Protocol,
    given: usize,
}

impl Sites {
    /// Two connected sites whose first interval that can be judged starts at time zero.
    pub fn new(
        options: &Options,
        parameters: Parameters,
        master: &MasterKey,
    ) -> Result<Self, Cause> {
        // The first interval of a connection only settles the start of the next.
        let (mut now, mut served) = (Time::default() - parameters.interval() * 2, Vec::new());
        // The sites take a longer silence for a stall.
        let mut tick = parameters.reach().min(Span::from_millis(500)) / 2;
        if options.protocol == Protocol::ReceivingServer {
            let (ends, start) = served::start(options)?;
            // A server holds its acknowledgements until its next tick.
            (now, served, tick) = (start, ends.into(), tick / 5);
        }
        let mut memory = Memory::default();
        memory.seams = SEAM_MEMORY;
        if options.protocol != Protocol::Sampling {
            memory.probes = TIMING_MEMORY;
        }
        let mut sites = Vec::new();
        for side in SIDES {
            let (mut peer, path) = (Site::new(memory), Path::new(options.rule(side), parameters));
            (peer.control.set_paths(now, &[(PATH, path)])).map_err(Cause::Path)?;
            sites.push(peer);
        }
        sites.append(&mut served);
        let mut driver = Driver::new(now, tick);
        driver.connect(now, &mut sites, SIDES.map(|side| (side, PATH)), master);
        let inputs = SIDES.map(|side| {
            let mut tap = Tap::new([Sees::Outbound, Sees::Inbound][side]);
            tap.parser = options.parser(side);
            (tap, Vec::with_capacity(BURST))
        });
        let mut sites = Self {
            sites,
            driver,
            inputs,
            now,
            outcomes: Vec::new(),
            variation: Distribution::default(),
            protocol: options.protocol,
            given: 0,
        };
        sites.advance(Time::default())?;
        Ok(sites)
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// The setting applies to the packets given from now on.
    pub fn tap(&mut self, side: usize) -> &mut Tap {
        self.flush(side);
        &mut self.inputs[side].0
    }

    /// One site sees a frame, now.
    pub fn give(&mut self, side: usize, packet: Held) {
        self.inputs[side].1.push(packet);
        if self.inputs[side].1.len() == BURST {
            self.flush(side);
        }
        self.given += 1;
        if self.given.is_multiple_of(COLLECT_EVERY) {
            (self.sites.iter_mut()).for_each(|site| site.control.collect_probes());
        }
    }

    /// Runs both sites up to a later time.
    pub fn advance(&mut self, until: Time) -> Result<(), Cause> {
        SIDES.into_iter().for_each(|side| self.flush(side));
        while self.driver.next_tick() <= until {
            let now = self.driver.next_tick();
            while let Some(output) = self.driver.poll(now, &mut self.sites) {
                match output {
                    Output::Sent(route, bytes) => self.driver.post(now, route, bytes),
                    Output::Event(site, _, Event::Judged(outcome))
                        if site % 2 == SENT && outcome.protocol == self.protocol =>
                    {
                        self.outcomes.push(outcome)
                    }
                    Output::Event(.., Event::Timed(_, delays)) => {
                        self.variation.merge(&delays.variation)
                    }
                    Output::Event(.., Event::Rejected(why) | Event::Stray(why)) => {
                        return Err(Cause::Message(why));
                    }
                    Output::Event(..) => {}
                }
            }
        }
        self.now = until;
        Ok(())
    }

    fn flush(&mut self, side: usize) {
        let (tap, burst) = &mut self.inputs[side];
        if burst.is_empty() {
            return;
        }
        for site in self.sites[side..].iter_mut().step_by(2) {
            (site.pipeline).process(self.now + site.lag, tap, burst.iter().map(Held::frame));
        }
        burst.clear();
    }
}
