//! Why a message was dropped.

use crate::verdict::Flaw;
use crate::version::VERSION;

/// Why a peer's message was dropped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    /// It is from a release that we cannot understand.
    #[error("the peer speaks protocol version {0} and we speak {VERSION}; upgrade the older site")]
    Version(u8),
    /// It does not parse, or its values cannot be right.
    #[error("the peer sent a malformed message")]
    Malformed,
    /// It is a repeat, or too late, or too early.
    #[error("the peer sent a message that was not due")]
    Unexpected,
    /// A salt release failed the multi-MAC, and its signatures were not even checked.
    #[error("a salt release was forged")]
    BadMac,
    /// A salt release was of no use.
    #[error("a salt release was {}", .0.name())]
    Salt(Flaw),
    /// A clock reply was of no use.
    #[error("a clock reply was {}{}", .0.name(), match .0 {
        Flaw::Late => "; raise the server's `tau` above the round-trip time",
        Flaw::Forged => "; check `peer_key`",
        _ => "",
    })]
    Clock(Flaw),
    /// A server does not serve this request, and has said so.
    #[error("a request was refused")]
    Refused,
    /// A server gets more requests than it answers.
    #[error("there are too many requests")]
    TooMany,
    /// The two sites are not configured alike, so their evidence cannot be compared.
    #[error(
        "`{ours}` is {our_value} here, but the peer's `{theirs}` is {their_value}; make them equal"
    )]
    #[non_exhaustive]
    Mismatch {
        /// Our name for the setting.
        ours: String,
        /// Our value.
        our_value: String,
        /// The peer's name for it.
        theirs: String,
        /// Its value.
        their_value: String,
    },
}

impl Rejection {
    /// The name used in metrics.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Version(_) => "version",
            Self::Malformed => "malformed",
            Self::Unexpected => "unexpected",
            Self::BadMac => "bad_mac",
            Self::Salt(flaw) => flaw.causes()[0],
            Self::Clock(flaw) => flaw.causes()[1],
            Self::Refused => "refused",
            Self::TooMany => "too_many",
            Self::Mismatch { .. } => "settings_differ",
        }
    }
}
