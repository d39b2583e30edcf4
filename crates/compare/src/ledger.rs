//! From the sender's outcomes to the rows of the report.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime};

use pathproof_protocol::{Cause, Outcome, Time, Verdict};

use crate::report::{Interval, Tally};
use crate::sides::SENT;
use crate::time::Nanos;

#[derive(Default)]
pub struct Ledger {
    rows: Vec<Row>,
    /// Where the sites' clock and the sender's capture part: from this interval on, the capture's
    /// timestamps less the sites' time.
    labels: VecDeque<(Time, Nanos)>,
    /// The last row that awaits a verdict.
    pending: Option<usize>,
    /// The start of the last interval judged.
    judged: Option<Time>,
    /// Intervals in which the delay jumped, and the jump was taken out before the sites saw it.
    delays: VecDeque<Time>,
    pub before: Uncovered,
    pub after: Uncovered,
}

struct Row {
    start: Nanos,
    packets: Tally,
    verdict: Verdict,
}

/// The packets in a stretch of time that only one capture covers.
#[derive(Default)]
pub struct Uncovered {
    start: Option<Nanos>,
    pub packets: Tally,
}

impl Ledger {
    /// The interval that starts at `start` starts at `stamp` in the sender's capture.
    pub fn label(&mut self, start: Time, stamp: Nanos) {
        let shift = stamp - Nanos::from(start.as_nanos());
        if self.labels.back().is_none_or(|last| last.1 != shift) {
            self.labels.push_back((start, shift));
        }
    }

    pub fn note_delay(&mut self, interval: Time) {
        self.delays.push_back(interval);
    }

    /// Whether every interval up to the one that starts at `start` has its final verdict.
    pub fn is_settled(&self, start: Time) -> bool {
        self.pending.is_none() && self.judged >= Some(start)
    }

    pub fn record(&mut self, outcome: &Outcome) {
        self.judged = Some(outcome.start);
        while (self.labels.get(1)).is_some_and(|next| next.0 <= outcome.start) {
            self.labels.pop_front();
        }
        let counts = outcome.counts.unwrap_or_default();
        let packets = Tally {
            sent: outcome.sent,
            received: counts.received,
            lost: counts.lost,
            added: counts.added,
        };
        let mut verdict = outcome.verdict;
        let is_decided = !matches!(verdict, Verdict::Pending | Verdict::NoData);
        let waiting = self.pending.take_if(|_| is_decided);

        if packets == Tally::default() {
            if let Some(row) = waiting.map(|index| &mut self.rows[index])
                && row.verdict == Verdict::Pending
            {
                row.verdict = verdict;
            }
            return;
        }
        if verdict == Verdict::Pending {
            self.pending = Some(self.rows.len());
        }
        let is_due = |at: &mut Time| *at <= outcome.start;
        while self.delays.pop_front_if(is_due).is_some() {
            if !matches!(verdict, Verdict::Alarm(_)) {
                verdict = Verdict::Alarm(Cause::Delay);
            }
        }
        let shift = self.labels.front().map_or(0, |label| label.1);
        self.rows.push(Row {
            start: Nanos::from(outcome.start.as_nanos()) + shift,
            packets,
            verdict,
        });
    }

    /// The sums over the intervals that were compared.
    pub fn compared(&self) -> Tally {
        (self.rows.iter()).fold(Tally::default(), |sum, row| Tally {
            sent: sum.sent + row.packets.sent,
            received: sum.received + row.packets.received,
            lost: sum.lost + row.packets.lost,
            added: sum.added + row.packets.added,
        })
    }

    pub fn verdicts(&self) -> impl Iterator<Item = Verdict> {
        self.rows.iter().map(|row| row.verdict)
    }

    pub fn intervals(&self) -> Vec<Interval> {
        let compared = self.rows.iter().map(|row| Interval {
            start: system_time(row.start),
            packets: row.packets,
            verdict: row.verdict.name(),
            cause: row.verdict.cause(),
        });
        let mut before = self.before.interval();
        // An interval starts on a round time, which may be before a packet that was left out of it.
        if let (Some(before), Some(first)) = (&mut before, self.rows.first()) {
            before.start = before.start.min(system_time(first.start));
        }
        let after = self.after.interval();
        before.into_iter().chain(compared).chain(after).collect()
    }
}

impl Uncovered {
    pub fn add(&mut self, side: usize, stamp: Nanos) {
        self.start.get_or_insert(stamp);
        match side {
            SENT => self.packets.sent += 1,
            _ => self.packets.received += 1,
        }
    }

    fn interval(&self) -> Option<Interval> {
        Some(Interval {
            start: system_time(self.start?),
            packets: self.packets,
            verdict: "inconclusive",
            cause: Some("not_covered"),
        })
    }
}

fn system_time(stamp: Nanos) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_nanos(stamp.clamp(0, i64::MAX.into()) as u64)
}
