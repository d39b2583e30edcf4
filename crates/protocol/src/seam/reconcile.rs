//! Finding the packets that the two ends logged on different sides of the cut.
//!
//! Each end forms the set of (packet, side) within the shared window. An item is the packet's name
//! under the seam's key, plus the number of its copy, with the side in the lowest bit.

use std::collections::HashSet;
use std::ops::Range;

use pathproof_prf::BlockKey;
use pathproof_sketch::{Decoder, Difference, Encoder, Symbol};

use crate::evidence::{Crossing, Sighting, encrypt_each};
use crate::time::Time;

/// Bob sends this many symbols unasked. They settle a small difference, and size up a large one.
pub(crate) const FIRST_SYMBOLS: usize = 32;

/// The most symbols for one seam: about 1.8 MB, which settles about 95,000 differences.
pub(crate) const MAX_SYMBOLS: usize = 1 << 17;

/// Set in the item of a packet after the cut.
const AFTER: u64 = 1;

/// What each further copy of a packet adds to its item.
const COPY: u64 = 2;

/// The item of each logged packet's first copy, with its place in the log, sorted.
fn name(log: &[Sighting], window: &Range<Time>, cut: Time, key: &BlockKey) -> Vec<(u64, u32)> {
    let mut named = Vec::with_capacity(log.len());
    let mut place = 0;
    encrypt_each(key, log, |packet, hash| {
        if window.contains(&packet.time) {
            named.push(((hash as u64) << 1 | u64::from(packet.time >= cut), place));
        }
        place += 1;
    });
    named.sort_unstable_by_key(|&(item, _)| item);
    named
}

fn numbered(first: u64, copies: Range<usize>) -> impl Iterator<Item = u64> {
    copies.map(move |copy| first.wrapping_add(COPY * copy as u64))
}

fn items(named: &[(u64, u32)]) -> impl Iterator<Item = u64> {
    named
        .chunk_by(|a, b| a.0 == b.0)
        .flat_map(|copies| numbered(copies[0].0, 0..copies.len()))
}

/// Bob's side: the source of his symbols.
pub(crate) fn encoder(
    log: &[Sighting],
    window: &Range<Time>,
    cut: Time,
    key: &BlockKey,
) -> Encoder {
    Encoder::new(items(&name(log, window, cut, key)))
}

/// Alice's side.
pub(crate) struct Reconciler {
    named: Vec<(u64, u32)>,
    decoder: Decoder,
}

/// Where reconciliation stands after some symbols.
pub(crate) enum Progress {
    /// These of Alice's packets are on the other side at Bob's.
    Settled(Crossing),
    /// Ask for the symbols up to this number.
    Need(usize),
    /// The difference is beyond [`MAX_SYMBOLS`].
    Hopeless,
}

impl Reconciler {
    pub fn new(log: &[Sighting], window: &Range<Time>, cut: Time, key: &BlockKey) -> Self {
        let named = name(log, window, cut, key);
        Self {
            decoder: Decoder::new(items(&named)),
            named,
        }
    }

    pub fn received(&self) -> usize {
        self.decoder.received()
    }

    /// Takes Bob's next symbols. `log` is the one given to [`Self::new`].
    pub fn receive(&mut self, symbols: &[Symbol], log: &[Sighting]) -> Progress {
        if let Some(difference) = self.decoder.receive(symbols) {
            return Progress::Settled(self.crossing(difference, log));
        }
        // Every item is in the first symbol. If it is empty, as on a dead path, nothing can have crossed.
        if self.received() == symbols.len() && symbols.first() == Some(&Symbol::default()) {
            return Progress::Settled(Crossing::default());
        }
        // Each request costs a round trip, so ask for what should finish the job. Before giving up,
        // allow for the error of an estimate from the first symbols alone.
        let received = self.received();
        let likely = (1.45 * self.decoder.estimated_difference()) as usize;
        if received >= MAX_SYMBOLS || likely > 2 * MAX_SYMBOLS {
            return Progress::Hopeless;
        }
        Progress::Need((likely.max(received + received / 4) + FIRST_SYMBOLS).min(MAX_SYMBOLS))
    }

