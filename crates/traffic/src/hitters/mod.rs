//! Heavy hitters, by a count-min sketch under a secret key that is renewed as it runs.
//!
//! Without the key, no one can choose packets that share a victim's counters and so frame it.

mod settings;
mod tally;

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use pathproof_prf::Backend;
use pathproof_sketch::{CountMin, Volume};
use pathproof_stage::loan::{self, Borrower, Lender};
use pathproof_time::{Span, Time};
use rand::CryptoRng;

use crate::keys::{BATCH, Keys, Room};
use crate::seen::Seen;
pub use settings::{By, Key, Rank, Settings};
pub use tally::Tally;

/// Each sketch remembers this many times k keys: one may lead the sum without leading any of them.
const CANDIDATES: usize = 8;

/// Why a key is renewed; the order of [`Hitters::renewals`].
pub const REASONS: [&str; 3] = ["period", "row_sum", "saturation"];

/// A worker's part.
pub struct Counter {
    by: By,
    loan: Borrower<Box<Buffer>>,
    buffer: Option<Box<Buffer>>,
    room: Room,
}

struct Buffer {
    keys: Arc<Keys>,
    tally: Tally,
}

/// One list: every worker's counts, added up.
pub struct Hitters {
    settings: Settings,
    backend: Backend,
    workers: Vec<Lender<Box<Buffer>>>,
    /// The retired sketches, oldest first, and then the current one.
    periods: VecDeque<Period>,
    renewals: [u64; REASONS.len()],
}

struct Period {
    start: Time,
    keys: Arc<Keys>,
    sketch: CountMin,
    candidates: BTreeSet<Key>,
}

impl Counter {
    /// Hands over what it has, if the list has asked for it.
    #[inline]
    pub fn tick(&mut self) {
        if let Some(full) = self.loan.take().and_then(|new| self.buffer.replace(new)) {
            self.loan.hand_back(full);
        }
    }

    /// Counts packets.
    #[inline]
    pub fn count(&mut self, packets: &[Seen]) {
        let (Some(buffer), out) = (&mut self.buffer, &mut self.room) else {
            return;
        };
        for batch in packets.chunks(BATCH) {
            let hashes = self
                .by
                .hash(&buffer.keys, batch.iter().map(|seen| &seen.flow), out);
            buffer.tally.add(hashes, batch);
        }
    }
}

impl Hitters {
    /// An empty list, and a counter for each worker. Keys are drawn from `rng`.
    ///
    /// # Panics
    /// If the settings fail their check.
    pub fn new(
        settings: Settings,
        workers: usize,
        backend: Backend,
        now: Time,
        rng: &mut dyn CryptoRng,
    ) -> (Self, Vec<Counter>) {
        let (workers, borrowers): (_, Vec<_>) = (0..workers).map(|_| loan::new(2)).unzip();
        let mut hitters = Self {
            settings,
            backend,
            workers,
            periods: VecDeque::new(),
            renewals: [0; _],
        };
        hitters.renew(now, rng);
        hitters.ask();
        let counter = |mut loan: Borrower<Box<Buffer>>| Counter {
            by: settings.by,
            buffer: loan.take(),
            room: Room::default(),
            loan,
        };
        (hitters, borrowers.into_iter().map(counter).collect())
    }

    /// Its settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Has each worker hand over its counts at its next tick, and go on under the current key.
    pub fn ask(&mut self) {
        let Some(period) = self.periods.back() else {
            return;
        };
        let buffer = || {
            Box::new(Buffer {
                keys: Arc::clone(&period.keys),
                tally: Tally::new(&self.settings),
            })
        };
        self.workers
            .iter_mut()
            .for_each(|worker| worker.top_up(1, buffer));
    }

