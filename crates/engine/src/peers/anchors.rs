//! A small sample of packets that both ends draw alike, to compare their times.
//!
//! Each slot keeps the least id that falls in it. So the sample depends neither on the order of the
//! packets nor on how the workers shared them, and copies of one packet crowd out no other.

use std::hint::select_unpredictable;

use pathproof_prf::{Digest, prefetch};
use pathproof_protocol::{Anchor, Time};
use pathproof_stage::BURST;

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
    bound: u64,
    slots: Boxed<[Anchor]>,
    /// Since the bound was lowered, and 0 only while the slots are empty.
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

    /// Starts to bring in this packet's slot, if it may be an anchor. Most cannot, and then no page is touched.
    #[inline(always)]
    pub fn fetch(&self, digest: Digest) {
        let id = Anchor::id_of(digest);
        if let Some(slot) = self.slots.get(place(id)) {
            prefetch(
                select_unpredictable(id < self.bound, &slot.id, &self.bound),
                1,
            );
        }
    }

    /// Takes up to a burst of packets.
    #[inline(always)]
    pub fn add(&mut self, time: Time, digests: &[Digest]) {
        // Without a branch for each packet. On a fast path most bursts have no anchor.
        let (mut ids, mut low) = ([0; BURST], 0_u64);
        for (place, (id, &digest)) in ids.iter_mut().zip(digests).enumerate() {
            *id = Anchor::id_of(digest);
            low |= u64::from(*id < self.bound) << place;
        }
        let (Some(slots), 1..) = (self.slots.first_chunk_mut::<SLOTS>(), low) else {
            return;
        };
        let mut changes = self.changes;
        while low != 0 {
            let id = ids[low.trailing_zeros() as usize % BURST];
            changes += u32::from(id < slots[place(id)].id);
            slots[place(id)] = least(slots[place(id)], Anchor { id, time });
            low &= low - 1;
        }
        self.changes = changes;
        if changes > PATIENCE {
            self.lower_bound();
        }
    }

    #[cold]
    fn lower_bound(&mut self) {
        self.changes = 1;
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
                let mut anchor = std::mem::replace(slot, EMPTY);
                // From the bound up, further copies have gone unnoticed.
                if anchor.id >= self.bound {
                    anchor.time = REPEATED;
                }
                *whole = least(*whole, anchor);
            }
        }
        self.bound = u64::MAX;
    }
}

/// The packets of a sample that were seen once.
pub(crate) fn unique(sample: &[Anchor]) -> impl Iterator<Item = Anchor> {
    let is_unique = |anchor: &Anchor| anchor.time != REPEATED;
    sample.iter().copied().filter(is_unique)
}

/// The low bits of a product are its worst, and an anchor's high ones are zero.
#[inline(always)]
fn place(id: u64) -> usize {
    (id >> 24) as usize % SLOTS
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
    fn least_half(packets: &[Digest], workers: usize) -> Vec<u64> {
        let (mut arena, mut sample) = (Arena::default(), Vec::new());
        for share in packets.chunks(packets.len().div_ceil(workers)) {
            let mut anchors = Anchors::new(&mut arena);
            share
                .chunks(BURST)
                .for_each(|burst| anchors.add(Time::default(), burst));
            anchors.drain_into(&mut sample);
        }
        let mut ids = Vec::from_iter(unique(&sample).map(|anchor| anchor.id));
        ids.sort_unstable();
        ids[..SLOTS / 2].into()
    }

    #[test]
    fn order_workers_and_copies_change_nothing_else() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut packets = Vec::from_iter((0..100_000).map(|_| Digest(rng.random())));
        let expected = least_half(&packets, 1);
        assert!(expected[SLOTS / 2 - 1] < u64::MAX / 400);
        let least = packets.iter().min_by_key(|&&packet| Anchor::id_of(packet));
        packets.extend(vec![*least.unwrap(); 50_000]);
        for workers in [1, 3, 16] {
            packets.shuffle(&mut rng);
            assert_eq!(
                least_half(&packets, workers)[..SLOTS / 2 - 1],
                expected[1..]
            );
        }
    }
}
