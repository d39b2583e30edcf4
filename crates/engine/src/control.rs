//! The management side of a site: every path and protocol behind one set of calls.

use std::net::SocketAddr;
use std::ops::Range;
use std::sync::Arc;

use ed25519_dalek::SigningKey;
use getrandom::SysRng;
use pathproof_packet::Direction;
use pathproof_prf::{Backend, MasterKey};
use pathproof_protocol::salted::{ServerStats, Trouble};
use pathproof_protocol::{Monitor, Rejection, Role, Time};
use rand::CryptoRng;
use rand::rand_core::UnwrapErr;

use crate::event::{Event, Events};
use crate::path::{MAX_CLASSES, MAX_PATHS, Path, PathId};
use crate::peers::budget::Memory;
use crate::peers::control::PeerControl;
use crate::pipeline::Pipeline;
use crate::servers::control::ServerControl;
use crate::servers::layout::{Offer, Subscription};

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
/// the peers' messages through `handle_*`, and answers through [`Control::poll`].
pub struct Control {
    max_paths: usize,
    probe_memory: usize,
    peers: PeerControl,
    pub(crate) servers: ServerControl,
    pub(crate) events: Events,
}

impl Control {
    /// A site with no paths yet. Its salts come from the operating system.
    ///
    /// # Panics
    /// Without a worker.
    pub fn new(workers: usize, memory: Memory, backend: Backend) -> (Self, Vec<Pipeline>) {
        assert!(workers > 0, "a site needs a worker");
        let rng = Box::new(UnwrapErr(SysRng));
        Self::with_options(workers, memory, backend, MAX_PATHS, rng)
    }

    /// For simulations and benchmarks: with another limit on paths, and salts from `rng`.
    #[doc(hidden)]
    pub fn with_options(
        workers: usize,
        memory: Memory,
        backend: Backend,
        max_paths: usize,
        rng: Box<dyn CryptoRng + Send>,
    ) -> (Self, Vec<Pipeline>) {
        let (peers, peer_stages) = PeerControl::new(workers, max_paths, memory, backend);
        let (servers, server_stages) = ServerControl::new(workers, memory.probes, backend, rng);
        let stages = peer_stages.into_iter().zip(server_stages);
        let pipelines = stages.map(|(peers, servers)| Pipeline::new(peers, servers));
        let control = Self {
            max_paths,
            probe_memory: memory.probes,
            peers,
            servers,
            events: Events::new(),
        };
        (control, pipelines.collect())
    }

    /// Our datagrams come from this UDP port, and are not themselves watched. Say so before serving or
    /// setting a path to a server.
    pub fn set_port(&mut self, port: u16) {
        self.servers.port = port;
    }

    /// Starts serving clients. The offer's service has passed its check.
    pub fn serve(&mut self, now: Time, offer: Offer, key: Arc<SigningKey>) {
        self.servers.serve(now, offer, key);
    }

    /// Watches these paths from now on. One whose id is already watched goes on undisturbed, and must
    /// not have changed. After an error, nothing has.
    pub fn set_paths(&mut self, now: Time, paths: &[(PathId, Path)]) -> Result<(), PathsError> {
        let has_too_many_classes = |(_, path): &(_, Path)| path.rule.classes.len() > MAX_CLASSES;
        if paths.len() > self.max_paths || paths.iter().any(has_too_many_classes) {
            return Err(PathsError::TooMany);
        }
        if !self.peers.can_set_paths() {
            return Err(PathsError::WorkerStalled);
        }
        let to_peers = Vec::from_iter(paths.iter().filter(|(_, path)| path.server.is_none()));
        let to_servers = Vec::from_iter(paths.iter().filter_map(|(id, path)| {
            let ((server, key), path) = (path.server?, path.clone());
            Some((*id, Subscription { path, server, key }))
        }));
        self.events.retain(|(id, event)| {
            matches!(event, Event::Datagram(..) | Event::Stray(_))
                || paths.iter().any(|path| path.0 == *id)
        });
        self.peers.set_paths(now, &to_peers);
        let memory_each = self.probe_memory / to_servers.len().max(1);
        (self.servers).set_paths(now, &to_servers, memory_each, &mut self.events);
        Ok(())
    }

