//! Notices a full RX ring by the bursts that it takes to empty it.

use crate::BURST_SIZE;

#[derive(Clone, Copy)]
pub(crate) struct Backlog {
    /// A burst of so many frames may have left more behind.
    full_burst: usize,
    /// So many frames in such bursts in a row may have filled the ring.
    full_ring: usize,
    run: usize,
}

impl Backlog {
    /// A frame takes up to `segments` descriptors. Drivers hold some back to refill them in batches.
    pub(super) fn new(descriptors: usize, segments: usize) -> Self {
        Self {
            full_burst: (BURST_SIZE / segments).max(1),
            full_ring: descriptors / segments * 3 / 4,
            run: 0,
        }
    }

    /// Takes the size of each burst, and returns whether the ring may have overflowed.
    #[inline]
    pub(crate) fn overflowed(&mut self, frames: usize) -> bool {
        self.run = if frames >= self.full_burst {
            self.run + frames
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