    /// Adds up what the workers have handed over, and renews the key if that is due.
    pub fn collect(&mut self, now: Time, rng: &mut dyn CryptoRng) {
        for worker in &mut self.workers {
            while let Some(buffer) = worker.collect() {
                let is_its_own = |period: &&mut Period| Arc::ptr_eq(&period.keys, &buffer.keys);
                if let Some(period) = self.periods.iter_mut().find(is_its_own) {
                    period.merge(&buffer.tally, &self.settings);
                }
            }
        }
        let due = self.periods.back().and_then(|period| {
            let reasons = [
                now - period.start >= Span::from(self.settings.period),
                period.sketch.total().packets >= self.settings.max_packets,
                period.sketch.is_half_full(),
            ];
            reasons.iter().rposition(|&is_due| is_due)
        });
        if let Some(reason) = due {
            self.renewals[reason] += 1;
            self.renew(now, rng);
        }
    }

    /// At least what this key has had since [`Self::since`].
    pub fn estimate(&self, key: &Key) -> Volume {
        (self.periods.iter()).fold(Volume::default(), |sum, period| sum + period.estimate(key))
    }

    /// The counter that a key has in each row now. Whoever learns these can frame it, so they are for
    /// studies of that attack, and must not be shown.
    pub fn columns(&self, key: &Key) -> Vec<usize> {
        let current = self.periods.back().into_iter();
        current
            .flat_map(|period| period.sketch.columns(key.hash(&period.keys)))
            .collect()
    }

    /// The k heaviest keys, heaviest first.
    pub fn top(&self) -> Vec<(Key, Volume)> {
        let Settings { count, rank, .. } = self.settings;
        let keys = self.periods.iter().flat_map(|period| &period.candidates);
        leaders(keys.copied().collect(), count, rank, |key| {
            self.estimate(key)
        })
    }

    /// All traffic since [`Self::since`].
    pub fn total(&self) -> Volume {
        (self.periods.iter()).fold(Volume::default(), |sum, period| sum + period.sketch.total())
    }

    /// When the oldest sketch that is kept began.
    pub fn since(&self) -> Time {
        let oldest = self.periods.front();
        oldest.map_or(Time::default(), |period| period.start)
    }

    /// How often the key has been renewed, for each of [`REASONS`].
    pub fn renewals(&self) -> [u64; REASONS.len()] {
        self.renewals
    }

    fn renew(&mut self, now: Time, rng: &mut dyn CryptoRng) {
        self.periods.push_back(Period {
            start: now,
            keys: Arc::new(Keys::draw(self.backend, rng)),
            sketch: self.settings.sketch().expect("checked settings"),
            candidates: BTreeSet::new(),
        });
        self.periods
            .drain(..self.periods.len().saturating_sub(self.settings.keep + 1));
    }
}

impl Period {
    fn merge(&mut self, tally: &Tally, settings: &Settings) {
        self.sketch.merge(&tally.sketch);
        let mut keys = std::mem::take(&mut self.candidates);
        keys.extend(tally.candidates().map(|flow| settings.by.key(flow)));
        let most = CANDIDATES * settings.count;
        let leaders = leaders(keys, most, settings.rank, |key| self.estimate(key));
        self.candidates = leaders.into_iter().map(|leader| leader.0).collect();
    }

    fn estimate(&self, key: &Key) -> Volume {
        self.sketch.estimate(key.hash(&self.keys))
    }
}

fn leaders(
    keys: BTreeSet<Key>,
    count: usize,
    rank: Rank,
    estimate: impl Fn(&Key) -> Volume,
) -> Vec<(Key, Volume)> {
    let mut leaders: Vec<_> = keys.iter().map(|key| (*key, estimate(key))).collect();
    leaders.sort_by_key(|leader| Reverse(rank.weigh(leader.1)));
    leaders.truncate(count);
    leaders
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn the_key_is_renewed_before_a_counter_saturates() {
        let (now, rng) = (Time::default(), &mut StdRng::seed_from_u64(1));
        let settings = Settings {
            max_packets: u64::MAX,
            ..Settings::default()
        };
        let (mut hitters, _) = Hitters::new(settings, 1, Backend::best(), now, rng);
        hitters.periods[0].sketch.add(1, 64);
        for doublings in 1..=31 {
            let sketch = &mut hitters.periods[0].sketch;
            sketch.merge(&sketch.clone());
            hitters.collect(now, rng);
            assert_eq!(hitters.renewals(), [0, 0, u64::from(doublings == 31)]);
        }
    }
}
