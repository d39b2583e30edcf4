//! Why an export is refused.

use crate::MAX_POINTS;
use crate::ipfix::Malformed;

/// Why a message was not used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// See [`Malformed`].
    #[error("a message was skipped: {0}")]
    Malformed(#[from] Malformed),
    /// Its domain is not among those that were given.
    #[error("domain {0} is not one of the points")]
    Stranger(u32),
    /// It would be one point too many.
    #[error("domain {0} finds no room: there are {MAX_POINTS} points already")]
    TooManyPoints(u32),
    /// Another exporter is sending under its domain.
    #[error("domain {0} is in use by another exporter; give each point its own `domain`")]
    DomainInUse(u32),
}

impl Refusal {
    /// For metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Malformed(_) => "malformed",
            Self::Stranger(_) => "stranger",
            Self::TooManyPoints(_) => "too_many_points",
            Self::DomainInUse(_) => "domain_in_use",
        }
    }
}
