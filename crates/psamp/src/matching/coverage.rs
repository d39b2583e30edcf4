//! When a point was watching, by its own clock.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use pathproof_time::Time;

/// Beyond so many holes, the oldest two become one.
const MAX_HOLES: usize = 4096;

#[derive(Default)]
pub struct Coverage {
    whole: Option<(Time, Time)>,
    /// In order, and apart.
    holes: VecDeque<(Time, Time)>,
}

impl Coverage {
    pub fn include(&mut self, time: Time) {
        let (first, last) = self.whole.unwrap_or((time, time));
        self.whole = Some((first, last.max(time)));
    }

    pub fn exclude(&mut self, hole: RangeInclusive<Time>) {
        let (mut start, mut end) = (*hole.start().min(hole.end()), *hole.start().max(hole.end()));
        while let Some(before) = self.holes.pop_back_if(|before| before.1 >= start) {
            (start, end) = (start.min(before.0), end.max(before.1));
        }
        self.holes.push_back((start, end));
        if self.holes.len() > MAX_HOLES
            && let Some(oldest) = self.holes.pop_front()
        {
            self.holes[0].0 = oldest.0;
        }
    }

    pub fn covers(&self, span: &RangeInclusive<Time>) -> bool {
        let (start, end) = (*span.start(), *span.end());
        let next_hole = self.holes.partition_point(|hole| hole.1 < start);
        (self.whole).is_some_and(|(first, last)| first <= start && end <= last)
            && self.holes.get(next_hole).is_none_or(|hole| hole.0 > end)
    }
}
