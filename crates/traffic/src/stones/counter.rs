//! A worker's part: how many packets each flow has in each slot, and nothing more.

use std::sync::Arc;

use pathproof_packet::Flow;
use pathproof_stage::loan::Borrower;
use pathproof_time::{Span, Time};

use super::settings::Settings;
use crate::keys::{BATCH, Keys, Room};
use crate::seen::Seen;

/// The most flows that are new to one worker in one slot.
pub(super) const NEWCOMERS: usize = 1 << 15;

/// Tables are at most half full and their hash is keyed, so a search this long is never needed.
const MAX_PROBES: usize = 64;

/// A flow's keyed fingerprint. Never 0, which marks an empty place.
pub(super) type Mark = u64;

/// Time in slots. Where they begin is secret, so an intruder cannot time packets to straddle them.
#[derive(Clone, Copy)]
pub(super) struct Slots {
    pub origin: Time,
    pub length: Span,
}

/// An open-addressed set of marks, whose length is a power of two.
pub(super) struct Places(pub Vec<Mark>);

/// One worker's counts in one slot.
pub(super) struct Buffer {
    pub slot: u64,
    /// The flows that are being sketched. Their places are their own, whatever else floods in.
    pub known: Arc<Places>,
    pub known_counts: Vec<u32>,
    pub new: Places,
    /// For each place in `new`, an index into `newcomers`.
    pub new_indices: Vec<u16>,
    pub newcomers: Vec<(Mark, Flow, u32)>,
    /// Packets of flows that found no place.
    pub unplaced: u64,
}

/// A worker's part.
pub struct Counter {
    pub(super) settings: Arc<Settings>,
    pub(super) keys: Arc<Keys>,
    pub(super) slots: Slots,
    pub(super) loan: Borrower<Box<Buffer>>,
    pub(super) buffer: Option<Box<Buffer>>,
    pub(super) room: Room,
    pub(super) slot_end: Time,
}

impl Slots {
    pub fn at(&self, time: Time) -> u64 {
        ((time - self.origin).as_nanos().max(0) / self.length.as_nanos()) as u64
    }

    pub fn start_of(&self, slot: u64) -> Time {
        self.origin + self.length * slot.cast_signed()
    }
}

impl Places {
    pub fn of(marks: impl ExactSizeIterator<Item = Mark>) -> Self {
        let mut places = Self(vec![0; (2 * marks.len()).next_power_of_two()]);
        for mark in marks {
            places
                .find(mark)
                .into_iter()
                .for_each(|place| places.0[place] = mark);
        }
        places
    }

    /// Where a mark is, or else the empty place where it would go.
    #[inline]
    fn find(&self, mark: Mark) -> Option<usize> {
        let start = (mark >> 32) as usize;
        let mut places = (start..start + MAX_PROBES).map(|place| place & (self.0.len() - 1));
        places.find(|&place| self.0[place] == mark || self.0[place] == 0)
    }
}

impl Buffer {
    pub fn new(known: &Arc<Places>) -> Self {
        Self {
            slot: 0,
            known: Arc::clone(known),
            known_counts: vec![0; known.0.len()],
            new: Places(vec![0; 2 * NEWCOMERS]),
            new_indices: vec![0; 2 * NEWCOMERS],
            newcomers: Vec::with_capacity(NEWCOMERS),
            unplaced: 0,
        }
    }

    pub fn reset(&mut self, known: &Arc<Places>) {
        self.known = Arc::clone(known);
        self.known_counts.clear();
        self.known_counts.resize(known.0.len(), 0);
        if !self.newcomers.is_empty() {
            self.new.0.fill(0);
            self.newcomers.clear();
        }
        self.unplaced = 0;
    }

    #[inline]
    fn count(&mut self, mark: Mark, flow: &Flow, settings: &Settings) {
        if let Some(place) = self
            .known
            .find(mark)
            .filter(|&place| self.known.0[place] == mark)
        {
            return self.known_counts[place] = self.known_counts[place].saturating_add(1);
        }
        if settings.enters(flow).is_none() {
            return;
        }
        match self.new.find(mark) {
            Some(place) if self.new.0[place] == mark => {
                let count = &mut self.newcomers[usize::from(self.new_indices[place])].2;
                *count = count.saturating_add(1);
            }
            Some(place) if self.newcomers.len() < NEWCOMERS => {
                (self.new.0[place], self.new_indices[place]) = (mark, self.newcomers.len() as u16);
                self.newcomers.push((mark, *flow, 1));
            }
            _ => self.unplaced += 1,
        }
    }
}

impl Counter {
    /// Hands over the slot that has ended, if one has. `now` never goes back.
    #[inline]
    pub fn tick(&mut self, now: Time) {
        if now >= self.slot_end {
            let slot = self.slots.at(now);
            self.slot_end = self.slots.start_of(slot + 1);
            self.buffer
                .take()
                .into_iter()
                .for_each(|full| self.loan.hand_back(full));
            self.buffer = self.loan.take();
            self.buffer.iter_mut().for_each(|buffer| buffer.slot = slot);
        }
    }

    /// Counts packets in the slot of the last tick.
    #[inline]
    pub fn count(&mut self, packets: &[Seen]) {
        let (Some(buffer), out) = (&mut self.buffer, &mut self.room) else {
            return;
        };
        for batch in packets.chunks(BATCH) {
            let hashes = self.keys.of_flows(batch.iter().map(|seen| &seen.flow), out);
            for (&hash, seen) in hashes.iter().zip(batch) {
                buffer.count(hash as Mark | 1, &seen.flow, &self.settings);
            }
        }
    }
}
