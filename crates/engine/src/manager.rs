//! The management side of a site: every path's monitor, joined to the workers.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use pathproof_packet::{Classifier, Direction};
use pathproof_prf::{Backend, Digest, MasterKey};
use pathproof_protocol::{
    Action, Delays, Lane, Monitor, Outcome, Rejection, Role, Settlement, Time,
};

use crate::budget::{LogBudget, Memory};
use crate::collector::Collector;
use crate::handover::{self, Layout, Lender, Parcel, stream_index};
use crate::path::{MAX_CLASSES, MAX_PATHS, Path, PathId};
use crate::recorder::Recorder;
use crate::sheet::Address;
use crate::worker::Worker;

const ROLES: [(Role, Direction); 2] = [
    (Role::Sender, Direction::Outbound),
    (Role::Receiver, Direction::Inbound),
];

/// Something for the caller to do, or to know, about one path.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// Send this to the path's peer.
    Send(Lane, Vec<u8>),
    /// The two sites are out of step. End the connection, and bring up a new one.
    Reconnect,
    /// An interval of a class has been judged.
    Judged(Outcome),
    /// The delays of an interval's probes, for the class of this number. It follows their verdict.
    Timed(usize, Box<Delays>),
    /// A seam has been settled, or given up.
    Seam(Settlement),
    /// An outbound interval has been planned under the key with this check value, which tells keys
    /// apart and says nothing of them.
    Keyed(u64),
}

/// Why a set of paths was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PathsError {
    /// More than [`MAX_PATHS`] paths, or [`MAX_CLASSES`] classes on one.
    #[error("a site watches at most {MAX_PATHS} paths, of at most {MAX_CLASSES} classes each")]
    TooMany,
    /// A worker has not taken up many changes in a row.
    #[error("a worker is not responding, so its paths cannot be changed")]
    WorkerStalled,
}

/// Runs every path's protocol on what the workers record. Like a [`Monitor`], it is given the time and
/// the peers' messages through `handle_*`, and answers through [`Manager::poll`].
pub struct Manager {
    backend: Backend,
    budget: LogBudget,
    probe_memory: usize,
    last_tick: Time,
    workers: Vec<Lender>,
    /// In the order of the classifier's rules.
    paths: Vec<Watched>,
    index: HashMap<PathId, usize>,
    events: VecDeque<(PathId, Event)>,
}

struct Watched {
    id: PathId,
    monitor: Monitor,
    /// By [`ROLES`].
    collectors: [Collector; 2],
}

impl Manager {
    /// A site with no paths yet.
    ///
    /// # Panics
    /// Without a worker.
    pub fn new(workers: usize, memory: Memory, backend: Backend) -> (Self, Vec<Worker>) {
        assert!(workers > 0, "a site needs a worker");
        let (lenders, borrowers): (_, Vec<_>) = (0..workers).map(|_| handover::queues()).unzip();
        let manager = Self {
            backend,
            budget: LogBudget::new(memory.seams),
            probe_memory: memory.probes,
            last_tick: Time::default(),
            workers: lenders,
            paths: Vec::new(),
            index: HashMap::new(),
            events: VecDeque::new(),
        };
        (manager, borrowers.into_iter().map(Worker::new).collect())
    }

    /// Watches these paths from now on. One whose id is already watched goes on undisturbed, and must
    /// not have changed. After an error, nothing has.
    pub fn set_paths(&mut self, now: Time, paths: &[(PathId, Path)]) -> Result<(), PathsError> {
        if paths.len() > MAX_PATHS
            || paths
                .iter()
                .any(|(_, p)| p.rule.classes.len() > MAX_CLASSES)
        {
            return Err(PathsError::TooMany);
        }
        if !self.workers.iter().all(Lender::has_room_for_layout) {
            return Err(PathsError::WorkerStalled);
        }

        let mut before: Vec<Option<Watched>> = self.paths.drain(..).map(Some).collect();
        let mut kept = Vec::new();
        for (new, (id, path)) in paths.iter().enumerate() {
            let watched = self.index.get(id).and_then(|&old| {
                kept.extend(ROLES.map(|(_, way)| (stream_index(new, way), stream_index(old, way))));
                before[old].take()
            });
            self.paths.push(watched.unwrap_or_else(|| Watched {
                id: *id,
                monitor: Monitor::new(
                    path.parameters,
                    path.classes(),
                    path.terms(),
                    self.backend,
                    id.0,
                    now,
                ),
                collectors: ROLES.map(|_| Collector::new(path, self.workers.len())),
            }));
        }
        self.index = (paths.iter().map(|(id, _)| *id)).zip(0..).collect();
        self.events.retain(|(id, _)| self.index.contains_key(id));

        self.budget.streams = ROLES.len() * paths.len();
        let samples = |path: &Path| path.parameters.settings().sampling;
        let sampled = paths.iter().filter(|(_, path)| samples(path)).count();
        for path in &mut self.paths {
            (path.monitor).limit_probe_memory(self.probe_memory / sampled.max(1));
        }

        let classifier = Arc::new(Classifier::new(paths.iter().map(|(_, p)| p.rule.clone())));
        for worker in &mut self.workers {
            let collectors = self.paths.iter().flat_map(|path| &path.collectors);
            worker.lend(Parcel::Layout(Box::new(Layout {
                classifier: Arc::clone(&classifier),
                recorders: collectors.map(|c| Recorder::new(c.max_sheets())).collect(),
                kept: kept.clone(),
            })));
        }
        Ok(())
    }

