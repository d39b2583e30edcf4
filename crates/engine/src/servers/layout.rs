//! What the workers know of a server's clients, and of a client's servers.

use std::net::SocketAddr;
use std::sync::Arc;

use ed25519_dalek::VerifyingKey;
use pathproof_packet::{Classifier, Ignore, PathRule, PeerLink};
use pathproof_protocol::Terms;
use pathproof_protocol::salted::{Marker, Salt, Server, Service, Subscriber, Window};

use crate::path::{Path, PathId};

/// What a site serves.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Offer {
    /// To whom, and how.
    pub service: Service,
    /// Which packets. Each client brings its own `remote`, and there are no classes.
    pub rule: PathRule,
    /// The longest packet that reaches the clients whole, trailer and all.
    pub mtu: usize,
}

/// A path from a client to a server.
#[derive(Clone, Debug, PartialEq)]
pub struct Subscription {
    /// Which packets, and how to judge them.
    pub path: Path,
    /// Where the server listens.
    pub server: SocketAddr,
    /// Its public key.
    pub key: VerifyingKey,
}

/// Workers replace it whole, and hand the old one back to be freed.
#[derive(Default)]
pub(super) struct Layout {
    pub served: Option<Served>,
    pub watched: Option<Watched>,
    /// Paths that have gone, whose servers may not have heard so yet. Their trailers still come off.
    pub retired: Option<Watched>,
}

pub(super) struct Served {
    pub clients: Arc<Clients>,
    pub salts: Vec<Arc<Salt>>,
    pub marker: Marker,
    pub ignore: Ignore,
    pub mtu: usize,
}

pub(super) struct Clients {
    pub classifier: Classifier,
    /// In the order of its rules.
    pub subscribers: Vec<Arc<Subscriber>>,
    pub any_wants_acks: bool,
    pub any_wants_trailers: bool,
}

pub(super) struct Watched {
    /// It skips no TTL, because a trailer must come off whatever that is.
    pub classifier: Arc<Classifier>,
    /// In the order of its rules.
    pub paths: Vec<WatchedPath>,
    pub any_is_acknowledged: bool,
    pub any_has_trailers: bool,
}

pub(super) struct WatchedPath {
    pub id: PathId,
    pub min_ttl: u8,
    pub is_acknowledged: bool,
    /// Present if the server appends trailers.
    pub marker: Option<Marker>,
    pub windows: Vec<Arc<Window>>,
}

impl Offer {
    /// An offer for packets of up to 1,500 bytes.
    pub fn new(service: Service, rule: PathRule) -> Self {
        Self {
            service,
            rule,
            mtu: 1500,
        }
    }

    pub(super) fn terms(&self) -> Terms {
        Path::new(self.rule.clone(), self.service.parameters).terms()
    }
}

impl Clients {
    /// `port` is where the server listens.
    pub fn new(server: &Server, offer: &Offer, port: u16) -> Self {
        let subscribers: Vec<_> = server.subscribers().cloned().collect();
        let rule = |subscriber: &Arc<Subscriber>| PathRule {
            remote: subscriber.prefixes().into(),
            peer_link: Some(PeerLink {
                peer: subscriber.address(),
                listen_port: port,
            }),
            ..offer.rule.clone()
        };
        Self {
            classifier: Classifier::new(subscribers.iter().map(rule)),
            any_wants_acks: subscribers.iter().any(|s| s.wants_acks()),
            any_wants_trailers: subscribers.iter().any(|s| s.wants_trailers()),
            subscribers,
        }
    }
}

impl Watched {
    /// Absent without any path.
    pub fn new(classifier: Arc<Classifier>, paths: Vec<WatchedPath>) -> Option<Self> {
        (!paths.is_empty()).then(|| Self {
            classifier,
            any_is_acknowledged: paths.iter().any(|path| path.is_acknowledged),
            any_has_trailers: paths.iter().any(|path| path.marker.is_some()),
            paths,
        })
    }
}

impl WatchedPath {
    pub fn new(id: PathId, subscription: &Subscription, windows: Vec<Arc<Window>>) -> Self {
        let settings = subscription.path.parameters.settings();
        Self {
            id,
            min_ttl: subscription.path.rule.min_ttl,
            is_acknowledged: settings.receiving_server,
            marker: (settings.transmitting_server)
                .then(|| Marker::new(subscription.key.as_bytes())),
            windows,
        }
    }
}

impl Subscription {
    /// The rule for a client that sends from `port`.
    pub(super) fn rule(&self, port: u16) -> PathRule {
        PathRule {
            min_ttl: 0,
            peer_link: Some(PeerLink {
                peer: self.server,
                listen_port: port,
            }),
            ..self.path.rule.clone()
        }
    }
}
