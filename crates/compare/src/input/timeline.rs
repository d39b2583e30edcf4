//! From a capture's timestamps, which may go anywhere, to times that go forward.

use std::collections::VecDeque;

use super::held::{Held, Placement};
use crate::time::{MILLISECOND, Nanos};

/// Timestamps that step back by less are true, and merely written out of order, as when a capture has
/// several interfaces. It is under a second so that a repeated leap second counts as a step.
const DISORDER: Nanos = 750 * MILLISECOND;

/// A jump that is undone within this many packets was no jump.
const EXCURSION: usize = 64;

#[derive(Default)]
pub struct Timeline {
    /// In file order, waiting for the packets that show whether their timestamps can be believed.
    waiting: VecDeque<Held>,
    /// The latest timestamp believed since the last splice.
    front: Option<Nanos>,
    /// Time less timestamp.
    shift: Nanos,
}

impl Timeline {
    /// Takes the file's next packet, and returns an earlier one with its time.
    pub fn push(&mut self, packet: Held) -> Option<Held> {
        self.waiting.push_back(packet);
        (self.waiting.len() > EXCURSION).then(|| self.pop())?
    }

    /// At the end of the file, returns the packets that still wait.
    pub fn pop(&mut self) -> Option<Held> {
        let mut packet = self.waiting.pop_front()?;
        let stamp = Nanos::from(packet.stamp);
        let front = self.front.unwrap_or(stamp);
        if (stamp - front).abs() > DISORDER && self.returns(front, stamp) {
            packet.placement = Placement::Stray;
            packet.time = front + self.shift;
            return Some(packet);
        }
        if front - stamp > DISORDER {
            packet.placement = Placement::Spliced;
            self.shift += front - stamp;
            self.front = Some(stamp);
        } else {
            self.front = Some(front.max(stamp));
        }
        packet.time = stamp + self.shift;
        Some(packet)
    }

    /// The latest time so far, and the timestamp that it stands for.
    pub fn front(&self) -> Option<(Nanos, Nanos)> {
        self.front.map(|front| (front + self.shift, front))
    }

    /// Whether the timestamps, having jumped from `front` to `stamp`, soon jump most of the way back.
    fn returns(&self, front: Nanos, stamp: Nanos) -> bool {
        let (jump, mut before) = (stamp - front, stamp);
        self.waiting.iter().any(|packet| {
            let next = Nanos::from(packet.stamp);
            let step = next - std::mem::replace(&mut before, next);
            let undoes = step.signum() == -jump.signum() && 2 * step.abs() > jump.abs();
            undoes && next >= front - DISORDER && (jump < 0 || 2 * (next - front) < jump)
        })
    }
}
