//! What a link tells its owner.

use std::{fmt, time::Instant};

use tokio::sync::OwnedSemaphorePermit;
use zeroize::Zeroizing;

use crate::lane::Outbox;
use crate::peer::PeerId;

/// For each id, events come as `Up`, the messages of that connection, then `Down`.
///
/// A `reason` is one printable line for the operator, with the remedy where there is one.
#[derive(Debug)]
pub enum Event {
    /// The path has a connection on which both sites have proved their keys.
    Up {
        /// The path.
        id: PeerId,
        /// The same at both ends, and new for each connection.
        secret: Secret,
        /// True at exactly one end: the site with the smaller public key.
        dialled: bool,
    },
    /// A whole message. Those of one lane arrive in the order sent.
    Message {
        /// The path.
        id: PeerId,
        /// What the peer passed to [`Link::send`](crate::Link::send).
        bytes: Vec<u8>,
        /// When it was read, however long it then waited for the owner.
        arrived: Instant,
    },
    /// The connection ended, and messages under way are lost. The link reconnects by itself.
    Down {
        /// The path.
        id: PeerId,
        /// Why it ended.
        reason: String,
    },
    /// An attempt to connect failed. These are rate-limited, so each may be logged.
    Failed {
        /// The path, which is down; `None` for a caller that matched no path.
        id: Option<PeerId>,
        /// Why it failed.
        reason: String,
    },
}

/// Key material from the TLS exporter, wiped on drop.
#[derive(Clone)]
pub struct Secret(pub(crate) Box<Zeroizing<[u8; 32]>>);

impl Secret {
    /// The secret itself.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

/// An event that the owner has yet to take.
pub(crate) struct Queued {
    pub event: Event,
    /// Travels with `Up`, so that nothing is sent on a connection before the owner knows of it.
    pub outbox: Option<Outbox>,
    /// The share of some budget that the event holds until taken. This is what bounds the queue.
    pub _room: Option<OwnedSemaphorePermit>,
}
