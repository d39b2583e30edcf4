//! Sets of time, in milliseconds. Their size follows the changes of verdict, not the length of the log.

use std::collections::BTreeMap;
use std::ops::Range;

/// The log rounds times, so intervals that touch can seem this far apart.
const ROUNDING: i64 = 1;

/// Each start, and its end. None touches another.
#[derive(Clone, Debug, Default)]
pub struct Periods(BTreeMap<i64, i64>);

impl Periods {
    pub fn add(&mut self, Range { mut start, mut end }: Range<i64>) {
        if start >= end {
            return;
        }
        while let Some((&other_start, &other_end)) = self.0.range(..=end + ROUNDING).next_back()
            && other_end + ROUNDING >= start
        {
            self.0.remove(&other_start);
            (start, end) = (start.min(other_start), end.max(other_end));
        }
        self.0.insert(start, end);
    }

    /// Returns the time that was not here yet.
    pub fn add_all(&mut self, other: &Self) -> i64 {
        let before = self.total();
        for (&start, &end) in &other.0 {
            self.add(start..end);
        }
        self.total() - before
    }

    pub fn total(&self) -> i64 {
        self.0.iter().map(|(start, end)| end - start).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_that_is_added_twice_or_out_of_order_counts_once() {
        let mut periods = Periods::default();
        let totals = [50..60, 10..20, 15..25, 26..30, 40..40, 5..55].map(|period| {
            periods.add(period);
            periods.total()
        });
        assert_eq!(totals, [10, 20, 25, 30, 30, 55]);
    }
}