    /// Whether the path's peer is connected and configured as we are.
    pub fn peer_is_up(&self, path: PathId) -> bool {
        (self.index.get(&path)).is_some_and(|&index| self.paths[index].monitor.peer_is_up())
    }

    /// See [`Monitor::handle_connected`].
    pub fn handle_connected(&mut self, now: Time, path: PathId, master: &MasterKey, dialled: bool) {
        self.handle_disconnected(path);
        self.with_monitor(path, |monitor| {
            monitor.handle_connected(now, master, dialled)
        });
    }

    /// See [`Monitor::handle_disconnected`].
    pub fn handle_disconnected(&mut self, path: PathId) {
        (self.events).retain(|(id, event)| *id != path || !matches!(event, Event::Send(..)));
        self.with_monitor(path, Monitor::handle_disconnected);
    }

    /// See [`Monitor::handle_message`].
    pub fn handle_message(
        &mut self,
        now: Time,
        path: PathId,
        bytes: &[u8],
    ) -> Result<(), Rejection> {
        // On a short path an acknowledgement comes before the tick that would collect its probe.
        self.collect_probes();
        self.with_monitor(path, |monitor| monitor.handle_message(now, bytes))
            .unwrap_or(Err(Rejection::Unexpected))
    }

    /// Our own ports dropped `packets` that may have been going this way, on any path.
    pub fn handle_local_drops(&mut self, direction: Direction, during: Range<Time>, packets: u64) {
        let role = match direction {
            Direction::Outbound => Role::Sender,
            Direction::Inbound => Role::Receiver,
        };
        for path in &mut self.paths {
            path.monitor
                .handle_local_drops(role, during.clone(), packets);
        }
    }

    /// See [`Monitor::handle_drops_counted`].
    pub fn handle_drops_counted(&mut self, until: Time) {
        for path in &mut self.paths {
            path.monitor.handle_drops_counted(until);
        }
    }

    /// Collects the workers' probes, and acknowledges those that are due. Call it before every
    /// [`handle_tick`](Self::handle_tick), which can take long, and send its messages in between.
    pub fn handle_probes(&mut self, now: Time) {
        self.collect_probes();
        for index in 0..self.paths.len() {
            self.paths[index].monitor.acknowledge(now);
            self.carry_out(index);
        }
    }

    /// Collects the workers' sheets, judges what is ready and plans ahead. Call it many times a second.
    pub fn handle_tick(&mut self, now: Time) {
        for (number, worker) in self.workers.iter_mut().enumerate() {
            while let Some(sheet) = worker.collect() {
                if let Some(&index) = self.index.get(&sheet.address.path) {
                    let collector = &mut self.paths[index].collectors[slot(sheet.address.role)];
                    collector.take_back(number, *sheet);
                }
            }
        }
        // A sheet's probes were all queued before it came back.
        self.collect_probes();
        self.last_tick = now;
        let collectors = self.paths.iter().flat_map(|path| &path.collectors);
        self.budget.total_rate = collectors.map(Collector::rate).sum();
        for index in 0..self.paths.len() {
            let path = &mut self.paths[index];
            for ((role, _), collector) in ROLES.into_iter().zip(&mut path.collectors) {
                while let Some((serial, evidence)) = collector.poll(now) {
                    path.monitor.handle_evidence(now, role, serial, evidence);
                }
            }
            path.monitor.handle_tick(now);
            self.carry_out(index);
        }
    }

    /// The next event, and the path that it is about.
    pub fn poll(&mut self) -> Option<(PathId, Event)> {
        self.events.pop_front()
    }

    /// Empties the workers' queues of probes, for a caller whose ticks are far apart.
    pub fn collect_probes(&mut self) {
        // Probes come in runs of one path.
        let mut last = None;
        for (path, role, probe) in self.workers.iter().flat_map(Lender::probes) {
            let known = last.filter(|&(known, _)| known == path);
            let (_, index) = *last.insert(known.unwrap_or_else(|| (path, self.index.get(&path))));
            if let Some(&index) = index {
                self.paths[index].monitor.handle_probe(role, probe);
            }
        }
    }

    fn with_monitor<T>(&mut self, path: PathId, call: impl FnOnce(&mut Monitor) -> T) -> Option<T> {
        let index = *self.index.get(&path)?;
        let result = call(&mut self.paths[index].monitor);
        self.carry_out(index);
        Some(result)
    }

    fn carry_out(&mut self, index: usize) {
        let path = &mut self.paths[index];
        while let Some(action) = path.monitor.poll() {
            let event = match action {
                Action::Plan(role, plan) => {
                    let address = Address {
                        path: path.id,
                        role,
                        stream: stream_index(index, ROLES[slot(role)].1),
                    };
                    let collector = &mut path.collectors[slot(role)];
                    collector.lend(
                        self.last_tick,
                        &plan,
                        address,
                        &self.budget,
                        &mut self.workers,
                    );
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
            self.events.push_back((path.id, event));
        }
    }
}

fn slot(role: Role) -> usize {
    usize::from(role == Role::Receiver)
}