    /// A packet crossed when only Alice has it on one side and only Bob on the other. Lost packets,
    /// forged ones, and those at the window's outer edges differ on one side alone, and stay.
    fn crossing(&self, difference: Difference, log: &[Sighting]) -> Crossing {
        let mut crossing = Crossing::default();
        if difference.ours.is_empty() || difference.theirs.is_empty() {
            return crossing;
        }
        let only_ours: HashSet<u64> = difference.ours.into_iter().collect();
        let only_theirs: HashSet<u64> = difference.theirs.into_iter().collect();

        for packet in self.named.chunk_by(|a, b| a.0 | AFTER == b.0 | AFTER) {
            let (before, after) = packet.split_at(packet.partition_point(|p| p.0 & AFTER == 0));
            for (here, there, crossed) in [
                (before, after, &mut crossing.forward),
                (after, before, &mut crossing.back),
            ] {
                let Some(&(first, place)) = here.first() else {
                    continue;
                };
                let missing = numbered(first, 0..here.len()).filter(|i| only_ours.contains(i));
                // His surplus copies are numbered on from our last.
                let surplus = numbered(first ^ AFTER, there.len()..usize::MAX)
                    .take_while(|item| only_theirs.contains(item));
                crossed.extend(missing.zip(surplus).map(|_| log[place as usize]));
            }
        }
        crossing
    }
}

#[cfg(test)]
mod tests {
    use pathproof_prf::{Backend, Digest, MasterKey};

    use super::*;

    /// Settles two logs of (digest, time) cut at 0, and returns the digests moved forward and back.
    fn settle(alice: &[(u128, i64)], bob: &[(u128, i64)]) -> [Vec<u128>; 2] {
        let key = (MasterKey::from_bytes([1; 32]).direction(b"")).seam_key(Backend::best(), 0);
        let [alice, bob] = [alice, bob].map(|log| -> Vec<Sighting> {
            let sighting = |&(digest, time)| Sighting {
                digest: Digest(digest),
                time: Time::from_nanos(time),
                class: 0,
            };
            log.iter().map(sighting).collect()
        });
        let (window, cut) = (Time::from_nanos(-10)..Time::from_nanos(10), Time::default());
        let symbols = encoder(&bob, &window, cut, &key).produce(100);
        let Progress::Settled(crossing) =
            Reconciler::new(&alice, &window, cut, &key).receive(&symbols, &alice)
        else {
            panic!("not settled");
        };
        [crossing.forward, crossing.back].map(|side| side.iter().map(|p| p.digest.0).collect())
    }

    #[test]
    fn late_and_early_packets_move() {
        let moved = settle(&[(1, -1), (2, 1), (3, -5)], &[(1, 0), (2, -1), (3, -2)]);
        assert_eq!(moved, [[1], [2]]);
    }

    #[test]
    fn lost_forged_replayed_and_overdue_packets_stay() {
        let alice = [(1, -1), (2, -1), (3, -1)];
        let bob = [(9, 1), (2, -1), (2, 1), (3, 10)];
        assert_eq!(settle(&alice, &bob), [[0; 0]; 2]);
    }

    #[test]
    fn a_dead_path_needs_no_more_symbols() {
        let alice = Vec::from_iter((0..1000).map(|digest| (digest, -1)));
        assert_eq!(settle(&alice, &[]), [[0; 0]; 2]);
    }

    #[test]
    fn only_as_many_copies_move_as_crossed() {
        // Of five copies before the cut, one arrived in time, two late, and two never.
        let alice = [(7, -5), (7, -4), (7, -3), (7, -2), (7, -1), (7, 1)];
        let bob = [(7, -1), (7, 1), (7, 2), (7, 3)];
        assert_eq!(settle(&alice, &bob), [vec![7, 7], vec![]]);
    }
}
