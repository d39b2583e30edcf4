//! A small sample of packets that both ends draw alike, to compare their times.
//!
//! Each slot keeps the least id that falls in it. So the sample depends neither on the order of the
//! packets nor on how the workers shared them, and copies of one packet crowd out no other.

use std::hint::select_unpredictable;

use pathproof_protocol::{Anchor, Time};

use crate::arena::{Arena, Boxed};

const SLOTS: usize = Anchor::SAMPLE;

/// So many slots stay exact. The sender offers anchors from among the least half.
const EXACT: usize = SLOTS * 5 / 8;

/// The bound is lowered after so many changes.
const PATIENCE: u32 = 64;

/// The time of a packet that was seen more than once, and so has none.
const REPEATED: Time = Time::from_nanos(i64::MIN);
const EMPTY: Anchor = Anchor {
    id: u64::MAX,
    time: REPEATED,
};

/// One worker's share of a sample. The default takes nothing.
#[derive(Default)]
pub(crate) struct Anchors {
    /// Only lesser ids are worth adding.
    pub bound: u64,
    slots: Boxed<[Anchor]>,
    changes: u32,
}

impl Anchors {
    pub fn new(arena: &mut Arena) -> Self {
        Self {
            bound: u64::MAX,
            slots: arena.slice(EMPTY, SLOTS),
            changes: 0,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, anchor: Anchor) {
        // The low bits of a product are its worst, and the high ones are zero.
        let slot = &mut self.slots[(anchor.id >> 24) as usize % SLOTS];
        self.changes += u32::from(anchor.id < slot.id);
        *slot = least(*slot, anchor);
        if self.changes.is_multiple_of(PATIENCE) && self.changes > 0 {
            self.lower_bound();
        }
    }

    #[cold]
    fn lower_bound(&mut self) {
        self.changes += 1;
        let below = |bound| self.slots.iter().filter(|slot| slot.id < bound).count();
        while self.bound >= 8 && below(self.bound - self.bound / 8) >= EXACT {
            self.bound -= self.bound / 8;
        }
    }

    /// Adds this share to the whole, and starts again.
    pub fn drain_into(&mut self, sample: &mut Vec<Anchor>) {
        if std::mem::take(&mut self.changes) > 0 {
            sample.resize(SLOTS, EMPTY);
            for (whole, slot) in sample.iter_mut().zip(&mut *self.slots) {
                *whole = least(*whole, std::mem::replace(slot, EMPTY));
            }
        }
        self.bound = u64::MAX;
    }
}

/// The packets of a sample that were seen once.
pub(crate) fn unique(sample: &[Anchor]) -> impl Iterator<Item = Anchor> {
    sample
        .iter()
        .copied()
        .filter(|anchor| anchor.time != REPEATED)
}

/// Without a branch, so that the packets after it need not wait for a slot that is not in the cache.
#[inline(always)]
fn least(held: Anchor, new: Anchor) -> Anchor {
    let time = select_unpredictable(new.id < held.id, new.time, held.time);
    Anchor {
        id: held.id.min(new.id),
        time: select_unpredictable(new.id == held.id, REPEATED, time),
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    /// What a sender would offer from.
    fn least_half(ids: &[u64], workers: usize) -> Vec<u64> {
        let (mut arena, mut sample) = (Arena::default(), Vec::new());
        for share in ids.chunks(ids.len().div_ceil(workers)) {
            let mut anchors = Anchors::new(&mut arena);
            for &id in share {
                if id < anchors.bound {
                    anchors.add(Anchor {
                        id,
                        time: Time::default(),
                    });
                }
            }
            anchors.drain_into(&mut sample);
        }
        let mut ids = Vec::from_iter(unique(&sample).map(|anchor| anchor.id));
        ids.sort_unstable();
        ids[..SLOTS / 2].into()
    }

    #[test]
    fn order_workers_and_copies_change_nothing_else() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut ids = Vec::from_iter((0..100_000).map(|_| rng.random::<u64>()));
        let expected = least_half(&ids, 1);
        assert!(expected[SLOTS / 2 - 1] < u64::MAX / 400);
        ids.extend([expected[0]; 50_000]);
        for workers in [1, 3, 16] {
            ids.shuffle(&mut rng);
            assert_eq!(least_half(&ids, workers)[..SLOTS / 2 - 1], expected[1..]);
        }
    }
}
