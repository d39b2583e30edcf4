//! The limits that every kind of port keeps.

/// The most frames that a [`Burst`](crate::Burst) holds.
pub const BURST_SIZE: usize = 32;

/// The longest frame that is sure to be read whole.
pub const MAX_FRAME_LEN: usize = 128 << 10;

/// How many times in a row a full port may refuse before the rest of a burst is dropped. Waiting
/// longer would only move the loss to the RX ring.
pub(crate) const PATIENCE: u32 = 16;
