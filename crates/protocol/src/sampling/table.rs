//! Alice's table of probes that await their acknowledgement.

use std::collections::BTreeMap;

use super::level::Level;
use super::probing::Probe;
use crate::time::Time;

/// Copies of one packet share a tag, and may share a time, so each probe also has a number.
type Key = (u64, Time, u32);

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
    entries: BTreeMap<Key, Entry>,
    inserted: u32,
}

impl Table {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn insert(&mut self, probe: &Probe) {
        self.inserted = self.inserted.wrapping_add(1);
        let entry = Entry {
            class: probe.class,
            rank: probe.rank,
        };
        (self.entries).insert((probe.tag, probe.time, self.inserted), entry);
    }

    /// Removes the one probe that an acknowledgement answers: the first copy sent from `timely` on, or
    /// else the last before. A replayed packet thus covers for no other.
    pub fn take(&mut self, tag: u64, timely: Time) -> Option<Match> {
        let (first, last) = (Time::from_nanos(i64::MIN), Time::from_nanos(i64::MAX));
        let (first, split, last) = ((tag, first, 0), (tag, timely, 0), (tag, last, u32::MAX));
        let mut copies = self.entries.range(first..=last);
        let mut key = *copies.next()?.0;
        let ambiguous = copies.next().is_some();
        if ambiguous {
            let in_time = self.entries.range(split..=last).next();
            key = *in_time
                .or_else(|| self.entries.range(..split).next_back())?
                .0;
        }
        Some(Match {
            sent: key.1,
            entry: self.entries.remove(&key)?,
            ambiguous,
        })
    }

    pub fn retain(&mut self, mut keep: impl FnMut(Time, Entry) -> bool) {
        self.entries
            .retain(|&(_, sent, _), entry| keep(sent, *entry));
    }
}
