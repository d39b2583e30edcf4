//! Two sites' management cores, joined without a network, so that their workers have keys and plans.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use pathproof_engine::driver::{self, Driver, Output};
use pathproof_engine::{Control, Event, Memory, Path, PathId, Pipeline};
use pathproof_packet::{PathRule, PeerLink};
use pathproof_prf::{Backend, MasterKey};
use pathproof_protocol::{Outcome, Parameters, Protocol, Settings, Settlement, Span, Time};
use rand::prelude::*;

/// How often the appliance's management core runs.
pub const TICK: Span = Span::from_millis(20);
pub const TICKS_PER_INTERVAL: i64 = 50;

/// A connection's first interval starts after one of these, and is not judged.
pub const IDLE_INTERVALS: i64 = 2;

/// Plans follow the rate of the intervals before. After so many, they have caught up with it.
pub const WARM_INTERVALS: i64 = 3;

/// A sender and a receiver, with the default settings.
pub struct Sites {
    pub sites: [Site; 2],
    driver: Driver,
    unkeyed: HashSet<PathId>,
    /// The sender's.
    pub last_sketched: Option<Outcome>,
    pub last_seam: Option<Settlement>,
}

pub struct Site {
    control: Control,
    pub pipelines: Vec<Pipeline>,
    /// The time that it has spent managing.
    pub spent: Duration,
}

impl driver::Site for Site {
    fn manage(&mut self, work: impl FnOnce(&mut Control)) {
        let start = Instant::now();
        work(&mut self.control);
        self.spent += start.elapsed();
    }

    fn prepare_tick(&mut self, now: Time) {
        self.pipelines
            .iter_mut()
            .for_each(|pipeline| pipeline.tick(now));
    }
}

impl Sites {
    /// `rules` are the sender's.
    pub fn connect(rules: &[PathRule], workers: usize, backend: Backend) -> Self {
        let parameters = Parameters::new(Settings::default()).expect("the defaults work");
        let (start, mut rng) = (Time::default(), StdRng::seed_from_u64(0));
        let mut sites = [true, false].map(|is_sender| {
            let path = |(rule, id): (&PathRule, u64)| {
                let mut rule = rule.clone();
                rule.min_ttl = 4;
                rule.peer_link = Some(PeerLink {
                    listen_port: 7744,
                    peer: ([203, 0, 113, 7], 7744).into(),
                });
                if !is_sender {
                    std::mem::swap(&mut rule.local, &mut rule.remote);
                }
                (PathId(id), Path::new(rule, parameters))
            };
            let salts = Box::new(StdRng::from_rng(&mut rng));
            let (mut control, pipelines) =
                Control::with_options(workers, Memory::default(), backend, rules.len(), salts);
            let paths = Vec::from_iter(rules.iter().zip(0..).map(path));
            control
                .set_paths(start, &paths)
                .expect("the paths are within the limits");
            Site {
                control,
                pipelines,
                spent: Duration::ZERO,
            }
        });
        let mut driver = Driver::new(start, TICK);
        let ids = (0..rules.len() as u64).map(PathId);
        for id in ids.clone() {
            let key = MasterKey::from_bytes(rng.random());
            driver.connect(start, &mut sites, [(0, id), (1, id)], &key);
        }
        Self {
            sites,
            driver,
            unkeyed: ids.collect(),
            last_sketched: None,
            last_seam: None,
        }
    }

    /// Whether the sender has had keys for every path, so that its workers have hashed what they counted.
    pub fn are_keyed(&self) -> bool {
        self.unkeyed.is_empty()
    }

    /// Messages take one tick.
    pub fn tick(&mut self, now: Time) {
        while let Some(output) = self.driver.poll(now, &mut self.sites) {
            match output {
                Output::Sent(route, bytes) => self.driver.post(now + TICK, route, bytes),
                Output::Event(0, _, Event::Judged(outcome))
                    if outcome.protocol == Protocol::Sketch =>
                {
                    self.last_sketched = Some(outcome)
                }
                Output::Event(0, _, Event::Seam(seam)) => self.last_seam = Some(seam),
                Output::Event(0, path, Event::Keyed(_)) => _ = self.unkeyed.remove(&path),
                Output::Event(.., Event::Reconnect) => panic!("the sites are out of step"),
                Output::Event(..) => {}
            }
        }
    }
}
