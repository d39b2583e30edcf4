//! A live site: workers on DPDK ports, and the management core that joins them to the peer link.

mod clock;
mod confidence;
mod cores;
mod datagrams;
mod export;
mod hook;
mod host;
mod paths;
mod ports;
mod survey;
mod traffic;
mod wall_clock;
mod wiring;
mod workers;

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Context, Result};
use pathproof_dpdk::Eal;
use pathproof_engine::{Control, Event, Memory, PathId};
use pathproof_link::{self as link, Link, SiteKey};
use pathproof_prf::{Backend, MasterKey};
use pathproof_protocol::{Lane, Outcome, Protocol, Span, Time};
use tokio::runtime::Runtime;
use tokio::time::{Interval, MissedTickBehavior};
use tracing::warn;

pub use clock::Clock;
pub use cores::Cores;
use datagrams::Arrival;
pub use datagrams::Datagrams;
use hook::Hook;
pub use host::Host;
use paths::Paths;
use ports::Ports;
pub use ports::Position;
pub use survey::Survey;
use wall_clock::WallClock;
pub use wiring::Wiring;
use workers::WorkerThread;

use crate::background::Background;
use crate::config::{HookConfig, LogConfig, PathConfig, ServerConfig, TrafficConfig};
use crate::status::shared::SharedStatus;
use crate::status::{LinkStatus, ServerStatus, count, reasons};
use crate::verdict_log::{Record, Writer};

/// How often the management core collects from the ports and the workers.
const TICK: Duration = Duration::from_millis(20);

/// The longest that a tick takes datagrams. A flood must not hold it up, since a stall is a reason for
/// `inconclusive`.
const MAX_DRAIN: Span = Span::from_millis(10);

/// The management core runs in `block_on`. The peer link and HTTP get a thread beside it, so that a
/// large seam delays no acknowledgement and no scrape.
pub fn runtime() -> Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder
        .worker_threads(1)
        .thread_name("network")
        .enable_all();
    builder.build().context("cannot start the network thread")
}

pub struct Site {
    // Workers stop before their ports close.
    workers: Vec<WorkerThread>,
    ports: Ports,
    control: Control,
    link: Link,
    /// For servers and clients. A server's is at its `listen`, and a mere client's at any port.
    socket: Option<Datagrams>,
    /// For heavy hitters and stepping stones, and for the export.
    threads: Vec<Background>,
    paths: Paths,
    log: Option<(Writer, WallClock)>,
    hook: Hook,
    shared: SharedStatus,
    clock: Clock,
    ticks: Interval,
    last_tick: Time,
}

