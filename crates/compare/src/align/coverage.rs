//! Which packets fall in time that both captures cover.
//!
//! Delays scatter, so near an edge time alone cannot tell a lost packet from one that arrived while
//! the other capture was not running. There, a packet counts if it has a twin, or if it would have
//! been captured whatever its delay.

use std::ops::RangeInclusive;

use crate::fingerprint::MatchMode;
use crate::input::{Held, Source};
use crate::pairing::{Pairing, Places, marks, unique};
use crate::segments;
use crate::sides::SIDES;
use crate::time::{NEAR, Nanos};

/// How far to each side of an edge packets are paired.
const ZONE: Nanos = 2 * NEAR;

/// On a quiet path the zone is widened to this many packets, to show how far delays scatter.
const SAMPLE: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cover {
    /// The other capture had not begun.
    Before,
    Both,
    /// The other capture had ended.
    After,
}

pub struct Coverage {
    mode: MatchMode,
    /// The least and the greatest lag seen at an edge so far.
    scatter: (Nanos, Nanos),
    /// For each side, the first and the last time at which a packet without a twin counts. Each is
    /// absent until its edge is in the look-ahead.
    from: Option<[Nanos; 2]>,
    until: Option<[Nanos; 2]>,
}

impl Coverage {
    pub fn new(mode: MatchMode) -> Self {
        Self {
            mode,
            scatter: (0, 0),
            from: None,
            until: None,
        }
    }

    pub fn has_begun(&self) -> bool {
        self.from.is_some()
    }

    /// Call this before each packet, with its time.
    pub fn approach(&mut self, sources: &mut [Source<'_>; 2], now: Nanos) {
        if self.from.is_none()
            && let [Some(sent), Some(received)] = sources.each_ref().map(Source::start)
            && is_in_sight(sources, sent.max(received), now)
        {
            let lags = self.pair_around(sources, sent.max(received));
            let limits = [received - lags.start(), sent + lags.end()];
            self.from = Some(SIDES.map(|side| {
                let source = &sources[side];
                match source.ahead.front() {
                    // Its very first packet arrived, so the other capture was running.
                    Some(first) if first.has_twin && source.is_untouched() => Nanos::MIN,
                    _ => limits[side],
                }
            }));
        }
        if self.until.is_none()
            && let Some(edge) = sources.iter().filter_map(Source::end).min()
            && is_in_sight(sources, edge, now)
        {
            let lags = self.pair_around(sources, edge);
            let margins = [-lags.end(), *lags.start()];
            self.until = Some(SIDES.map(|side| {
                let source = &sources[side];
                match (source.ahead.back(), sources[1 - side].end()) {
                    (Some(last), _) if last.has_twin && source.has_ended => Nanos::MAX,
                    (_, Some(end)) => end + margins[side],
                    (_, None) => Nanos::MAX,
                }
            }));
        }
    }

    pub fn of(&self, side: usize, packet: &Held, time: Nanos) -> Cover {
        if packet.has_twin {
            Cover::Both
        } else if self.from.is_none_or(|from| time < from[side]) {
            Cover::Before
        } else if self.until.is_some_and(|until| time > until[side]) {
            Cover::After
        } else {
            Cover::Both
        }
    }

    /// Marks the twins around an edge, and returns how their lags scatter.
    fn pair_around(&mut self, sources: &mut [Source<'_>; 2], edge: Nanos) -> RangeInclusive<Nanos> {
        let zone: Places = sources.each_ref().map(|source| {
            let before = |time| (source.ahead).partition_point(|held| source.time_of(held) < time);
            let sample = source.ahead.len().min(before(edge) + SAMPLE);
            (before(edge - ZONE)..before(edge + ZONE).max(sample)).collect()
        });
        let marks = marks(sources, &zone, self.mode);
        let lags = unique(&marks[0], &marks[1]).map(|[sent, received]| received.time - sent.time);
        let (mut least, mut most) = self.scatter;
        for lag in lags.filter(|lag| lag.abs() <= NEAR) {
            (least, most) = (lag.min(least), lag.max(most));
        }
        self.scatter = (least, most);
        // The next packet may well be a little beyond the extremes of a sample.
        let (least, most) = (least + least / 4, most + most / 4);

        let pairing = Pairing::of_marks(&marks, &zone, least..=most);
        let mut twins = SIDES.map(|side| Vec::from_iter(pairing.twins.iter().map(|t| t[side])));
        // By their openings, offloaded packets have been paired with their first segments alone.
        let unexplained = match self.mode {
            MatchMode::Opening => &zone,
            _ => &pairing.single,
        };
        for side in SIDES {
            for split in segments::find(sources, unexplained, side) {
                twins[side].push(split.whole);
                twins[1 - side].extend(split.segments);
            }
        }
        for (source, twins) in sources.iter_mut().zip(twins) {
            (twins.into_iter()).for_each(|index| source.ahead[index].has_twin = true);
        }
        least..=most
    }
}

/// Whether both look-aheads hold the packets around an edge. At high rates they span less than a zone.
fn is_in_sight(sources: &[Source<'_>; 2], edge: Nanos, now: Nanos) -> bool {
    let reaches = |source: &Source<'_>| {
        source.has_ended || source.time_at(source.ahead.len() / 4) >= Some(edge)
    };
    now >= edge - ZONE && sources.iter().all(reaches)
}
