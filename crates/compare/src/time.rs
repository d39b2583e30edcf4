//! A capture's time.

/// Wide enough that no series of jumps in a capture's time can overflow it.
pub(crate) type Nanos = i128;

pub(crate) const MILLISECOND: Nanos = 1_000_000;
pub(crate) const SECOND: Nanos = 1000 * MILLISECOND;

/// Two sightings this close in time can be one packet. It is the protocol's default `timeout`.
pub(crate) const NEAR: Nanos = 500 * MILLISECOND;
