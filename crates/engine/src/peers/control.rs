//! The management side: every peer's monitor, joined to the workers.

use std::iter::from_fn;
use std::sync::Arc;

use foldhash::HashMap;
use pathproof_packet::{Classifier, Direction, stream};
use pathproof_prf::{Backend, Digest};
use pathproof_protocol::{Action, Monitor, Parameters, Role, Time};

use super::budget::{LogBudget, Memory, ProbeShare, SHARING_PERIOD, share_probe_memory};
use super::buffer::Address;
use super::channel::{self, ControlEnd, Layout, Parcel};
use super::collector::Collector;
use super::recorder::Recorder;
use super::stage::PeerStage;
use crate::event::{Event, Events};
use crate::path::{Path, PathId};

const ROLES: [(Role, Direction); 2] = [
    (Role::Sender, Direction::Outbound),
    (Role::Receiver, Direction::Inbound),
];

pub(crate) struct PeerControl {
    backend: Backend,
    budget: LogBudget,
    probe_memory: usize,
    last_shared: Time,
    last_tick: Time,
    workers: Vec<ControlEnd>,
    /// In the order of the classifier's rules.
    paths: Vec<Watched>,
    index: HashMap<PathId, usize>,
}

struct Watched {
    id: PathId,
    parameters: Parameters,
    classes: usize,
    probe_memory: usize,
    monitor: Monitor,
    /// By [`ROLES`].
    collectors: [Collector; 2],
}

impl PeerControl {
    pub fn new(
        workers: usize,
        max_paths: usize,
        memory: Memory,
        backend: Backend,
    ) -> (Self, Vec<PeerStage>) {
        let (workers, stages) = (0..workers)
            .map(|_| channel::new(max_paths, memory.for_logs(max_paths) / workers))
            .map(|(ours, theirs)| (ours, PeerStage::new(theirs, backend)))
            .unzip();
        let control = Self {
            backend,
            budget: LogBudget::new(memory.seams),
            probe_memory: memory.probes,
            last_shared: Time::default(),
            last_tick: Time::default(),
            workers,
            paths: Vec::new(),
            index: HashMap::default(),
        };
        (control, stages)
    }

    /// Whether every worker has room for another layout.
    pub fn can_set_paths(&self) -> bool {
        self.workers.iter().all(|worker| worker.loan.room() > 0)
    }

    pub fn set_paths(&mut self, now: Time, paths: &[&(PathId, Path)]) {
        let mut before: Vec<Option<Watched>> = self.paths.drain(..).map(Some).collect();
        let (mut kept, mut is_new) = (Vec::new(), Vec::new());
        for (new, (id, path)) in paths.iter().enumerate() {
            let watched = self.index.get(id).and_then(|&old| {
                let watched = before[old].take()?;
                kept.extend(ROLES.map(|(_, way)| (stream(new, way), stream(old, way))));
                Some(watched)
            });
            is_new.push(watched.is_none());
            let (parameters, classes) = (path.parameters, path.classes());
            self.paths.push(watched.unwrap_or_else(|| Watched {
                id: *id,
                parameters,
                classes,
                probe_memory: 0,
                monitor: Monitor::new(parameters, classes, path.terms(), self.backend, id.0, now),
                collectors: ROLES.map(|_| Collector::new(path, self.workers.len())),
            }));
        }
        self.index = (paths.iter().map(|(id, _)| *id)).zip(0..).collect();
        self.share_memory(now);

        let lags = (self.paths.iter())
            .map(|path| path.parameters.worker_lag().min(path.parameters.reach()));
        let least_lag = lags.min().unwrap_or_default();
        let classifier = Arc::new(Classifier::new(paths.iter().map(|(_, p)| p.rule.clone())));
        for worker in &mut self.workers {
            let mut recorders = Vec::new();
            for (path, is_new) in self.paths.iter().zip(&is_new) {
                recorders.extend(path.collectors.iter().map(|collector| {
                    let new = || Recorder::new(collector.max_buffers(), path.classes, self.backend);
                    is_new.then(|| worker.arena.boxed(new()))
                }));
            }
            worker.loan.lend(Parcel::Layout(Box::new(Layout {
                classifier: Arc::clone(&classifier),
                recorders,
                kept: kept.clone(),
                least_lag,
            })));
        }
    }

    pub fn monitor(&self, path: PathId) -> Option<&Monitor> {
        Some(&self.paths[*self.index.get(&path)?].monitor)
    }

    /// For calls that leave a monitor nothing to do.
    pub fn monitors(&mut self) -> impl Iterator<Item = &mut Monitor> {
        self.paths.iter_mut().map(|path| &mut path.monitor)
    }

