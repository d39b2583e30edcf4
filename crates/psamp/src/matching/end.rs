//! One point's reports that are still waiting, in the order that it gave them.

use std::collections::VecDeque;

use pathproof_time::{Span, Time};

use super::coverage::Coverage;
use crate::report::Report;

/// A report, and its place among its point's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sighting {
    /// What was seen.
    pub report: Report,
    /// In a capture, the frame's number.
    pub number: u64,
}

/// A report's place in the order. It wraps, and few enough are waiting for that not to matter.
pub type Place = u32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// With the place of its next copy, once there is one.
    Waiting(Place),
    Alone,
    /// With its twin. Of many copies of a packet it can be unclear which two belong together.
    Matched {
        place: Place,
        number: u64,
        time: Time,
        is_timed: bool,
    },
}

pub struct Slot {
    pub sighting: Sighting,
    /// Its shifted time.
    pub at: Time,
    pub state: State,
    /// Its twin was not waited for long enough.
    pub is_hasty: bool,
    /// The end that sent it, once that has been settled.
    pub from: Option<u8>,
}

#[derive(Default)]
pub struct End {
    slots: VecDeque<Slot>,
    first: Place,
    /// So many at the front are known not to be waiting.
    resolved: usize,
    pub shift: Span,
    pub coverage: Coverage,
}

impl Slot {
    pub fn new(sighting: Sighting, at: Time, is_hasty: bool) -> Self {
        Self {
            sighting,
            at,
            state: State::Waiting(0),
            is_hasty,
            from: None,
        }
    }
}

impl End {
    pub fn push(&mut self, slot: Slot) -> Place {
        self.slots.push_back(slot);
        self.first.wrapping_add(self.slots.len() as Place - 1)
    }

    pub fn get_mut(&mut self, place: Place) -> Option<&mut Slot> {
        self.slots.get_mut(place.wrapping_sub(self.first) as usize)
    }

    /// The first that is waiting for a twin, and how many came after it.
    pub fn oldest(&mut self) -> Option<(&Slot, usize)> {
        while !matches!(self.slots.get(self.resolved)?.state, State::Waiting(_)) {
            self.resolved += 1;
        }
        Some((&self.slots[self.resolved], self.slots.len() - self.resolved))
    }

    /// Takes the first, if it is not waiting, and if `is_due` says so from its time and the queue's length.
    pub fn pop_if(&mut self, is_due: impl Fn(Time, usize) -> bool) -> Option<Slot> {
        let len = self.slots.len();
        let is_resolved = |slot: &Slot| !matches!(slot.state, State::Waiting(_));
        let slot = (self.slots).pop_front_if(|slot| is_resolved(slot) && is_due(slot.at, len))?;
        (self.first, self.resolved) = (self.first.wrapping_add(1), self.resolved.saturating_sub(1));
        Some(slot)
    }
}

/// A slot that is waiting is never taken, so the places of those are always good.
impl std::ops::Index<Place> for End {
    type Output = Slot;

    fn index(&self, place: Place) -> &Slot {
        &self.slots[place.wrapping_sub(self.first) as usize]
    }
}

impl std::ops::IndexMut<Place> for End {
    fn index_mut(&mut self, place: Place) -> &mut Slot {
        &mut self.slots[place.wrapping_sub(self.first) as usize]
    }
}
