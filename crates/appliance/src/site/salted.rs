//! A site's part in sampling with a server: its desk, joined to a socket and to the status.

use std::net::{IpAddr, SocketAddr};
use std::ops::Range;

use anyhow::Result;
use getrandom::SysRng;
use pathproof_engine::PathId;
use pathproof_engine::salted::{Desk, Event, Stage, Subscription};
use pathproof_link::SiteKey;
use pathproof_packet::Direction;
use pathproof_prf::Backend;
use pathproof_protocol::{Span, Time};
use rand::rand_core::UnwrapErr;

use super::clock::Clock;
use super::datagrams::{Arrival, Datagrams};
use super::paths::Paths;
use crate::config::{PathConfig, ServerConfig};
use crate::status::{Reasons, ServerStatus, SiteStatus};

const MAX_DRAIN: Span = Span::from_millis(10);

pub struct Salted {
    desk: Desk,
    memory: usize,
    /// Opened when first needed. A server's is at its `listen`, and a mere client's at any port of `host`.
    socket: Option<Datagrams>,
    host: IpAddr,
    clock: Clock,
    /// Datagrams that were dropped, and were for no path.
    rejected: Reasons,
}

impl Salted {
    pub fn new(workers: usize, memory: usize, host: IpAddr, clock: Clock) -> (Self, Vec<Stage>) {
        // The kernel's generator fails only if it is not there at all, and a path's id comes from it.
        let (desk, stages) = Desk::new(
            workers,
            memory,
            Backend::best(),
            Box::new(UnwrapErr(SysRng)),
        );
        (
            Self {
                desk,
                memory,
                socket: None,
                host,
                clock,
                rejected: Reasons::new(),
            },
            stages,
        )
    }

    /// Call it before any path is set.
    pub fn serve(&mut self, socket: Datagrams, config: &ServerConfig, key: &SiteKey) {
        self.attach(socket);
        (self.desk).serve(self.clock.now(), config.offer.clone(), key.signing_key());
    }

    /// Does whatever could fail for these paths.
    pub fn prepare(&mut self, configs: &[PathConfig]) -> Result<()> {
        if self.socket.is_none() && configs.iter().any(PathConfig::has_server) {
            self.attach(Datagrams::bind(SocketAddr::new(self.host, 0))?);
        }
        Ok(())
    }

    pub fn set_paths<'a>(&mut self, paths: impl Iterator<Item = (PathId, &'a PathConfig)>) {
        let subscription = |config: &PathConfig| Subscription {
            path: config.path.clone(),
            server: SocketAddr::new(
                config.peer.address.ip().to_canonical(),
                config.peer.address.port(),
            ),
            key: config.peer.key.verifying_key(),
        };
        let paths: Vec<_> = paths
            .map(|(id, config)| (id, subscription(config)))
            .collect();
        (self.desk).set_paths(self.clock.now(), &paths, self.memory / paths.len().max(1));
    }

    /// Waits for a datagram, and takes it. Cancel-safe.
    pub async fn receive(&mut self) {
        let Some(socket) = &mut self.socket else {
            return std::future::pending().await;
        };
        match socket.next().await {
            Some(arrival) => take(&mut self.desk, self.clock, &arrival),
            None => std::future::pending().await,
        }
    }

    pub fn handle_local_drops(&mut self, direction: Direction, during: Range<Time>, packets: u64) {
        self.desk.handle_local_drops(direction, during, packets);
    }

    pub fn handle_drops_counted(&mut self, until: Time) {
        self.desk.handle_drops_counted(until);
    }

    /// What came in time counts, however long it has waited for us. But a flood must not hold up the
    /// tick, since a stall is a reason for `inconclusive`.
    pub fn tick(&mut self) {
        let until = self.clock.now() + MAX_DRAIN;
        let mut arrivals = self.socket.iter_mut().flat_map(Datagrams::arrivals);
        while self.clock.now() < until
            && let Some(arrival) = arrivals.next()
        {
            take(&mut self.desk, self.clock, &arrival);
        }
        self.desk.handle_tick(self.clock.now());
    }

    pub fn carry_out(&mut self, paths: &mut Paths) {
        while let Some(event) = self.desk.poll() {
            match (event, &self.socket) {
                (Event::Send(to, bytes), Some(socket)) => socket.send(to, bytes),
                (Event::Judged(id, outcome), _) => paths.judged(id, &outcome),
                (Event::Up(id), _) => paths.peer_is_up(id),
                (Event::Down(id, why), _) => paths.peer_is_down(id, &why),
                (Event::Rejected(Some(id), why), _) => _ = paths.count_rejection(id, &why),
                (Event::Rejected(None, why), _) => {
                    *self.rejected.entry(why.name().into()).or_default() += 1
                }
                _ => {}
            }
        }
    }

    pub fn report(&self, status: &mut SiteStatus) {
        status.dropped_datagrams.clone_from(&self.rejected);
        (status.dropped_datagrams).extend(
            self.socket
                .as_ref()
                .map(|socket| ("overflow".into(), socket.dropped())),
        );
        status.server = self.desk.server_stats().map(|stats| ServerStatus {
            clients: stats.clients,
            acks: stats.acks,
            withheld_acks: stats.withheld_acks,
            tagged: stats.tagged,
            untagged: stats.untagged,
            salts_released: stats.releases,
        });
    }

    /// Ends the subscriptions, so that no server goes on appending trailers.
    pub async fn stop(mut self, paths: &mut Paths) {
        self.set_paths(std::iter::empty());
        self.carry_out(paths);
        if let Some(socket) = self.socket {
            socket.close().await;
        }
    }

    fn attach(&mut self, socket: Datagrams) {
        self.desk.set_port(socket.address.port());
        self.socket = Some(socket);
    }
}

fn take(desk: &mut Desk, clock: Clock, arrival: &Arrival) {
    desk.handle_datagram(
        [clock.at(arrival.at), clock.now()],
        arrival.from,
        &arrival.bytes,
    );
}
