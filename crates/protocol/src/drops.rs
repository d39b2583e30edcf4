//! When our own ports dropped packets.
//!
//! Drops are a count, whose three highest values stand for what cannot be counted. A peer that knows
//! only the highest takes the other two for very many drops, which excuse as much.

use std::collections::VecDeque;
use std::ops::Range;

use crate::parameters::Parameters;
use crate::time::{Span, Time};
use crate::verdict::Excuse;

/// A dropped packet may belong to an interval this far from when it was dropped, having been late or
/// early for the cut.
const SLACK: Span = Span::from_millis(50);

/// How long the peer link may take to come back after the port that it runs through: a handshake that
/// times out, and another.
const RECONNECTING: Span = Span::from_millis(10_000);

/// As a number of dropped packets: the site saw nothing at all. Sampling minds no packet that was not
/// seen to leave, and would otherwise call that `ok` or `no_data`.
pub const BLIND: u64 = u64::MAX;

/// As a number of dropped packets: like [`BLIND`], and the verdict is [`Excuse::NoCarrier`].
pub const NO_CARRIER: u64 = u64::MAX - 1;

/// The ports have not said what they dropped, so any failure may be theirs.
const UNCOUNTED: u64 = u64::MAX - 2;

/// Why nothing can be judged beside these drops, if they mean that.
pub(crate) fn blindness(drops: u64) -> Option<Excuse> {
    match drops {
        BLIND => Some(Excuse::LocalDrops),
        NO_CARRIER => Some(Excuse::NoCarrier),
        _ => None,
    }
}

/// Both together. A lost carrier says most, and no sum of counts reads as blindness.
pub(crate) fn sum(a: u64, b: u64) -> u64 {
    match (a, b) {
        (NO_CARRIER, _) | (_, NO_CARRIER) => NO_CARRIER,
        (BLIND, _) | (_, BLIND) => BLIND,
        _ => a.saturating_add(b).min(UNCOUNTED),
    }
}

/// Drops that no interval has claimed for good yet. A port cannot say which path or class its drops
/// belonged to, so every one that it serves may claim them all.
#[derive(Default)]
pub(crate) struct DropLog {
    /// In the order of their ends.
    entries: VecDeque<(Range<Time>, u64)>,
    /// Drops that end before this join the last entry.
    merge_until: Time,
    /// Drops after this may still be to come. Without it, they are recorded as they happen.
    counted_until: Option<Time>,
    /// When the site was last without a carrier.
    last_down: Option<Time>,
}

impl DropLog {
    pub fn record(&mut self, during: Range<Time>, packets: u64) {
        if packets == NO_CARRIER {
            self.last_down = Some(during.end);
        }
        match self.entries.back_mut() {
            // A long fault must not take over the entry of a short one, nor the reverse.
            Some((last, total))
                if during.end < self.merge_until && (during.start - last.start).abs() < SLACK =>
            {
                *last = last.start.min(during.start)..last.end.max(during.end);
                *total = sum(*total, packets);
            }
            _ => {
                self.merge_until = during.end + SLACK;
                self.entries.push_back((during, packets));
            }
        }
    }

    pub fn set_counted_until(&mut self, time: Time) {
        self.counted_until = Some(time);
    }

    /// Whether all drops are recorded that an interval with this end could claim.
    pub fn is_counted(&self, end: Time) -> bool {
        self.counted_until.is_none_or(|until| until >= end + SLACK)
    }

    /// The drops that could have belonged to `interval`.
    pub fn during(&self, interval: Range<Time>) -> u64 {
        let untold = match self.is_counted(interval.end) {
            true => 0,
            false => UNCOUNTED,
        };
        self.entries
            .iter()
            .filter(|(at, _)| at.start - SLACK < interval.end && interval.start < at.end + SLACK)
            .fold(untold, |total, (_, packets)| sum(total, *packets))
    }

    /// What explains that the peer's evidence for the interval from `start` has missed its `deadline`.
    /// The peer link may run through our port, and a new connection's first interval is not judged.
    pub fn cut_off(&self, start: Time, deadline: Time, parameters: &Parameters) -> Option<Excuse> {
        let grace = RECONNECTING + parameters.interval() * 2;
        if self.last_down.is_some_and(|last| start < last + grace) {
            return Some(Excuse::NoCarrier);
        }
        // A port that dies without a word stops counting, seconds before it is given up.
        let due = deadline - parameters.retransmissions();
        (!self.is_counted(due)).then_some(Excuse::LocalDrops)
    }

    /// Forgets what no interval from `start` on can claim.
    pub fn forget_before(&mut self, start: Time) {
        while (self.entries.pop_front_if(|(at, _)| at.end + SLACK <= start)).is_some() {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ms(from: i64, to: i64) -> Range<Time> {
        Time::default() + Span::from_millis(from)..Time::default() + Span::from_millis(to)
    }

    #[test]
    fn drops_excuse_only_the_intervals_that_they_touch() {
        let mut log = DropLog::default();
        log.record(ms(500, 510), 7);
        log.record(ms(990, 1000), 100);
        assert_eq!(log.during(ms(0, 1000)), 107);
        assert_eq!(log.during(ms(1000, 2000)), 100);
        assert_eq!(log.during(ms(2000, 3000)), 0);
        log.forget_before(ms(1000, 2000).start);
        assert_eq!(log.during(ms(0, 1000)), 100);
    }

    #[test]
    fn drops_that_reach_far_back_share_entries_too() {
        let mut log = DropLog::default();
        (0..300).for_each(|tick| log.record(ms(20 * tick - 1200, 20 * tick), 1));
        assert_eq!((log.entries.len(), log.during(ms(-2000, 6000))), (100, 300));
    }

    #[test]
    fn a_lost_carrier_outlasts_any_sum_and_no_sum_of_counts_is_blindness() {
        for other in [0, 7, UNCOUNTED, BLIND] {
            assert_eq!(sum(other, NO_CARRIER), NO_CARRIER);
        }
        assert_eq!(sum(BLIND, 7), BLIND);
        assert_eq!(blindness(sum(UNCOUNTED, 1)), None);
        assert_eq!(blindness(sum(UNCOUNTED, UNCOUNTED)), None);
    }
}
