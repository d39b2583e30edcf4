//! The alarm hook: a program that is told when a path fails, and when it can be trusted again.

mod program;
mod trigger;

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use pathproof_engine::PathId;
use pathproof_protocol::{Outcome, Protocol, Span, Time, Verdict};
use tracing::{error, info};

use crate::config::{HookConfig, PathConfig};
use crate::status::{count, shared::SharedStatus};
use program::{Failure, RESULTS};
use trigger::{Event, Evidence, Trigger};

const MAX_RUNNING: usize = 8;
const ATTEMPTS: u32 = 3;
const RETRY_AFTER: Duration = Duration::from_secs(2);

/// Dropping this waits for the programs that are running, each within its time limit.
pub struct Hook {
    config: Option<Arc<HookConfig>>,
    watched: HashMap<PathId, Watched>,
    /// At most one for each path: a new event replaces one that has not run.
    waiting: VecDeque<Job>,
    /// At most one for each path, so that its events take effect in order.
    running: Vec<(Job, JoinHandle<Result<(), Failure>>)>,
    shared: SharedStatus,
}

#[derive(Default)]
struct Watched {
    trigger: Trigger,
    /// The classes and protocols whose last decision was a failure, and when.
    failing: Vec<((usize, Protocol), Time)>,
}

struct Job {
    path: String,
    event: Event,
    environment: Vec<(&'static str, String)>,
    attempts: u32,
    due: Instant,
}

impl Hook {
    pub fn new(shared: SharedStatus) -> Self {
        Self {
            config: None,
            watched: HashMap::new(),
            waiting: VecDeque::new(),
            running: Vec::new(),
            shared,
        }
    }

    /// A changed hook starts afresh, as at the site's start.
    pub fn configure(&mut self, config: Option<&HookConfig>) {
        if self.config.as_deref() != config {
            self.config = config.cloned().map(Arc::new);
            self.watched.clear();
            self.waiting.clear();
            let runs = &mut self.shared.lock().hook_runs;
            for result in RESULTS.into_iter().filter(|_| config.is_some()) {
                runs.entry(result.into()).or_default();
            }
        }
    }

    pub fn keep_only(&mut self, ids: &[PathId]) {
        self.watched.retain(|id, _| ids.contains(id));
    }

    pub fn judged(&mut self, id: PathId, path: &PathConfig, class: &str, outcome: &Outcome) {
        let Some(config) = &self.config else { return };
        let cause =
            (outcome.verdict.cause()).filter(|&cause| config.causes.iter().any(|c| c == cause));
        let Watched { trigger, failing } = self.watched.entry(id).or_default();
        let judge = (outcome.class, outcome.protocol);
        let max_wait = Span::from(path.path.parameters.settings().max_wait);
        let stands = |failed: Time| match outcome.verdict {
            Verdict::Pending => true,
            // An idle interval may fall within a wait, but a class that has gone quiet must not fail for ever.
            Verdict::NoData => outcome.start - failed <= max_wait,
            _ => false,
        };
        failing.retain(|&(other, failed)| other != judge || stands(failed));
        failing.extend(cause.map(|_| (judge, outcome.start)));
        let evidence = match cause {
            Some(_) => Evidence::Failing,
            None if outcome.verdict == Verdict::Ok && failing.is_empty() => Evidence::Sound,
            None => return,
        };
        let hold_down = config.hold_down.into();
        let Some(event) = trigger.handle(outcome.start, evidence, config.after, hold_down) else {
            return;
        };

        let mut environment = vec![
            ("PATHPROOF_EVENT", event.name().into()),
            ("PATHPROOF_PATH", path.name.clone()),
            ("PATHPROOF_PEER", path.peer.address.ip().to_string()),
        ];
        if let Some(cause) = cause {
            environment.extend([
                ("PATHPROOF_CAUSE", cause.into()),
                ("PATHPROOF_CLASS", class.into()),
                ("PATHPROOF_PROTOCOL", outcome.protocol.name().into()),
            ]);
        }
        self.waiting.retain(|job| job.path != path.name);
        self.waiting.push_back(Job {
            path: path.name.clone(),
            event,
            environment,
            attempts: 0,
            due: Instant::now(),
        });
    }

    /// Takes note of the runs that have ended, and starts those that are due. Never waits.
    pub fn tick(&mut self) {
        let ended = Vec::from_iter(self.running.extract_if(.., |(_, run)| run.is_finished()));
        for (job, run) in ended {
            let died = |_| Err(Failure::Failed("its thread died".into()));
            self.conclude(job, run.join().unwrap_or_else(died));
        }
        while self.running.len() < MAX_RUNNING
            && let Some(config) = self.config.clone()
            && let Some(job) = self.take_next()
        {
            let environment = job.environment.clone();
            let thread = thread::Builder::new().name("hook".into());
            match thread.spawn(move || program::run(&config, &environment)) {
                Ok(run) => self.running.push((job, run)),
                Err(error) => self.conclude(job, Err(Failure::Failed(error.to_string()))),
            }
        }
    }

    fn take_next(&mut self) -> Option<Job> {
        let is_ready = |job: &Job| {
            job.due <= Instant::now()
                && self.running.iter().all(|(other, _)| other.path != job.path)
        };
        self.waiting.remove(self.waiting.iter().position(is_ready)?)
    }

    fn conclude(&mut self, mut job: Job, result: Result<(), Failure>) {
        let [ok, failed, timed_out] = RESULTS;
        let (name, why) = match &result {
            Ok(()) => (ok, None),
            Err(Failure::Failed(why)) => (failed, Some(why.as_str())),
            Err(Failure::TimedOut) => (timed_out, Some("it passed its `timeout`, and was killed")),
        };
        count(&mut self.shared.lock().hook_runs, name);
        let (path, event) = (&job.path, job.event.name());
        let Some(why) = why else {
            return info!(path, event, "the hook ran");
        };
        job.attempts += 1;
        let again =
            job.attempts < ATTEMPTS && self.waiting.iter().all(|newer| newer.path != job.path);
        error!(path, event, again, "the hook failed: {why}");
        if again {
            job.due = Instant::now() + RETRY_AFTER;
            self.waiting.push_back(job);
        }
    }
}

impl Drop for Hook {
    fn drop(&mut self) {
        self.running.drain(..).for_each(|(_, run)| drop(run.join()));
    }
}
