//! The thread that makes sense of the workers' counts of traffic, beside the management core.

use std::panic::resume_unwind;
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};

use anyhow::Result;
use getrandom::SysRng;
use pathproof_engine::Pipeline;
use pathproof_prf::Backend;
use pathproof_protocol::{Span, Time};
use pathproof_traffic::Stage;
use pathproof_traffic::hitters::Hitters;
use pathproof_traffic::stones::{Detector, Findings, Outcome};
use rand::rand_core::UnwrapErr;
use tracing::warn;

use super::clock::Clock;
use crate::background::Background;
use crate::config::TrafficConfig;
use crate::status::shared::SharedStatus;
use crate::status::traffic::{Stones, Top};

/// Half of the shortest slot.
const TICK: Duration = Duration::from_millis(50);

/// How often the workers hand over their sketches.
const COLLECT: Span = Span::from_millis(1000);

const MAX_FINDINGS: usize = 1000;

/// The most new pairs that one search logs one by one.
const MAX_LOGGED: usize = 20;

struct Watch {
    detector: Detector,
    findings: Findings,
    /// A large search takes seconds, in which slots must go on being closed.
    search: Option<JoinHandle<Outcome>>,
}

/// Adds its stage to each pipeline. Where nothing is switched on, there is no thread and no stage.
pub fn start(
    config: &TrafficConfig,
    pipelines: &mut [Pipeline],
    shared: SharedStatus,
    clock: Clock,
) -> Result<Option<Background>> {
    if config.top.is_empty() && config.stones.is_none() {
        return Ok(None);
    }
    let (now, backend, rng) = (clock.now(), Backend::best(), &mut UnwrapErr(SysRng));
    let workers = pipelines.len();
    let (lists, mut counters): (_, Vec<_>) = (config.top.iter())
        .map(|&settings| Hitters::new(settings, workers, backend, now, rng))
        .unzip();
    let (detector, mut stones) = (config.stones.clone())
        .map(|settings| Detector::new(settings, workers, backend, now, rng))
        .unzip();
    for pipeline in pipelines {
        let counters = counters.iter_mut().filter_map(Vec::pop).collect();
        pipeline.add(Stage::new(counters, stones.as_mut().and_then(Vec::pop)));
    }
    *shared.hitters() = (lists, now);
    shared.lock().stones = detector.as_ref().map(|_| Stones::default());

    let mut watch = detector.map(|detector| Watch {
        detector,
        findings: Findings::new(MAX_FINDINGS),
        search: None,
    });
    let thread = Background::spawn("traffic", Duration::ZERO, move |running| {
        while running.pause(TICK) {
            tend_lists(&shared, clock);
            if let Some(watch) = &mut watch {
                watch.tick(&shared, clock);
            }
        }
    });
    thread.map(Some)
}

fn tend_lists(shared: &SharedStatus, clock: Clock) {
    let (now, mut guard) = (clock.now(), shared.hitters());
    let (lists, tended) = &mut *guard;
    if now - *tended < COLLECT {
        return;
    }
    *tended = now;
    let tend = |list: &mut Hitters| {
        list.collect(now, &mut UnwrapErr(SysRng));
        list.ask();
        Top::new(list, &[], Some(now))
    };
    let tops = lists.iter_mut().map(tend).collect();
    drop(guard);
    shared.lock().top = tops;
}

impl Watch {
    fn tick(&mut self, shared: &SharedStatus, clock: Clock) {
        let is_due = self.detector.handle_tick(clock.now());
        if let Some(stones) = &mut shared.lock().stones {
            stones.count(self.detector.stats());
        }
        if let Some(search) = self.search.take_if(|search| search.is_finished()) {
            let outcome = search.join().unwrap_or_else(|panic| resume_unwind(panic));
            self.report(&outcome, shared, clock);
        }
        if is_due && self.search.is_some() {
            warn!(
                "the last search for stepping stones is still running; lower `false_rate`, or raise `search`"
            );
        } else if is_due {
            let search = self.detector.search();
            let thread = thread::Builder::new().name("search".into());
            match thread.spawn(|| search.run()) {
                Ok(search) => self.search = Some(search),
                Err(error) => warn!("cannot start a search: {error}"),
            }
        }
    }

    fn report(&mut self, outcome: &Outcome, shared: &SharedStatus, clock: Clock) {
        let new = self.findings.enter(outcome);
        let (now, wall) = (clock.now(), SystemTime::now());
        let stamp =
            |time: Time| wall - Duration::from_secs_f64((now - time).max(Span::ZERO).as_secs_f64());
        let mut stones = shared.lock().stones.clone().unwrap_or_default();
        stones.describe(outcome, self.detector.settings());
        stones.list(&self.findings, stamp);
        stones.found += new.len() as u64;

        let expected_false_pairs = stones.expected_false_pairs;
        for pair in new.iter().take(MAX_LOGGED) {
            warn!(ingress = %pair.ingress, egress = %pair.egress, distance = pair.distance, threshold = outcome.threshold, "stepping stone");
        }
        if let more @ 1.. = new.len().saturating_sub(MAX_LOGGED) {
            warn!(
                more,
                expected_false_pairs,
                "more stepping stones; see `pathproof stones`, or lower `false_rate`"
            );
        }
        shared.lock().stones = Some(stones);
    }
}