impl Site {
    /// Starts the workers. In line, traffic flows from here on, although no path is watched yet.
    pub fn start(
        link: Link,
        eal: &Eal,
        wiring: Wiring,
        cores: &Cores,
        memory: Memory,
        traffic: &TrafficConfig,
        clock: Clock,
    ) -> Result<Self> {
        let backend = Backend::best();
        let (control, mut pipelines) = Control::new(wiring.jobs.len(), memory, backend);
        let shared = SharedStatus::default();
        let mut threads = Vec::new();
        if let Some(psamp) = &traffic.psamp {
            threads.push(export::start(psamp, &mut pipelines, shared.clone(), clock)?);
        }
        let counting = traffic::start(traffic, &mut pipelines, shared.clone(), clock)?;
        threads.extend(counting);
        let mut workers = Vec::new();
        for ((job, &core), pipeline) in wiring.jobs.into_iter().zip(&cores.workers).zip(pipelines) {
            let worker = WorkerThread::spawn(eal, job, pipeline, core, cores.spin, clock);
            workers.push(worker?);
        }

        {
            let mut status = shared.lock();
            status.version = env!("CARGO_PKG_VERSION").into();
            status.backend = backend.name().into();
            status.reloads = reasons([("applied", 0), ("refused", 0)]);
        }
        let mut ticks = tokio::time::interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Self {
            workers,
            ports: Ports::watch(wiring.ports, clock)?,
            control,
            link,
            socket: None,
            threads,
            paths: Paths::new(shared.clone()),
            log: None,
            hook: Hook::new(shared.clone()),
            shared,
            clock,
            ticks,
            last_tick: clock.now(),
        })
    }

    pub fn status(&self) -> SharedStatus {
        self.shared.clone()
    }

    /// Serves clients on `socket`. Call it before any path is set.
    pub fn serve(&mut self, socket: Datagrams, config: &ServerConfig, key: &SiteKey) {
        self.ports
            .warn_of_lag("[server]", config.offer.service.drop_wait());
        self.attach(socket);
        (self.control).serve(self.clock.now(), config.offer.clone(), key.signing_key());
    }

    pub fn log_verdicts(&mut self, settings: &LogConfig) -> Result<()> {
        let writer = Writer::start(settings, self.status())?;
        self.log = Some((writer, WallClock::default()));
        Ok(())
    }

    pub fn set_hook(&mut self, config: Option<&HookConfig>) {
        self.hook.configure(config);
    }

    /// Watches these paths from now on. Those that did not change lose nothing.
    pub fn set_paths(&mut self, configs: &[PathConfig]) -> Result<()> {
        let new_id = || getrandom::u64().map(PathId);
        let id = |config| self.paths.id_of(config).map_or_else(new_id, Ok);
        let ids: Result<Vec<_>, _> = configs.iter().map(id).collect();
        let ids = ids.context("the system gave no random numbers")?;
        let with_ids = || ids.iter().copied().zip(configs);
        if self.socket.is_none() && configs.iter().any(PathConfig::has_server) {
            let any_port = SocketAddr::new(self.link.local_addr().ip(), 0);
            self.attach(Datagrams::bind(any_port)?);
        }
        let paths = Vec::from_iter(with_ids().map(|(id, config)| (id, config.path.clone())));
        self.control.set_paths(self.clock.now(), &paths)?;

        for gone in self.paths.ids().filter(|id| !ids.contains(id)) {
            self.link.remove(gone.0);
        }
        let refused: Vec<_> = with_ids()
            .filter(|&(id, config)| !config.has_server() && self.paths.config(id).is_none())
            .filter_map(|(id, config)| Some((id, self.link.add(id.0, config.peer).err()?)))
            .collect();
        self.paths.replace(&ids, configs);
        self.hook.keep_only(&ids);
        let drop_wait = |config: &&PathConfig| config.path.parameters.drop_wait();
        if let Some(hastiest) = configs.iter().min_by_key(drop_wait) {
            let what = format_args!("path {:?}", hastiest.name);
            self.ports.warn_of_lag(what, drop_wait(&hastiest));
        }
        for (id, error) in refused {
            self.paths.peer_is_down(id, &error.to_string());
        }
        Ok(())
    }

    pub fn count_reload(&self, applied: bool) {
        let result = if applied { "applied" } else { "refused" };
        count(&mut self.shared.lock().reloads, result);
    }

    /// Waits for a tick or for the peer link, deals with it, and returns the intervals that it closed.
    /// Cancel-safe.
    pub async fn step(&mut self) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::new();
        tokio::select! {
            _ = self.ticks.tick() => {
                // Acknowledgements leave first, or the rest of the tick would read as the path's delay.
                self.drain_datagrams();
                self.control.handle_probes(self.clock.now());
                self.carry_out(&mut outcomes);
                self.tick()?;
            }
            event = self.link.next_event() => self.handle_link(event),
            Some(arrival) = Datagrams::next(&mut self.socket) => take(&mut self.control, self.clock, &arrival),
        }
        self.carry_out(&mut outcomes);
        Ok(outcomes)
    }

    fn carry_out(&mut self, outcomes: &mut Vec<Outcome>) {
        while let Some((id, event)) = self.control.poll() {
            match event {
                Event::Send(lane, bytes) => {
                    let lane = match lane {
                        Lane::Control => link::Lane::Control,
                        Lane::Bulk => link::Lane::Bulk,
                    };
                    // The link counts what it cannot send, and the deadline covers it.
                    self.link.send(id.0, lane, bytes);
                }
                Event::Reconnect => self.reconnect(id),
                Event::Judged(outcome) => {
                    self.judged(id, &outcome);
                    outcomes.push(outcome);
                }
                Event::Timed(class, delays) => {
                    self.paths.timed(id, Protocol::Sampling, class, &delays)
                }
                Event::Seam(settlement) => self.paths.seam(id, &settlement),
                Event::Datagram(to, bytes) if let Some(socket) = &self.socket => {
                    socket.send(to, bytes)
                }
                Event::Up => self.paths.peer_is_up(id),
                Event::Down(why) => self.paths.peer_is_down(id, &why),
                Event::Rejected(why) => _ = self.paths.count_rejection(id, &why),
                Event::Stray(why) => count(&mut self.shared.lock().dropped_datagrams, why.name()),
                _ => {}
            }
        }
    }

    /// A verdict goes to the status, the hook and the verdict log.
    fn judged(&mut self, id: PathId, outcome: &Outcome) {
        let Some((path, class)) = self.paths.judged(id, outcome) else {
            return;
        };
        self.hook.judged(id, path, &class, outcome);
        if let Some((log, wall_clock)) = &mut self.log {
            let start = wall_clock.at(outcome.start, self.clock);
            log.log(Record::new(start, &path.name, &class, outcome));
        }
    }

    /// Tells the peers while frames still flow, since in line the peer link may pass through us. Then
    /// the workers stop and the ports close.
    pub async fn stop(mut self) {
        self.control.unsubscribe(self.clock.now());
        self.carry_out(&mut Vec::new());
        if let Some(socket) = self.socket {
            socket.close().await;
        }
        self.link.close().await;
    }

    fn attach(&mut self, socket: Datagrams) {
        self.control.set_port(socket.address.port());
        self.socket = Some(socket);
    }

    /// What came in time counts, however long it has waited for us.
    fn drain_datagrams(&mut self) {
        let until = self.clock.now() + MAX_DRAIN;
        let mut arrivals = self.socket.iter_mut().flat_map(Datagrams::arrivals);
        while self.clock.now() < until
            && let Some(arrival) = arrivals.next()
        {
            take(&mut self.control, self.clock, &arrival);
        }
    }

    fn reconnect(&mut self, id: PathId) {
        let Some(config) = self.paths.config(id) else {
            return;
        };
        warn!(
            path = config.name,
            "out of step with the peer, so reconnecting"
        );
        self.link.remove(id.0);
        if let Err(error) = self.link.add(id.0, config.peer) {
            self.paths.peer_is_down(id, &error.to_string());
        }
    }

    fn tick(&mut self) -> Result<()> {
        self.workers.iter().try_for_each(WorkerThread::check)?;
        self.threads.iter().try_for_each(Background::check)?;
        let now = self.clock.now();
        let period = std::mem::replace(&mut self.last_tick, now)..now;
        let drops = self.ports.poll(&period);
        for (direction, during, packets) in drops.lost {
            (self.control).handle_local_drops(direction, during, packets);
        }
        self.control.handle_drops_counted(drops.counted_until);
        self.control.handle_tick(now);
        self.hook.tick();

        let link = self.link.stats();
        let mut status = self.shared.lock();
        status.ports = self.ports.status();
        status.workers = Vec::from_iter(self.workers.iter_mut().map(|worker| worker.status(now)));
        status.link = LinkStatus {
            connections: link.connections,
            sent_bytes: link.sent_bytes,
            received_bytes: link.received_bytes,
            faults: reasons(link.faults()),
        };
        if let Some(socket) = &self.socket {
            (status.dropped_datagrams).insert("overflow".into(), socket.dropped());
        }
        status.server = self.control.server_stats().map(|stats| ServerStatus {
            clients: stats.clients,
            acks: stats.acks,
            withheld_acks: stats.withheld_acks,
            tagged: stats.tagged,
            untagged: stats.untagged,
            salts_released: stats.releases,
        });
        self.shared.mark_fresh();
        Ok(())
    }

    fn handle_link(&mut self, event: link::Event) {
        let now = self.clock.now();
        match event {
            link::Event::Up {
                id,
                secret,
                dialled,
            } => {
                let master = MasterKey::from_bytes(*secret.as_bytes());
                self.control
                    .handle_connected(now, PathId(id), &master, dialled);
            }
            link::Event::Message { id, bytes, arrived } => {
                let (id, arrived) = (PathId(id), self.clock.at(arrived));
                match self.control.handle_message(arrived, id, &bytes) {
                    Ok(()) => self.paths.peer_is_up(id),
                    Err(rejection) => self.paths.rejected(id, &rejection),
                }
            }
            link::Event::Down { id, reason } => {
                self.control.handle_disconnected(PathId(id));
                self.paths.peer_is_down(PathId(id), &reason);
            }
            link::Event::Failed { id, reason } => match id {
                Some(id) => self.paths.peer_is_down(PathId(id), &reason),
                None => warn!("refused a caller: {reason}"),
            },
        }
    }
}

fn take(control: &mut Control, clock: Clock, arrival: &Arrival) {
    let times = [clock.at(arrival.at), clock.now()];
    control.handle_datagram(times, arrival.from, &arrival.bytes);
}