    pub fn with_monitor<T>(
        &mut self,
        path: PathId,
        events: &mut Events,
        call: impl FnOnce(&mut Monitor) -> T,
    ) -> Option<T> {
        let index = *self.index.get(&path)?;
        let result = call(&mut self.paths[index].monitor);
        self.carry_out(index, events);
        Some(result)
    }

    pub fn acknowledge(&mut self, now: Time, events: &mut Events) {
        self.collect_probes();
        for index in 0..self.paths.len() {
            self.paths[index].monitor.acknowledge(now);
            self.carry_out(index, events);
        }
    }

    pub fn handle_tick(&mut self, now: Time, events: &mut Events) {
        for (number, worker) in self.workers.iter_mut().enumerate() {
            while let buffers = Vec::from_iter(from_fn(|| worker.collect()).take(8))
                && !buffers.is_empty()
            {
                let chains = buffers.iter().flat_map(|buffer| buffer.short_chains());
                worker.log.fetch(chains.collect());
                for buffer in buffers {
                    let Address { path, role, .. } = buffer.address;
                    if let Some(&index) = self.index.get(&path) {
                        self.paths[index].collectors[slot(role)].take_back(number, worker, *buffer);
                    }
                }
            }
        }
        // An interval's probes were all queued before its buffer came back.
        self.collect_probes();
        self.last_tick = now;
        if now - self.last_shared >= SHARING_PERIOD {
            self.share_memory(now);
        }
        for index in 0..self.paths.len() {
            let path = &mut self.paths[index];
            for ((role, _), collector) in ROLES.into_iter().zip(&mut path.collectors) {
                while let Some((serial, evidence)) = collector.poll(now) {
                    path.monitor.handle_evidence(now, role, serial, evidence);
                }
            }
            path.monitor.handle_tick(now);
            self.carry_out(index, events);
        }
    }

    pub fn collect_probes(&mut self) {
        let rings = self.workers.iter_mut().map(|worker| &mut worker.probes);
        let mut found = Vec::from_iter(rings.flat_map(|ring| ring.drain()));
        // With many paths, it is a monitor that is slow to reach, and not its next probe.
        found.sort_by_key(|found| found.0);
        for probes in found.chunk_by(|a, b| a.0 == b.0) {
            if let Some(&index) = self.index.get(&probes[0].0) {
                let monitor = &mut self.paths[index].monitor;
                for &(_, role, probe) in probes {
                    monitor.handle_probe(role, probe);
                }
            }
        }
    }

    fn share_memory(&mut self, now: Time) {
        self.last_shared = now;
        let collectors = self.paths.iter().flat_map(|path| &path.collectors);
        self.budget.total_rate = collectors.map(Collector::rate).sum();
        let reaches = self.paths.iter().map(|path| path.parameters.reach());
        self.budget.longest_reach = reaches.max().unwrap_or_default();
        self.budget.streams = ROLES.len() * self.paths.len();

        let mut sampled = Vec::from_iter(&mut self.paths);
        sampled.retain(|path| path.parameters.settings().sampling);
        let mut shares = Vec::from_iter(sampled.iter().map(|path| {
            let rate = path.collectors[0].rate().max(path.collectors[1].rate());
            ProbeShare::new(path.probe_memory, rate, path.classes, &path.parameters)
        }));
        share_probe_memory(self.probe_memory, &mut shares);
        for (path, share) in sampled.iter_mut().zip(shares) {
            path.probe_memory = share.bytes;
            path.monitor.limit_probe_memory(share.bytes);
        }
    }

    fn carry_out(&mut self, index: usize, events: &mut Events) {
        let (now, path) = (self.last_tick, &mut self.paths[index]);
        while let Some(action) = path.monitor.poll() {
            let event = match action {
                Action::Plan(role, plan) => {
                    let address = Address {
                        path: path.id,
                        role,
                        stream: stream(index, ROLES[slot(role)].1),
                    };
                    let collector = &mut path.collectors[slot(role)];
                    collector.lend(now, &plan, address, &self.budget, &mut self.workers);
                    let key = plan.keys.as_ref().and_then(|keys| keys.sketch.as_ref());
                    let (Role::Sender, Some(key)) = (role, key) else {
                        continue;
                    };
                    let mut check = [0];
                    key.encrypt(&[Digest::default()], &mut check);
                    Event::Keyed(check[0] as u64)
                }
                Action::Send(lane, bytes) => Event::Send(lane, bytes),
                Action::Reconnect => Event::Reconnect,
                Action::Judged(outcome) => Event::Judged(outcome),
                Action::Timed(class, delays) => Event::Timed(class, delays),
                Action::Seam(settlement) => Event::Seam(settlement),
                _ => continue,
            };
            events.push_back((path.id, event));
        }
    }
}

fn slot(role: Role) -> usize {
    usize::from(role == Role::Receiver)
}
