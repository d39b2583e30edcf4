//! Alice's table of probes that await their acknowledgement.

use std::collections::{VecDeque, hash_map};
use std::iter::from_fn;

use foldhash::HashMap;

use super::level::Level;
use super::probing::Probe;
use crate::time::Time;

/// An honest peer's acknowledgements of one packet are nearly in order. One that is far out of order gets a
/// later copy than the first that is timely, so that no peer can make us search without end.
const MAX_STEPS_BACK: usize = 64;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub class: u8,
    pub rank: Level,
}

pub(super) struct Match {
    pub sent: Time,
    pub entry: Entry,
    /// Another copy is waiting, so the acknowledgement may be that one's and says nothing of delay.
    pub ambiguous: bool,
}

#[derive(Default)]
pub(super) struct Table {
    /// Copies of one packet share a tag.
    by_tag: HashMap<u64, Copies>,
    len: usize,
}

enum Copies {
    One(Time, Entry),
    /// In the order of sending, and split where the last acknowledgement found its copy. The next one's is
    /// near there, so taking it is quick however many wait.
    Many(Box<[VecDeque<(Time, Entry)>; 2]>),
}

impl Table {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn insert(&mut self, probe: &Probe) {
        let entry = Entry {
            class: probe.class,
            rank: probe.rank,
        };
        self.len += 1;
        let copies = match self.by_tag.entry(probe.tag) {
            hash_map::Entry::Occupied(copies) => copies.into_mut(),
            hash_map::Entry::Vacant(place) => {
                place.insert(Copies::One(probe.time, entry));
                return;
            }
        };
        if let Copies::One(sent, first) = *copies {
            *copies = Copies::Many(Box::new([VecDeque::new(), [(sent, first)].into()]));
        }
        if let Copies::Many(halves) = copies {
            let precedes = |copy: &(Time, Entry)| copy.0 <= probe.time;
            let half = &mut halves[usize::from(halves[0].back().is_none_or(precedes))];
            match half.back().is_none_or(precedes) {
                true => half.push_back((probe.time, entry)),
                false => half.insert(half.partition_point(precedes), (probe.time, entry)),
            }
        }
    }

    /// Removes the one probe that an acknowledgement answers: the first copy sent from `timely` on, or
    /// else the last before. A replayed packet thus covers for no other.
    pub fn take(&mut self, tag: u64, timely: Time) -> Option<Match> {
        let hash_map::Entry::Occupied(mut copies) = self.by_tag.entry(tag) else {
            return None;
        };
        let ((sent, entry), ambiguous) = match copies.get_mut() {
            Copies::One(sent, entry) => ((*sent, *entry), false),
            Copies::Many(halves) => {
                let [early, rest] = &mut **halves;
                early.extend(from_fn(|| rest.pop_front_if(|copy| copy.0 < timely)));
                let back = from_fn(|| early.pop_back_if(|copy| copy.0 >= timely));
                for copy in back.take(MAX_STEPS_BACK) {
                    rest.push_front(copy);
                }
                let copy = rest.pop_front().or_else(|| early.pop_back())?;
                (copy, early.len() + rest.len() > 0)
            }
        };
        if !ambiguous {
            copies.remove();
        }
        self.len -= 1;
        Some(Match {
            sent,
            entry,
            ambiguous,
        })
    }

    pub fn retain(&mut self, mut keep: impl FnMut(Time, Entry) -> bool) {
        self.len = 0;
        self.by_tag.retain(|_, copies| {
            let kept = match copies {
                Copies::One(sent, entry) => usize::from(keep(*sent, *entry)),
                Copies::Many(halves) => {
                    halves
                        .iter_mut()
                        .for_each(|half| half.retain(|&(sent, entry)| keep(sent, entry)));
                    halves[0].len() + halves[1].len()
                }
            };
            self.len += kept;
            kept > 0
        });
    }

    /// Gives memory back, since a path's share of the site's can fall.
    pub fn shrink(&mut self) {
        self.by_tag.shrink_to(4 * self.by_tag.len());
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn it_answers_as_a_plain_list_does() {
        let (mut rng, mut table, mut list) =
            (StdRng::seed_from_u64(1), Table::default(), Vec::new());
        for step in 0..20_000 {
            let (tag, time) = (
                rng.random_range(0..20),
                Time::from_nanos(step + rng.random_range(-300..300)),
            );
            match rng.random_range(0..100) {
                0 => {
                    table.retain(|sent, _| sent >= time);
                    list.retain(|&(_, sent)| sent >= time);
                }
                1..60 => {
                    table.insert(&Probe {
                        tag,
                        time,
                        class: 0,
                        rank: Level::ALL,
                        sieve: Level::ALL,
                    });
                    list.push((tag, time));
                }
                _ => {
                    list.sort_unstable();
                    let copies = || (0..list.len()).filter(|&place| list[place].0 == tag);
                    let (place, count) = (
                        copies()
                            .find(|&place| list[place].1 >= time)
                            .or(copies().next_back()),
                        copies().count(),
                    );
                    let found = table
                        .take(tag, time)
                        .map(|found| (found.sent, found.ambiguous));
                    assert_eq!(found, place.map(|place| (list.remove(place).1, count > 1)));
                }
            }
            assert_eq!(table.len(), list.len());
        }
    }
}
