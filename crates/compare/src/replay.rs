//! Plays packets to the sites on the captures' time, leaving out the gaps in which nothing happens.

use pathproof_protocol::{Parameters, Span, Time, Verdict};

use crate::error::Cause;
use crate::input::Held;
use crate::ledger::Ledger;
use crate::sites::Sites;
use crate::time::{MILLISECOND, Nanos};

/// A burst has one time, so packets are gathered on a grid. Intervals are whole steps of it.
const GRID: Nanos = MILLISECOND / 10;

pub struct Replay {
    pub sites: Sites,
    pub ledger: Ledger,
    /// Whether an alarm has been raised since the caller last cleared this.
    pub has_alarmed: bool,
    interval: Span,
    /// The sender's timeline less the sites' time. It is whole intervals, so they start on round times.
    skipped: Option<Nanos>,
    /// The end of the current step of the grid, on the sender's timeline.
    step_end: Nanos,
    /// The start of the last interval that was given a packet.
    busy: Option<Time>,
}

impl Replay {
    pub fn new(sites: Sites, parameters: &Parameters) -> Self {
        Self {
            sites,
            ledger: Ledger::default(),
            has_alarmed: false,
            interval: parameters.interval(),
            skipped: None,
            step_end: Nanos::MIN,
            busy: None,
        }
    }

    /// Plays a packet at `time` on the sender's timeline, which is `stamp` in the sender's capture.
    /// One that is behind the clock is played now.
    pub fn play(
        &mut self,
        side: usize,
        packet: Held,
        time: Nanos,
        stamp: Nanos,
    ) -> Result<(), Cause> {
        if time >= self.step_end {
            let step = time - time.rem_euclid(GRID);
            self.step_end = step + GRID;
            self.move_to(step, stamp - time)?;
        }
        self.sites.give(side, packet);
        Ok(())
    }

    /// The delay jumped just before the next interval that holds a packet.
    pub fn note_delay(&mut self) {
        self.ledger.note_delay(self.start_of(self.sites.now()));
    }

    /// Runs on until every packet has its verdict.
    pub fn finish(&mut self) -> Result<(), Cause> {
        while !self.is_settled() {
            self.advance(self.sites.now() + self.interval)?;
        }
        Ok(())
    }

    fn move_to(&mut self, time: Nanos, to_stamp: Nanos) -> Result<(), Cause> {
        let interval = Nanos::from(self.interval.as_nanos());
        let mut skipped = self.skipped.unwrap_or(time - time.rem_euclid(interval));
        loop {
            let now = self.sites.now();
            let mut gap = time - skipped - Nanos::from(now.as_nanos());
            if gap > interval && !self.is_settled() {
                self.advance(now + self.interval)?;
                continue;
            }
            if gap > interval {
                skipped += gap - gap % interval;
                gap %= interval;
            }
            self.advance(now + Span::from_nanos(gap as i64))?;
            break;
        }
        self.skipped = Some(skipped);

        let start = self.start_of(self.sites.now());
        if self.busy.replace(start) != Some(start) {
            let stamp = Nanos::from(start.as_nanos()) + skipped + to_stamp;
            self.ledger.label(start, stamp);
        }
        Ok(())
    }

    /// The receiver may count a packet in the interval after the one in which it was played.
    fn is_settled(&self) -> bool {
        (self.busy).is_none_or(|busy| self.ledger.is_settled(busy + self.interval))
    }

    fn advance(&mut self, until: Time) -> Result<(), Cause> {
        self.sites.advance(until)?;
        for outcome in self.sites.outcomes.drain(..) {
            self.has_alarmed |= matches!(outcome.verdict, Verdict::Alarm(_));
            self.ledger.record(&outcome);
        }
        Ok(())
    }

    fn start_of(&self, time: Time) -> Time {
        time - Span::from_nanos(time.as_nanos().rem_euclid(self.interval.as_nanos()))
    }
}
