//! The worker's stage: gathers a burst's flows once, for all that count them.

use pathproof_packet::Packet;
use pathproof_stage::Burst;
use pathproof_time::Time;

use crate::{hitters, keys::BATCH, seen::Seen, stones};

/// One worker's counters. None of its methods allocates, frees, locks or waits.
pub struct Stage {
    hitters: Vec<hitters::Counter>,
    stones: Option<stones::Counter>,
    batch: [Seen; BATCH],
    len: usize,
}

impl Stage {
    /// A stage that feeds these.
    pub fn new(hitters: Vec<hitters::Counter>, stones: Option<stones::Counter>) -> Self {
        Self {
            hitters,
            stones,
            batch: [Seen::default(); BATCH],
            len: 0,
        }
    }

    /// Call this at every poll, before its packets. `now` never goes back.
    #[inline]
    pub fn tick(&mut self, now: Time) {
        self.flush();
        self.hitters.iter_mut().for_each(hitters::Counter::tick);
        self.stones.iter_mut().for_each(|stones| stones.tick(now));
    }

    /// Counts a packet, by the next [`Self::tick`] at the latest.
    #[inline(always)]
    pub fn push(&mut self, packet: &Packet<'_>) {
        self.batch[self.len] = Seen::of(packet);
        self.len += 1;
        if self.len == BATCH {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let batch = &self.batch[..std::mem::take(&mut self.len)];
        if !batch.is_empty() {
            self.hitters
                .iter_mut()
                .for_each(|hitters| hitters.count(batch));
            self.stones
                .iter_mut()
                .for_each(|stones| stones.count(batch));
        }
    }
}

impl pathproof_stage::Stage for Stage {
    fn tick(&mut self, now: Time) {
        self.tick(now);
    }

    fn process(&mut self, burst: &Burst<'_>) {
        self.flush();
        for (seen, packet) in self.batch.iter_mut().zip(burst.packets) {
            *seen = Seen::of(packet);
        }
        self.len = burst.packets.len();
        self.flush();
    }
}
