//! Time as the protocol sees it.

pub(crate) use pathproof_time::{Span, Time};
use serde::{Deserialize, Serialize};

/// The number of one of Alice's intervals. It only ever grows, so no key is used twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Interval(pub u64);

impl Interval {
    pub fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }
}
