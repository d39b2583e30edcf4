//! The two sites, on a virtual clock, with their messages passed straight across.

use pathproof_engine::salted::{Desk, Stage};
use pathproof_engine::{BURST, Event, Manager, Memory, Path, PathId, Tap, Worker};
use pathproof_packet::Sees;
use pathproof_prf::{Backend, MasterKey};
use pathproof_protocol::{Distribution, Outcome, Parameters, Protocol, Span, Time};

use crate::error::Cause;
use crate::input::Held;
use crate::options::Options;
use crate::served;
use crate::sides::{SENT, SIDES};

/// For each site's logs around the cuts: 65,536 packets to each side, at the default interval.
const SEAM_MEMORY: usize = 32 << 20;

/// Beside another protocol, probes only measure delay, and this much gives 2,000 a second.
const TIMING_MEMORY: usize = 1 << 20;

/// A tick may have any number of packets, so their probes are collected after so many.
const COLLECT_EVERY: usize = 1 << 14;

const PATH: PathId = PathId(0);

pub struct Sites {
    sites: [Site; 2],
    /// For the receiving server's protocol. The sites then only measure delay.
    served: Option<[(Desk, Stage); 2]>,
    now: Time,
    /// The sites take a longer silence for a stall.
    tick: Span,
    next_tick: Time,
    /// The sender's, in order, until the caller takes them.
    pub outcomes: Vec<Outcome>,
    pub variation: Distribution,
    protocol: Protocol,
    given: usize,
}

struct Site {
    manager: Manager,
    worker: Worker,
    tap: Tap,
    /// See [`served::lag`].
    lag: Span,
    /// Frames seen at `now` that the worker has not been given yet.
    burst: Vec<Held>,
}

impl Sites {
    /// Two connected sites whose first interval that can be judged starts at time zero.
    pub fn new(
        options: &Options,
        parameters: Parameters,
        master: &MasterKey,
    ) -> Result<Self, Cause> {
        // The first interval of a connection only settles the start of the next.
        let (mut now, mut served) = (Time::default() - parameters.interval() * 2, None);
        let mut tick = parameters.reach().min(Span::from_millis(500)) / 2;
        if options.protocol == Protocol::ReceivingServer {
            let (ends, start) = served::start(options)?;
            // A server holds its acknowledgements until its next tick.
            (now, served, tick) = (start, Some(ends), tick / 5);
        }
        let mut memory = Memory::default();
        memory.seams = SEAM_MEMORY;
        if options.protocol != Protocol::Sampling {
            memory.probes = TIMING_MEMORY;
        }
        let [sender, receiver] = SIDES.map(|side| {
            let (mut manager, mut workers) = Manager::new(1, memory, Backend::best());
            let path = Path::new(options.rule(side), parameters);
            (manager.set_paths(now, &[(PATH, path)])).map_err(Cause::Path)?;
            manager.handle_connected(now, PATH, master, side == SENT);
            let mut tap = Tap::new([Sees::Outbound, Sees::Inbound][side]);
            tap.parser = options.parser(side);
            Ok::<_, Cause>(Site {
                manager,
                worker: workers.remove(0),
                tap,
                lag: served::lag(side, options)?,
                burst: Vec::with_capacity(BURST),
            })
        });
        let mut sites = Self {
            sites: [sender?, receiver?],
            now,
            tick,
            served,
            next_tick: now,
            outcomes: Vec::new(),
            variation: Distribution::default(),
            protocol: options.protocol,
            given: 0,
        };
        sites.deliver()?;
        sites.advance(Time::default())?;
        Ok(sites)
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// The setting applies to the packets given from now on.
    pub fn tap(&mut self, side: usize) -> &mut Tap {
        self.flush(side);
        &mut self.sites[side].tap
    }

    /// One site sees a frame, now.
    pub fn give(&mut self, side: usize, packet: Held) {
        self.sites[side].burst.push(packet);
        if self.sites[side].burst.len() == BURST {
            self.flush(side);
        }
        self.given += 1;
        if self.given.is_multiple_of(COLLECT_EVERY) {
            (self.sites.iter_mut()).for_each(|site| site.manager.collect_probes());
            (self.served.iter_mut().flatten()).for_each(|(desk, _)| desk.collect());
        }
    }

    /// Runs both sites up to a later time.
    pub fn advance(&mut self, until: Time) -> Result<(), Cause> {
        SIDES.into_iter().for_each(|side| self.flush(side));
        while self.next_tick <= until {
            self.now = self.next_tick;
            self.next_tick = self.now + self.tick;
            for site in &mut self.sites {
                site.worker.tick(self.now);
                site.manager.handle_probes(self.now);
                site.manager.handle_tick(self.now);
            }
            self.deliver()?;
            if let Some(ends) = &mut self.served {
                served::tick(ends, self.now, &mut self.outcomes)?;
            }
        }
        self.now = until;
        Ok(())
    }

    /// Passes messages until neither site has more to say.
    fn deliver(&mut self) -> Result<(), Cause> {
        let mut is_quiet = false;
        while !std::mem::replace(&mut is_quiet, true) {
            for side in SIDES {
                while let Some((_, event)) = self.sites[side].manager.poll() {
                    match event {
                        Event::Send(_, bytes) => {
                            let peer = &mut self.sites[1 - side].manager;
                            (peer.handle_message(self.now, PATH, &bytes))
                                .map_err(Cause::Message)?;
                            is_quiet = false;
                        }
                        Event::Judged(outcome)
                            if side == SENT && outcome.protocol == self.protocol =>
                        {
                            self.outcomes.push(outcome)
                        }
                        Event::Timed(_, delays) => self.variation.merge(&delays.variation),
                        _ => {}
                    }
                }
            }
        }
        Ok(())
    }

    fn flush(&mut self, side: usize) {
        let site = &mut self.sites[side];
        if !site.burst.is_empty() {
            let frames = site.burst.iter().map(Held::frame);
            site.worker.process(self.now, &site.tap, frames.clone());
            if let Some(ends) = &mut self.served {
                ends[side].1.tick(self.now);
                ends[side].1.observe(self.now + site.lag, &site.tap, frames);
            }
            site.burst.clear();
        }
    }
}
