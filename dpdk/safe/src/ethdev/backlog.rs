//! Notices a full RX ring by the bursts that it takes to empty it.

use crate::limits::BURST_SIZE;

#[derive(Clone, Copy)]
pub(crate) struct Backlog {
    /// A burst that took so many descriptors may have left more behind.
    full_burst: usize,
    /// So many in such bursts in a row may have filled the ring.
    full_ring: usize,
    run: usize,
}

impl Backlog {
    /// A frame takes up to `segments` descriptors, and a burst can end inside one. Drivers hold some
    /// descriptors back, to refill them in batches.
    pub(super) fn new(descriptors: usize, segments: usize) -> Self {
        Self {
            full_burst: BURST_SIZE.saturating_sub(segments - 1).max(1),
            full_ring: descriptors * 3 / 4,
            run: 0,
        }
    }

    /// Takes the descriptors of each burst, and returns whether the ring may have overflowed.
    #[inline]
    pub(crate) fn overflowed(&mut self, taken: usize) -> bool {
        self.run = if taken >= self.full_burst {
            self.run + taken
        } else {
            0
        };
        let overflowed = self.run >= self.full_ring;
        if overflowed {
            self.run = 0;
        }
        overflowed
    }
}
