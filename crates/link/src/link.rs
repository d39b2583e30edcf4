//! The owner's handle on the link.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Weak};
use std::time::Duration;
use std::{fmt, io};

use quinn::{AsyncUdpSocket, Endpoint, EndpointConfig, Runtime, TokioRuntime};
use tokio::runtime::Handle;
use tokio::sync::{mpsc::UnboundedReceiver, oneshot};
use tokio::task::AbortHandle;
use tokio::time::{sleep, timeout};

use crate::event::{Event, Queued};
use crate::failure::Close;
use crate::lane::{Dropped, Lane, Outbox};
use crate::path::Path;
use crate::peer::{Peer, PeerError, PeerId};
use crate::reporter::{Reporter, lock};
use crate::site::Site;
use crate::site_key::SiteKey;
use crate::socket::{self, BindError};
use crate::stats::Stats;
use crate::tls::Identity;
use crate::{accept, dial, transport};

/// The longest that [`Link::close`] waits for QUIC to finish its goodbyes.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// A site's end of the connections to all its peers.
///
/// Its work is done by tasks on the Tokio runtime in which it was bound. Blocking that runtime for
/// five seconds takes every path down; not calling [`next_event`](Self::next_event) only holds
/// the peers back.
pub struct Link {
    pub(crate) site: Arc<Site>,
    address: SocketAddr,
    runtime: Handle,
    events: UnboundedReceiver<Queued>,
    /// The connections that the owner has been told are up.
    outboxes: HashMap<PeerId, Outbox>,
    path_tasks: HashMap<PeerId, AbortHandle>,
    accept_task: AbortHandle,
    /// Callers wait until this is dropped. A site that is still starting would refuse its own peers.
    starting: Option<oneshot::Sender<()>>,
    socket: Weak<dyn AsyncUdpSocket>,
}

impl Link {
    /// Opens the site's UDP socket; `[::]` serves IPv4 too. Call it within a Tokio runtime that
    /// has I/O and time enabled. Callers are answered from the first [`add`](Self::add) or
    /// [`next_event`](Self::next_event) on.
    pub fn bind(listen: SocketAddr, key: &SiteKey) -> Result<Self, BindError> {
        Self::open(listen, key).map_err(|cause| BindError { listen, cause })
    }

    fn open(listen: SocketAddr, key: &SiteKey) -> io::Result<Self> {
        let runtime = Handle::try_current().map_err(io::Error::other)?;
        let socket = TokioRuntime.wrap_udp_socket(socket::bind(listen)?)?;
        let identity = Identity::new(key.public_key(), key);
        // Each handshake gets a key check of its own in place of this one.
        let config = transport::accepting(identity.accepting(identity.check(|_| false))?);
        let endpoint = Endpoint::new_with_abstract_socket(
            EndpointConfig::default(),
            Some(config.clone()),
            socket.clone(),
            Arc::new(TokioRuntime),
        )?;
        let (reporter, events) = Reporter::new();
        let site = Arc::new(Site {
            key: key.public_key(),
            identity,
            endpoint,
            table: Arc::default(),
            reporter: Arc::new(reporter),
        });
        let (starting, started) = oneshot::channel();
        let serve = accept::serve(site.clone(), config);
        let accept_task = runtime.spawn(async move {
            let _ = started.await;
            serve.await;
        });
        Ok(Self {
            address: socket.local_addr()?,
            accept_task: accept_task.abort_handle(),
            starting: Some(starting),
            site,
            runtime,
            events,
            outboxes: HashMap::new(),
            path_tasks: HashMap::new(),
            socket: Arc::downgrade(&socket),
        })
    }

    /// The address bound, with the port that the kernel chose if `listen` had none.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Starts keeping a connection up for a path.
    pub fn add(&mut self, id: PeerId, mut peer: Peer) -> Result<(), PeerError> {
        peer.check(self.address, self.site.key)?;
        peer.address = socket::canonical(peer.address);
        let dials = self.site.key < peer.key;
        let path = Arc::new(Path::new(id, peer, dials, self.site.reporter.clone()));
        let host = lock(&self.site.table).insert(path.clone())?;
        let tend = dial::tend(self.site.clone(), path, host);
        let task = self.runtime.spawn(tend);
        self.path_tasks.insert(id, task.abort_handle());
        self.starting = None;
        Ok(())
    }

    /// Ends a path, if there is one by this id, and tells its peer.
    ///
    /// Its events so far still come, ending with `Down` if it was up. The id may be added again at
    /// once; the new path's events follow those of the old.
    pub fn remove(&mut self, id: PeerId) {
        if let Some(path) = lock(&self.site.table).remove(id) {
            path.retire(Close::Removed);
        }
        if let Some(task) = self.path_tasks.remove(&id) {
            task.abort();
        }
        self.outboxes.remove(&id);
    }

    /// Waits for the next event. Cancel-safe: dropping the future loses nothing.
    pub async fn next_event(&mut self) -> Event {
        self.starting = None;
        // The site holds a sender, so the queue cannot close.
        let Some(Queued { event, outbox, .. }) = self.events.recv().await else {
            return std::future::pending().await;
        };
        match (&event, outbox) {
            (Event::Up { id, .. }, Some(outbox)) => drop(self.outboxes.insert(*id, outbox)),
            (Event::Down { id, .. }, _) => drop(self.outboxes.remove(id)),
            _ => {}
        }
        event
    }

    /// Queues a message without waiting. Returns false if it was dropped instead, which
    /// [`stats`](Self::stats) counts by reason.
    ///
    /// It goes on the connection of the last `Up` that [`next_event`](Self::next_event) returned
    /// for this id, and never on a later one.
    pub fn send(&self, id: PeerId, lane: Lane, message: Vec<u8>) -> bool {
        let outbox = self.outboxes.get(&id).ok_or(Dropped::NoConnection);
        let Err(why) = outbox.and_then(|outbox| outbox.push(lane, message)) else {
            return true;
        };
        let mut stats = self.site.reporter.stats();
        match why {
            Dropped::Oversized => stats.dropped_oversized += 1,
            Dropped::QueueFull => stats.dropped_queue_full += 1,
            Dropped::NoConnection => stats.dropped_no_connection += 1,
        }
        false
    }

    /// The counters as they stand.
    pub fn stats(&self) -> Stats {
        *self.site.reporter.stats()
    }

    /// Tells every peer that this site is shutting down, and waits up to two seconds for the port
    /// to be free. Messages under way are lost.
    ///
    /// Dropping the link tells them too, but only if the runtime goes on running.
    pub async fn close(self) {
        let socket = self.socket.clone();
        drop(self);
        // QUIC lets go of the socket when its last connection has drained, and has no signal for
        // the moment itself.
        let released = async {
            while socket.strong_count() > 0 {
                sleep(Duration::from_millis(5)).await;
            }
        };
        let _ = timeout(CLOSE_TIMEOUT, released).await;
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        for path in lock(&self.site.table).paths() {
            path.retire(Close::Shutdown);
        }
        self.site.endpoint.close(Close::Shutdown.code(), b"");
        self.path_tasks.values().for_each(AbortHandle::abort);
        self.accept_task.abort();
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Link")
            .field("address", &self.address)
            .field("key", &self.site.key)
            .finish_non_exhaustive()
    }
}
