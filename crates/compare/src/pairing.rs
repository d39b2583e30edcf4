//! Which packets of two look-aheads are the same.

use std::ops::RangeInclusive;

use crate::fingerprint::{Mark, MatchMode};
use crate::input::Source;
use crate::sides::SIDES;
use crate::time::{NEAR, Nanos};

/// Places in the two look-aheads.
pub type Places = [Vec<usize>; 2];

/// Some packets of both captures, divided into those with a twin and those without.
pub struct Pairing {
    pub twins: Vec<[usize; 2]>,
    /// In order of time.
    pub single: Places,
}

impl Pairing {
    /// Pairs packets that are alike and were seen at about the same time.
    pub fn new(sources: &[Source<'_>; 2], of: &Places, mode: MatchMode) -> Self {
        Self::of_marks(&marks(sources, of, mode), of, -NEAR..=NEAR)
    }

    /// Where a packet has more copies at one end, only `lags` tells which of them are the twins.
    pub fn of_marks(marks: &[Vec<Mark>; 2], of: &Places, lags: RangeInclusive<Nanos>) -> Self {
        let mut twins = Vec::new();
        for (mut sent, mut received) in shared(&marks[0], &marks[1]) {
            let lags = match sent.len() == received.len() {
                true => -NEAR..=NEAR,
                false => lags.clone(),
            };
            while let ([first, later @ ..], [arrival, later_arrivals @ ..]) = (sent, received) {
                let lag = arrival.time - first.time;
                if lags.contains(&lag) {
                    twins.push([first.index, arrival.index]);
                }
                if lag >= *lags.start() {
                    sent = later;
                }
                if lag <= *lags.end() {
                    received = later_arrivals;
                }
            }
        }
        let single = SIDES.map(|side| {
            let mut has_twin = vec![false; of[side].iter().max().map_or(0, |last| last + 1)];
            twins.iter().for_each(|pair| has_twin[pair[side]] = true);
            let places = of[side].iter().copied();
            places.filter(|&index| !has_twin[index]).collect()
        });
        Self { twins, single }
    }
}

/// Each side's packets at these places, named and sorted.
pub fn marks(sources: &[Source<'_>; 2], of: &Places, mode: MatchMode) -> [Vec<Mark>; 2] {
    SIDES.map(|side| sources[side].marks(of[side].iter().copied(), mode))
}

/// For each name in both sorted lists, its copies in each.
pub fn shared<'a>(
    sent: &'a [Mark],
    received: &'a [Mark],
) -> impl Iterator<Item = (&'a [Mark], &'a [Mark])> {
    let by_name = |marks: &'a [Mark]| marks.chunk_by(|a, b| a.name == b.name);
    let mut received = by_name(received).peekable();
    by_name(sent).filter_map(move |copies| {
        let name = copies[0].name;
        while received.next_if(|other| other[0].name < name).is_some() {}
        Some((copies, received.next_if(|other| other[0].name == name)?))
    })
}

/// The packets that each list has exactly once, and so cannot be mistaken for another copy.
pub fn unique<'a>(sent: &'a [Mark], received: &'a [Mark]) -> impl Iterator<Item = [Mark; 2]> {
    shared(sent, received).filter_map(|copies| match copies {
        (&[sent], &[received]) => Some([sent, received]),
        _ => None,
    })
}

pub fn median(mut values: Vec<Nanos>) -> Option<Nanos> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable(middle).1)
}
