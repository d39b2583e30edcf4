//! Why connections fail or end: the codes on the wire, and the words for the operator.

use quinn::{
    Connection, ConnectionError, ReadError, ReadExactError, TransportErrorCode, VarInt, WriteError,
};
use rustls::AlertDescription;

use crate::public_key::PublicKey;
use crate::stats::Stats;
use crate::tls::ALPN;

/// The most characters that are kept of text which a peer may have chosen.
const MAX_FOREIGN_TEXT: usize = 160;

/// Why a site closes a connection. The numbers are QUIC application error codes, and the words
/// follow "this site" or "the peer".
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Close {
    // 0 is what QUIC sends for a connection that is simply dropped.
    #[error("shut down")]
    Shutdown = 1,
    #[error("removed or changed the path")]
    Removed = 2,
    #[error("took a newer connection for the path")]
    Replaced = 3,
    #[error(
        "knows the key but has no such path; `local` at each site must be `remote` at the other"
    )]
    NoSuchPath = 4,
    #[error(
        "answers and is the one to dial, but has not got through; check its `peer` \
         address for this site, and that UDP may come in to this site's `listen` port"
    )]
    NotYourTurn = 5,
    #[error("received a message over the size limit; run the same version at both sites")]
    Oversized = 6,
    #[error("received a broken stream; run the same version at both sites")]
    Malformed = 7,
    #[error("is too far behind to take a connection; check its management core")]
    Busy = 8,
}

impl Close {
    const ALL: [Self; 8] = [
        Self::Shutdown,
        Self::Removed,
        Self::Replaced,
        Self::NoSuchPath,
        Self::NotYourTurn,
        Self::Oversized,
        Self::Malformed,
        Self::Busy,
    ];

    pub fn code(self) -> VarInt {
        VarInt::from_u32(self as u32)
    }

    pub fn send(self, connection: &Connection) {
        connection.close(self.code(), self.to_string().as_bytes());
    }
}

/// Why a connection failed to come up, or ended.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Failure {
    #[error(
        "no answer; check that the other site is running, \
         and that UDP passes both ways between the two `listen` ports"
    )]
    Silent,
    #[error(
        "it offered the key {0}, which is not the `peer_key` configured for it; \
         compare that with what `pathproof pubkey` prints at the other site"
    )]
    WrongKey(PublicKey),
    #[error("it refused the key that this site offered, {0}; make that its `peer_key`")]
    OwnKeyRefused(PublicKey),
    /// Becomes `OwnKeyRefused` where the key is known.
    #[error("it refused this site's key")]
    Denied,
    #[error("the two ends do not both speak {ALPN}; run the same version at both sites")]
    Incompatible,
    #[error("this site {0}")]
    ClosedHere(Close),
    #[error("the peer {0}")]
    ClosedThere(Close),
    #[error("{0}")]
    Other(String),
}

impl Failure {
    pub fn other(error: impl ToString) -> Self {
        Self::Other(printable(&error.to_string()))
    }

    /// Names the key at fault, if that is why a handshake failed.
    pub fn with_keys(self, own: PublicKey, refused: Option<PublicKey>) -> Self {
        match (self, refused) {
            (_, Some(offered)) => Self::WrongKey(offered),
            (Self::Denied, None) => Self::OwnKeyRefused(own),
            (failure, None) => failure,
        }
    }

    /// Counts a failed attempt to connect.
    pub fn count(&self, stats: &mut Stats) {
        *match self {
            Self::Silent => &mut stats.handshake_timeouts,
            Self::WrongKey(_) | Self::OwnKeyRefused(_) | Self::Denied => &mut stats.wrong_keys,
            Self::ClosedHere(Close::NoSuchPath) | Self::ClosedThere(Close::NoSuchPath) => {
                &mut stats.unknown_paths
            }
            _ => &mut stats.handshake_errors,
        } += 1;
    }
}

impl From<ConnectionError> for Failure {
    fn from(error: ConnectionError) -> Self {
        let alert = |alert: AlertDescription| TransportErrorCode::crypto(alert.into());
        let no_protocol = alert(AlertDescription::NoApplicationProtocol);
        let denied = alert(AlertDescription::AccessDenied);
        match &error {
            ConnectionError::TimedOut => Self::Silent,
            ConnectionError::VersionMismatch => Self::Incompatible,
            ConnectionError::TransportError(e) if e.code == no_protocol => Self::Incompatible,
            ConnectionError::ConnectionClosed(c) if c.error_code == no_protocol => {
                Self::Incompatible
            }
            ConnectionError::ConnectionClosed(c) if c.error_code == denied => Self::Denied,
            ConnectionError::ApplicationClosed(c) => Close::ALL
                .into_iter()
                .find(|close| close.code() == c.error_code)
                .map_or_else(|| Self::other(&error), Self::ClosedThere),
            _ => Self::other(&error),
        }
    }
}

impl From<ReadExactError> for Failure {
    fn from(error: ReadExactError) -> Self {
        match error {
            ReadExactError::ReadError(ReadError::ConnectionLost(cause)) => cause.into(),
            // A lane lasts as long as its connection.
            _ => Self::ClosedHere(Close::Malformed),
        }
    }
}

impl From<WriteError> for Failure {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::ConnectionLost(cause) => cause.into(),
            _ => Self::ClosedHere(Close::Malformed),
        }
    }
}

/// Keeps a peer from forging log lines or driving a terminal.
fn printable(text: &str) -> String {
    let shown = |c| if matches!(c, ' '..='~') { c } else { '?' };
    text.chars().take(MAX_FOREIGN_TEXT).map(shown).collect()
}
