//! The two captures.

/// The places of the two captures in every pair of things.
pub(crate) const SENT: usize = 0;
pub(crate) const RECEIVED: usize = 1;
pub(crate) const SIDES: [usize; 2] = [SENT, RECEIVED];
