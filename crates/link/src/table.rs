//! The site's paths, and the hosts that they lead to.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use tokio::{sync::Semaphore, time::Instant};

use crate::path::Path;
use crate::peer::{MAX_PATHS, PeerError, PeerId, Tag};
use crate::public_key::PublicKey;
use crate::rate::Reported;

/// Handshakes under way towards one address, so that a thousand paths do not start in one burst.
const DIALS_PER_HOST: usize = 32;

/// Twice what a peer starts, since a handshake ends later here than there.
pub(crate) const ANSWERS_PER_HOST: usize = 2 * DIALS_PER_HOST;

/// The allowances of one IP address, which no other address can use up.
pub(crate) struct Host {
    pub dials: Semaphore,
    pub answers: Arc<Semaphore>,
    /// Failures of callers from this address.
    pub reported: Mutex<Reported>,
    /// When a call from this address last brought a path up.
    pub last_up: Mutex<Option<Instant>>,
}

impl Default for Host {
    fn default() -> Self {
        Self {
            dials: Semaphore::new(DIALS_PER_HOST),
            answers: Arc::new(Semaphore::new(ANSWERS_PER_HOST)),
            reported: Mutex::default(),
            last_up: Mutex::default(),
        }
    }
}

#[derive(Default)]
pub(crate) struct Table {
    paths: HashMap<PeerId, Arc<Path>>,
    hosts: HashMap<IpAddr, Arc<Host>>,
}

impl Table {
    /// Adds a path, and returns its peer's host.
    pub fn insert(&mut self, path: Arc<Path>) -> Result<Arc<Host>, PeerError> {
        let peer = path.peer;
        if self.paths.contains_key(&path.id) {
            return Err(PeerError::SameId(path.id));
        }
        if let Some(twin) = self.with_key(peer.key).find(|p| p.peer.tag == peer.tag) {
            return Err(PeerError::SameTag(twin.id));
        }
        if self.paths.len() >= MAX_PATHS {
            return Err(PeerError::TooMany);
        }
        // The new path may be the one that such a connection was meant for.
        self.with_key(peer.key).for_each(|p| p.drop_mismatched());
        self.paths.insert(path.id, path);
        Ok(self.hosts.entry(peer.address.ip()).or_default().clone())
    }

    pub fn remove(&mut self, id: PeerId) -> Option<Arc<Path>> {
        let path = self.paths.remove(&id)?;
        let ip = path.peer.address.ip();
        if self.paths.values().all(|p| p.peer.address.ip() != ip) {
            self.hosts.remove(&ip);
        }
        Some(path)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Arc<Path>> {
        self.paths.values()
    }

    pub fn host(&self, ip: IpAddr) -> Option<Arc<Host>> {
        self.hosts.get(&ip).cloned()
    }

    pub fn is_pinned(&self, key: PublicKey) -> bool {
        self.with_key(key).next().is_some()
    }

    /// The path with this key and tag. Failing that, the key's only path, so that the layer above
    /// can say which setting differs.
    pub fn find(&self, key: PublicKey, tag: &Tag) -> Option<Arc<Path>> {
        let exact = self.with_key(key).find(|p| p.peer.tag == *tag);
        let only = || {
            let mut candidates = self.with_key(key);
            candidates.next().filter(|_| candidates.next().is_none())
        };
        exact.or_else(only).cloned()
    }

    fn with_key(&self, key: PublicKey) -> impl Iterator<Item = &Arc<Path>> {
        self.paths().filter(move |p| p.peer.key == key)
    }
}
