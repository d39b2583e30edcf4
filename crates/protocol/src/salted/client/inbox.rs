//! One interval's acknowledgements, until they can be checked.

use std::collections::{HashSet, VecDeque};

use crate::salted::wire::Tag;
use crate::time::Time;

/// An acknowledgement that cannot be checked yet.
#[derive(Clone, Copy)]
pub(super) struct Heard {
    pub name_start: [u8; 8],
    pub arrived: Time,
    pub number: u64,
    pub tag: Tag,
}

/// Most acknowledgements are for packets outside the subsample, and are soon thrown away.
#[derive(Default)]
pub(super) struct Inbox {
    /// The names of the packets that were kept.
    wanted: HashSet<[u8; 8]>,
    kept: usize,
    /// In line a packet is forwarded before it is kept, so these may have overtaken theirs.
    recent: VecDeque<Heard>,
    matched: Vec<Heard>,
}

impl Inbox {
    pub fn expect(&mut self, name_start: [u8; 8]) {
        self.wanted.insert(name_start);
        self.kept += 1;
    }

    pub fn insert(&mut self, ack: Heard, capacity: usize) {
        if self.recent.len() < capacity {
            self.recent.push_back(ack);
        }
    }

    /// Every packet that was acknowledged before this time has been expected.
    pub fn sort_out(&mut self, before: Time) {
        while let Some(ack) = self.recent.pop_front_if(|ack| ack.arrived < before) {
            // There is room for a forgery beside each, but not for a flood.
            if self.matched.len() < 2 * self.kept && self.wanted.contains(&ack.name_start) {
                self.matched.push(ack);
            }
        }
    }

    pub fn take(&mut self) -> Vec<Heard> {
        self.matched.extend(self.recent.drain(..));
        std::mem::take(&mut self.matched)
    }
}
