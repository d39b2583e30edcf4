//! A trailer's place in the server's count.

/// A packet's place among those sent to one client.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp {
    /// The low half of its interval's number.
    pub(super) interval: u32,
    /// From 0 in each interval.
    pub(super) counter: u32,
}

impl Stamp {
    #[inline]
    pub(super) fn from_bits(bits: u64) -> Self {
        Self {
            interval: (bits >> 32) as u32,
            counter: bits as u32,
        }
    }

    #[inline]
    pub(super) fn to_bits(self) -> u64 {
        u64::from(self.interval) << 32 | u64::from(self.counter)
    }
}
