//! The appliance's worker, on a clock that stands still between its turns.

use std::path::Path;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use pathproof_dpdk::{Port, PortOptions};
use pathproof_engine::Tap;
use pathproof_packet::{PathRule, Sees, Skip};
use pathproof_poller::{Queue, Shared, Worker};
use pathproof_prf::MasterKey;
use pathproof_protocol::{Span, Time};
use pathproof_psamp::Drain;
use pathproof_psamp::select::{self, Hash, Selector};
use pathproof_traffic::hitters::{self, Hitters};
use pathproof_traffic::stones::{self, Detector};
use rand::prelude::*;

use crate::host::{CORES, EAL, MBUFS, pin};
use crate::sites::{IDLE_INTERVALS, Sites, TICK, TICKS_PER_INTERVAL, WARM_INTERVALS};
use crate::timing::{Settings, Side};

/// A stage that is off by default, with its default settings.
#[derive(Clone, Copy)]
pub enum Extra {
    Top,
    Stones,
    Psamp(Hash),
}

#[derive(Clone, Default)]
pub struct Setup {
    pub rules: Vec<PathRule>,
    /// In the file. The port keeps an mbuf for each.
    pub frames: usize,
    pub in_line: bool,
    pub extra: Option<Extra>,
}

/// What takes an [`Extra`]'s counts off the worker.
enum Reader {
    Top(Box<Hitters>),
    Stones(Box<Detector>),
    Psamp(Drain),
}

pub struct Ours {
    worker: Worker,
    sites: Sites,
    reader: Option<Reader>,
    now: Time,
    /// The real time that one tick lasts.
    tick: Duration,
    rng: StdRng,
}

impl Setup {
    pub fn new(rules: Vec<PathRule>) -> Self {
        Self {
            rules,
            ..Self::default()
        }
    }
}

fn open(driver: &str, arguments: &str, frames: usize) -> Result<pathproof_dpdk::QueuePair> {
    static PORTS: AtomicU32 = AtomicU32::new(0);
    let device = format!("{driver}{},{arguments}", PORTS.fetch_add(1, Relaxed));
    let mut options = PortOptions::default();
    options.mbufs = Some(MBUFS.max(frames as u32 + MBUFS / 2));
    Ok(Port::open(&EAL, &device.parse()?, &options)?.1.remove(0))
}

impl Ours {
    /// Returns once its plans have caught up with its rate.
    pub fn start(file: &Path, setup: &Setup, settings: &Settings) -> Result<Self> {
        let (backend, now, mut rng) = (settings.backend, Time::default(), StdRng::seed_from_u64(0));
        let replay = format!("rx_pcap={},infinite_rx=1", file.display());
        let rx = open("net_pcap", &replay, setup.frames)?.rx;
        let (tx, tap) = match setup.in_line {
            true => (
                Some(open("net_null", "no-rx=1", 0)?.tx),
                Tap::new(Sees::Outbound),
            ),
            false => (None, Tap::new(Sees::Both)),
        };
        let mut sites = Sites::connect(&setup.rules, 1, backend);
        let pipeline = &mut sites.sites[0].pipelines[0];
        let reader = match setup.extra {
            None => None,
            Some(Extra::Top) => {
                let (hitters, counters) =
                    Hitters::new(hitters::Settings::default(), 1, backend, now, &mut rng);
                pipeline.add(pathproof_traffic::Stage::new(counters, None));
                Some(Reader::Top(hitters.into()))
            }
            Some(Extra::Stones) => {
                let watched = stones::Settings::new(setup.rules[0].local.clone());
                let (detector, mut counters) = Detector::new(watched, 1, backend, now, &mut rng);
                pipeline.add(pathproof_traffic::Stage::new(Vec::new(), counters.pop()));
                Some(Reader::Stones(detector.into()))
            }
            Some(Extra::Psamp(hash)) => {
                let key = MasterKey::from_bytes([1; 32]);
                let selector = Selector::new(select::Settings::new(hash), Some(&key))?;
                let (stage, drain) = pathproof_psamp::Stage::new(selector);
                pipeline.add(stage);
                Some(Reader::Psamp(drain))
            }
        };
        let tick = settings.interval() / TICKS_PER_INTERVAL as u32;
        let mut this = Self {
            worker: Worker::new(&EAL, Queue { rx, tx, tap }),
            sites,
            reader,
            now,
            tick,
            rng,
        };
        for _ in 0..IDLE_INTERVALS * TICKS_PER_INTERVAL {
            this.manage();
        }
        this.turn(settings.interval() * WARM_INTERVALS as u32)?;

        let counters = this.sites.sites[0].pipelines[0].counters();
        let skips_none = Skip::ALL.iter().all(|&why| counters.skipped(why) == 0);
        ensure!(
            skips_none && this.sites.are_keyed(),
            "the worker is not doing all of its work"
        );
        this.sites.sites[0].spent = Duration::ZERO;
        Ok(this)
    }

    /// The share of a core that management has taken since the start.
    pub fn management_share(&self) -> f64 {
        let ticks = (self.now - Time::default()).as_nanos() / TICK.as_nanos()
            - (IDLE_INTERVALS + WARM_INTERVALS) * TICKS_PER_INTERVAL;
        let spent = self.sites.sites[0].spent;
        spent.div_duration_f64(self.tick * ticks as u32)
    }

    /// Ends a tick. In the appliance, other cores do this.
    fn manage(&mut self) {
        pin(CORES[0]);
        self.now = self.now + TICK;
        self.sites.tick(self.now);
        match &mut self.reader {
            Some(Reader::Top(hitters))
                if self.now.as_nanos() % (TICK * TICKS_PER_INTERVAL).as_nanos() == 0 =>
            {
                hitters.collect(self.now, &mut self.rng);
                hitters.ask();
            }
            Some(Reader::Stones(detector)) => _ = detector.handle_tick(self.now),
            Some(Reader::Psamp(drain)) => drain.reports().for_each(drop),
            _ => {}
        }
    }
}

impl Side for Ours {
    fn turn(&mut self, length: Duration) -> Result<(u64, Duration)> {
        let _registration = EAL.register_thread()?;
        let counters = self.sites.sites[0].pipelines[0].counters();
        let (before, mut spent) = (counters.frames(), Duration::ZERO);
        let speed = TICK.as_nanos() / self.tick.as_nanos() as i64;
        for _ in 0..length.div_duration_f64(self.tick).round() as u32 {
            pin(CORES[1]);
            let (shared, start, now) = (Shared::default(), Instant::now(), self.now);
            let clock = || {
                let elapsed = Span::from(start.elapsed()) * speed;
                if elapsed >= TICK {
                    shared.stop.store(true, Relaxed);
                }
                now + elapsed.min(TICK)
            };
            self.worker
                .run(&mut self.sites.sites[0].pipelines[0], true, clock, &shared);
            spent += start.elapsed();
            self.manage();
        }
        Ok((counters.frames() - before, spent))
    }
}
