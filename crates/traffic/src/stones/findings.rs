//! The pairs that searches have found, each once.

use std::cmp::Reverse;
use std::collections::HashMap;

use pathproof_packet::Flow;
use pathproof_time::Time;

use super::search::{Outcome, Pair};

/// A pair, at the least distance that it has had.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// Which flows.
    pub pair: Pair,
    /// The first search that found it.
    pub first_seen: Time,
    /// The last.
    pub last_seen: Time,
}

/// A list of bounded length.
pub struct Findings {
    most: usize,
    list: HashMap<[Flow; 2], Finding>,
    dropped: u64,
}

impl Findings {
    /// An empty list, for so many.
    pub fn new(most: usize) -> Self {
        Self {
            most,
            list: HashMap::new(),
            dropped: 0,
        }
    }

    /// Enters a search's pairs, and returns those that are new to the list, closest first. When it is
    /// full, those that were seen longest ago make way, and of equals the farthest.
    pub fn enter(&mut self, outcome: &Outcome) -> Vec<Pair> {
        let mut new = Vec::new();
        self.dropped += outcome.pairs.len().saturating_sub(self.most) as u64;
        for &pair in outcome.pairs.iter().take(self.most) {
            let flows = [pair.ingress, pair.egress];
            let finding = self.list.entry(flows).or_insert_with(|| {
                new.push(pair);
                Finding {
                    pair,
                    first_seen: outcome.time,
                    last_seen: outcome.time,
                }
            });
            (finding.pair, finding.last_seen) = (finding.pair.min(pair), outcome.time);
        }
        if self.list.len() > self.most {
            let mut all = self.list();
            all.sort_by_key(|finding| Reverse(finding.last_seen));
            for Finding { pair, .. } in &all[self.most..] {
                self.list.remove(&[pair.ingress, pair.egress]);
                self.dropped += 1;
            }
        }
        new
    }

    /// Closest first.
    pub fn list(&self) -> Vec<Finding> {
        let mut list: Vec<Finding> = self.list.values().copied().collect();
        list.sort_unstable_by_key(|finding| finding.pair);
        list
    }

    /// How many times a pair has had no room, or has made way.
    pub fn dropped(&self) -> u64 {
        self.dropped
    }
}
