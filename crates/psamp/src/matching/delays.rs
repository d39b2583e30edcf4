//! A distribution of delays, which two clocks' offset can make huge or negative.

use hdrhistogram::Histogram;
use pathproof_time::Span;

/// Each delay is kept to three digits of its distance from the first, so no offset blurs them.
#[derive(Clone, Debug, Default)]
pub struct Delays(Option<Recorded>);

#[derive(Clone, Debug)]
struct Recorded {
    first: Span,
    below: Histogram<u64>,
    above: Histogram<u64>,
    least: Span,
    greatest: Span,
    seconds: f64,
}

impl Delays {
    pub(super) fn record(&mut self, delay: Span) {
        let empty = || Histogram::new(3).expect("three digits are allowed");
        let all = self.0.get_or_insert_with(|| Recorded {
            first: delay,
            below: empty(),
            above: empty(),
            least: delay,
            greatest: delay,
            seconds: 0.0,
        });
        let side = match delay < all.first {
            true => &mut all.below,
            false => &mut all.above,
        };
        // It grows to hold any value up to this.
        let _ = side.record((delay - all.first).as_nanos().unsigned_abs().min(1 << 61));
        (all.least, all.greatest) = (all.least.min(delay), all.greatest.max(delay));
        all.seconds += delay.as_secs_f64();
    }

    /// How many there are.
    pub fn count(&self) -> u64 {
        let count = |all: &Recorded| all.below.len() + all.above.len();
        self.0.as_ref().map_or(0, count)
    }

    /// Their sum.
    pub fn seconds(&self) -> f64 {
        self.0.as_ref().map_or(0.0, |all| all.seconds)
    }

    /// The least and the greatest.
    pub fn range(&self) -> Option<(Span, Span)> {
        self.0.as_ref().map(|all| (all.least, all.greatest))
    }

    /// The delay that this share of them does not exceed.
    pub fn quantile(&self, share: f64) -> Option<Span> {
        let all = self.0.as_ref()?;
        let rank = (share * self.count() as f64).ceil().max(1.0);
        let below = all.below.len() as f64;
        let nth = |side: &Histogram<u64>, rank: f64| {
            let distance = side.value_at_quantile((rank - 0.5) / side.len() as f64);
            Span::from_nanos(distance.cast_signed())
        };
        let delay = match rank <= below {
            true => all.first - nth(&all.below, below + 1.0 - rank),
            false => all.first + nth(&all.above, rank - below),
        };
        Some(delay.clamp(all.least, all.greatest))
    }

    /// How many are at most `bound`.
    pub fn count_up_to(&self, bound: Span) -> u64 {
        let Some(all) = &self.0 else { return 0 };
        let distance = (bound - all.first).as_nanos().unsigned_abs();
        match bound < all.first {
            true => all.below.len() - all.below.count_between(0, distance - 1),
            false => all.below.len() + all.above.count_between(0, distance),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_keep_their_digits_under_an_offset_of_an_hour() {
        let (offset, mut delays) = (Span::from_millis(-3_600_000), Delays::default());
        let delay = |micros: i64| offset + Span::from_nanos(1000 * micros);
        (1..=1000).for_each(|n| delays.record(delay((700 + 7 * n) % 1000 + 1)));
        for (share, micros) in [(0.0, 1), (0.5, 500), (0.99, 990), (1.0, 1000)] {
            let error = delays.quantile(share).unwrap() - delay(micros);
            assert!(error.as_nanos().abs() < 600, "{share}: {error:?}");
        }
        let half = Span::from_nanos(600);
        assert_eq!(
            [-5, 100, 900, 2000].map(|micros| delays.count_up_to(delay(micros) + half)),
            [0, 100, 900, 1000]
        );
    }
}
