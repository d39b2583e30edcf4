//! Finding each report's twin. Where a packet repeats, its copies are paired in order, and their times
//! say which have none.

use std::collections::hash_map::Entry;

use pathproof_time::{Span, Time};

use super::end::{End, Place, Slot, State};
use super::hosts::{Hosts, Lags};
use crate::recent::Map;

/// So many copies are searched for one that fits.
const MAX_SKIPPED: usize = 64;

/// So many copies in a short run still give delays.
const FEW: u32 = 16;

/// One end's copies of one packet that are waiting, linked through their slots.
#[derive(Clone, Copy, Default)]
struct Chain {
    first: Place,
    last: Place,
    count: u32,
}

pub struct Pairing {
    pub window: Span,
    pub ends: [End; 2],
    /// Up to here, a report may be alone because its twin was not kept.
    pub doubtful: Option<Time>,
    chains: Map<u64, [Chain; 2]>,
}

impl Pairing {
    pub fn new(window: Span) -> Self {
        Self {
            window,
            ends: Default::default(),
            doubtful: None,
            chains: Map::default(),
        }
    }

    pub fn push(&mut self, end: usize, slot: Slot) {
        let chain = &mut self.chains.entry(slot.sighting.report.id).or_default()[end];
        let place = self.ends[end].push(slot);
        match chain.count {
            0 => chain.first = place,
            _ => self.ends[end][chain.last].state = State::Waiting(place),
        }
        (chain.last, chain.count) = (place, chain.count + 1);
    }

    /// Decides, oldest first, the reports up to `ripe`, and more while an end has over `most` waiting.
    pub fn resolve(&mut self, ripe: Time, most: usize, horizon: Time, hosts: &mut Hosts) {
        loop {
            let key = |(slot, len): (&Slot, usize)| (slot.at, slot.sighting.report.id, len);
            let oldest = self.ends.each_mut().map(|end| end.oldest().map(key));
            let waiting = (0..2).filter_map(|end| Some((oldest[end]?, end)));
            let Some(((at, id, _), end)) = waiting.min_by_key(|((at, ..), _)| *at) else {
                return;
            };
            if at > ripe && oldest.iter().flatten().all(|&(.., len)| len <= most) {
                return;
            }
            let Entry::Occupied(mut entry) = self.chains.entry(id) else {
                unreachable!("a waiting report is in a chain");
            };
            let copies = Copies {
                ends: &mut self.ends,
                chains: entry.get_mut(),
                doubtful: &mut self.doubtful,
                window: self.window,
            };
            copies.decide(end, (at > ripe).then_some(horizon), hosts);
            if entry.get().iter().all(|chain| chain.count == 0) {
                entry.remove();
            }
        }
    }
}

/// Both ends' copies of one packet.
struct Copies<'a> {
    ends: &'a mut [End; 2],
    chains: &'a mut [Chain; 2],
    doubtful: &'a mut Option<Time>,
    window: Span,
}

impl Copies<'_> {
    /// Decides at least one copy. `end` has the oldest. With a `horizon`, that has not had a full window.
    fn decide(mut self, end: usize, horizon: Option<Time>, hosts: &mut Hosts) {
        let at = self.head(end).at;
        if self.chains[1 - end].count == 0 || self.head(1 - end).at - at > self.window {
            // Before its time, it has waited long enough if twice the longest wait so far has passed.
            let time = self.head(end).sighting.report.time;
            let due = hosts.overall().map(|lags| *lags.due(end, time).end());
            let wait = due.map(|due| due + self.ends[1 - end].shift - at);
            let is_hasty =
                horizon.is_some_and(|horizon| wait.is_none_or(|wait| horizon < at + wait * 2));
            if is_hasty {
                *self.doubtful = Some(at + self.window);
            }
            self.ends[end][self.chains[end].first].is_hasty |= Some(at) <= *self.doubtful;
            return self.take(end, State::Alone);
        }
        let counts = self.chains.map(|chain| chain.count);
        let mut is_timed = true;
        let mut is_plain = counts == [1, 1];
        if !is_plain {
            let lags = hosts.lags(&self.head(end).sighting.report.flow);
            // No more copies are on their way, so the two counts can be compared.
            let last = |end: usize| self.ends[end][self.chains[end].last].at;
            let is_complete = horizon.is_none() && last(0).max(last(1)) - at < self.window / 2;
            let is_spare = |&end: &usize| self.is_spare(end, lags, is_complete);
            if let Some(spare) = [end, 1 - end].into_iter().find(is_spare) {
                return self.take(spare, State::Alone);
            }
            is_plain = is_complete && counts[0] == counts[1] && counts[0] <= FEW;
            is_timed =
                is_plain || lags.is_some_and(|lags| lags.contains(self.lag(0, self.head(0))));
        }
        if is_plain {
            hosts.learn([0, 1].map(|end| &self.head(end).sighting.report));
        }
        let twins = [1, 0].map(|twin| {
            let sighting = self.head(twin).sighting;
            State::Matched {
                place: self.chains[twin].first,
                number: sighting.number,
                time: sighting.report.time,
                is_timed,
            }
        });
        (0..2).for_each(|end| self.take(end, twins[end]));
    }

    /// Whether this end's first copy has no twin, since a later one suits the other end's first.
    fn is_spare(&self, end: usize, lags: Option<Lags>, is_complete: bool) -> bool {
        let mut later = (1..self.chains[end].count).scan(self.head(end), |slot, _| {
            let State::Waiting(next) = slot.state else {
                return None;
            };
            *slot = &self.ends[end][next];
            Some(self.lag(end, slot))
        });
        let own = self.lag(end, self.head(end));
        if is_complete {
            let usual = lags.map_or(self.ends[0].shift - self.ends[1].shift, |lags| lags.last);
            let error = |lag: Span| (lag - usual).abs();
            return self.chains[end].count > self.chains[1 - end].count
                && later.next().is_some_and(|lag| error(lag) < error(own));
        }
        lags.is_some_and(|lags| {
            !lags.contains(own) && later.take(MAX_SKIPPED).any(|lag| lags.contains(lag))
        })
    }

    /// The lag that a copy at this end would have with the other end's first.
    fn lag(&self, end: usize, copy: &Slot) -> Span {
        let lag = self.head(1 - end).sighting.report.time - copy.sighting.report.time;
        if end == 0 { lag } else { -lag }
    }

    fn head(&self, end: usize) -> &Slot {
        &self.ends[end][self.chains[end].first]
    }

    fn take(&mut self, end: usize, state: State) {
        let chain = &mut self.chains[end];
        let slot = &mut self.ends[end][chain.first];
        if let State::Waiting(next) = std::mem::replace(&mut slot.state, state) {
            (chain.first, chain.count) = (next, chain.count - 1);
        }
    }
}