    /// Ends every path to a server, so that none goes on appending trailers. Send the datagrams that follow.
    pub fn unsubscribe(&mut self, now: Time) {
        self.servers.set_paths(now, &[], 0, &mut self.events);
    }

    /// Whether the path's peer is connected and configured as we are.
    pub fn peer_is_up(&self, path: PathId) -> bool {
        self.peers.monitor(path).is_some_and(Monitor::peer_is_up)
    }

    /// The server's counts, if the site serves.
    pub fn server_stats(&self) -> Option<ServerStats> {
        self.servers.stats()
    }

    /// See [`Monitor::handle_connected`].
    pub fn handle_connected(&mut self, now: Time, path: PathId, master: &MasterKey, dialled: bool) {
        self.handle_disconnected(path);
        let connect = |monitor: &mut Monitor| monitor.handle_connected(now, master, dialled);
        self.peers.with_monitor(path, &mut self.events, connect);
    }

    /// See [`Monitor::handle_disconnected`].
    pub fn handle_disconnected(&mut self, path: PathId) {
        (self.events).retain(|(id, event)| *id != path || !matches!(event, Event::Send(..)));
        (self.peers).with_monitor(path, &mut self.events, Monitor::handle_disconnected);
    }

    /// See [`Monitor::handle_message`].
    pub fn handle_message(
        &mut self,
        now: Time,
        path: PathId,
        bytes: &[u8],
    ) -> Result<(), Rejection> {
        // On a short path an acknowledgement comes before the tick that would collect its probe.
        self.peers.collect_probes();
        let handle = |monitor: &mut Monitor| monitor.handle_message(now, bytes);
        (self.peers.with_monitor(path, &mut self.events, handle))
            .unwrap_or(Err(Rejection::Unexpected))
    }

    /// Takes a datagram from anyone, which arrived at the first time and is handled at the second.
    pub fn handle_datagram(&mut self, times: [Time; 2], from: SocketAddr, bytes: &[u8]) {
        self.servers
            .handle_datagram(times, from, bytes, &mut self.events);
    }

    /// Our own ports dropped `packets` that may have been going this way, on any path.
    pub fn handle_local_drops(&mut self, direction: Direction, during: Range<Time>, packets: u64) {
        let (role, trouble) = match direction {
            Direction::Outbound => (Role::Sender, Trouble::DroppedOutbound(packets)),
            Direction::Inbound => (Role::Receiver, Trouble::DroppedInbound(packets)),
        };
        for monitor in self.peers.monitors() {
            monitor.handle_local_drops(role, during.clone(), packets);
        }
        self.servers.handle_trouble(during, trouble);
    }

    /// See [`Monitor::handle_drops_counted`].
    pub fn handle_drops_counted(&mut self, until: Time) {
        (self.peers.monitors()).for_each(|monitor| monitor.handle_drops_counted(until));
        self.servers.handle_drops_counted(until);
    }

    /// The urgent half of a tick: collects the workers' probes, acknowledges those that are due, and runs
    /// the server and the clients. Call it before every [`handle_tick`](Self::handle_tick), which can take
    /// long, and send its messages in between.
    pub fn handle_probes(&mut self, now: Time) {
        self.peers.acknowledge(now, &mut self.events);
        self.servers.handle_tick(now, &mut self.events);
    }

    /// Collects the workers' buffers, judges what is ready and plans ahead. Call it many times a second.
    pub fn handle_tick(&mut self, now: Time) {
        self.peers.handle_tick(now, &mut self.events);
    }

    /// Empties the workers' rings, for a caller whose ticks are far apart.
    pub fn collect_probes(&mut self) {
        self.peers.collect_probes();
        self.servers.collect();
    }

    /// The next event, and the path that it is about.
    pub fn poll(&mut self) -> Option<(PathId, Event)> {
        self.servers.poll().or_else(|| self.events.pop_front())
    }
}
