//! Keeps the captures lined up through drift, splices, stray timestamps and steps of one clock.

use crate::fingerprint::{Mark, MatchMode};
use crate::input::{Held, Placement, Source};
use crate::pairing::{median, unique};
use crate::sides::{RECEIVED, SENT};
use crate::time::{NEAR, Nanos, SECOND};

/// How many packets ahead a twin is looked for.
const WINDOW: usize = 4096;

/// The receiver's next packets are looked for, and then one in every stride of the window.
const NEXT: usize = 32;
const STRIDE: usize = 64;

/// This many packets on time show that nothing has changed.
const ENOUGH: usize = 8;

/// Without a break in either capture, the offset is measured this often.
const ROUTINE: Nanos = 10 * SECOND;

/// No working clock gains more than one part in this many.
const DRIFT: Nanos = 1000;

/// No path holds packets for longer.
const MAX_DELAY: Nanos = 60 * SECOND;

/// A sudden change in the receiver's time less the sender's.
#[derive(Clone, Copy)]
pub struct Step {
    pub by: Nanos,
    /// Whether the path could have done it, by holding packets.
    pub may_be_delay: bool,
}

pub struct Tracker {
    mode: MatchMode,
    /// When the offset was last found to hold, and last measured.
    confirmed: Nanos,
    measured: Nanos,
    /// A new offset, and how many of the receiver's packets still come before it.
    coming: Option<(usize, Nanos)>,
    /// Measurements in a row that found no twin.
    misses: usize,
}

/// Why the offset is measured.
#[derive(Clone, Copy)]
struct Break {
    side: usize,
    is_splice: bool,
}

impl Tracker {
    pub fn new(mode: MatchMode, now: Nanos) -> Self {
        Self {
            mode,
            confirmed: now,
            measured: now,
            coming: None,
            misses: 0,
        }
    }

    /// Times the packet that follows `taken`, which has just left this side's look-ahead.
    pub fn follow(
        &mut self,
        sources: &mut [Source<'_>; 2],
        side: usize,
        taken: &Held,
    ) -> Option<Step> {
        let now = sources[side].time_of(taken);
        if let Some((before, offset)) = self.coming {
            let before = before - usize::from(side == RECEIVED);
            self.coming = (before > 0).then_some((before, offset));
            if before == 0 {
                sources[RECEIVED].offset = offset;
            }
            return None;
        }
        let next = sources[side].ahead.front()?;
        let is_splice = next.placement == Placement::Spliced;
        if next.placement == Placement::Stray {
            self.reunite(sources, side);
            None
        } else if is_splice || next.time - taken.time > NEAR {
            self.measure(sources, now, Some(Break { side, is_splice }))
        } else if now - self.measured > ROUTINE {
            self.measure(sources, now, None)
        } else {
            None
        }
    }

    /// A stray packet has the time of the one before it, which may be another packet at each end.
    fn reunite(&self, sources: &mut [Source<'_>; 2], side: usize) -> Option<()> {
        let (ours, theirs) = (&sources[side], &sources[1 - side]);
        let name = ours.name(0, self.mode)?;
        let twin = (0..STRIDE).find(|&at| theirs.name(at, self.mode) == Some(name))?;
        let mut others = ours.ahead.iter().take(WINDOW);
        let limit = others.find(|packet| packet.placement != Placement::Stray);
        let time = theirs.time_at(twin)? - ours.offset;
        let time = limit.map_or(time, |limit| time.min(limit.time));
        let stray = sources[side].ahead.front_mut()?;
        stray.time = stray.time.max(time);
        Some(())
    }

    fn measure(
        &mut self,
        sources: &mut [Source<'_>; 2],
        now: Nanos,
        cause: Option<Break>,
    ) -> Option<Step> {
        self.measured = now;
        let found = self.find_twins(sources);
        self.misses = if found.is_empty() { self.misses + 1 } else { 0 };
        let lag = |[sent, received]: &[Mark; 2]| received.time - sent.time;
        let (first, last) = (found.first()?, found.last()?);
        let may_drift = (first[SENT].time - self.confirmed).max(0) / DRIFT;
        let is_splice = cause.is_some_and(|cause| cause.is_splice);

        let on_time = found.iter().map(lag).filter(|lag| lag.abs() <= NEAR);
        if !is_splice && let Some(lag) = median(on_time.collect()) {
            sources[RECEIVED].offset -= lag.clamp(-may_drift, may_drift);
            self.confirmed = first[SENT].time;
            return None;
        }

        let cause = cause.filter(|_| is_splice || found.len() >= 3)?;
        let by = median(found.iter().take(ENOUGH).map(lag).collect())?;
        let may_be_delay = !is_splice && by > may_drift + NEAR && by <= MAX_DELAY;
        let [sent_over, received_over] = [SENT, RECEIVED].map(|s| last[s].time - first[s].time);
        if may_be_delay && 4 * received_over < 3 * sent_over {
            // A backlog is being released, and the old offset will hold again.
            return None;
        }
        // After a break at the sender, the receiver may still have packets from before it.
        let offset = sources[RECEIVED].offset - by;
        match first[RECEIVED].index {
            before @ 1.. if cause.side == SENT => self.coming = Some((before, offset)),
            _ => sources[RECEIVED].offset = offset,
        }
        self.confirmed = first[SENT].time;
        (!is_splice && by.abs() > may_drift + NEAR).then_some(Step { by, may_be_delay })
    }

    /// Some of the receiver's next packets and their twins, in the receiver's order.
    fn find_twins(&self, sources: &[Source<'_>; 2]) -> Vec<[Mark; 2]> {
        let [sent, received] = sources;
        let probe = |reach: usize| {
            // Beyond the receiver's next splice there is another offset.
            let later = received.ahead.iter().take(reach).skip(1);
            let unspliced = later.take_while(|packet| packet.placement != Placement::Spliced);
            let probes = (0..=unspliced.count()).filter(|&at| at < NEXT || at % STRIDE == 0);
            let probes = received.marks(probes, self.mode);
            let candidates = sent.marks(0..reach.min(sent.ahead.len()), self.mode);
            let mut found: Vec<_> = unique(&candidates, &probes).collect();
            found.sort_unstable_by_key(|pair| pair[RECEIVED].index);
            found
        };
        // On a quiet path every packet follows a gap, so the usual case has to be cheap.
        let found = probe(2 * ENOUGH);
        let is_on_time = |[s, r]: &&[Mark; 2]| (r.time - s.time).abs() <= NEAR;
        // So has the case of captures that share nothing.
        let is_futile = self.misses > ENOUGH && !self.misses.is_multiple_of(STRIDE);
        match is_futile || found.iter().filter(is_on_time).count() >= ENOUGH / 2 {
            true => found,
            false => probe(WINDOW),
        }
    }
}
