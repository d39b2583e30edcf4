//! Times contenders in turns, so that drift and noisy neighbours fall on all alike.

use std::time::{Duration, Instant};

use pathproof_prf::Backend;

/// Far below a scheduler's time slice, so that most samples are never interrupted, and far above
/// the cost of reading the clock.
const SAMPLE: Duration = Duration::from_micros(250);

/// What every case is run with.
pub struct Settings {
    pub backend: Backend,
    pub burst: usize,
    pub duration: Duration,
    pub flows: usize,
    pub rate: f64,
}

impl Settings {
    /// The real time that one interval of a second lasts. In a brief run, the sites' clock is fast.
    pub fn interval(&self) -> Duration {
        self.duration.min(Duration::from_secs(1))
    }
}

/// Something that empties a port.
pub trait Side {
    /// Runs for about so long. Returns the packets, and the time that they took.
    fn turn(&mut self, length: Duration) -> anyhow::Result<(u64, Duration)>;
}

/// One side of a comparison.
pub struct Contender<'a> {
    name: String,
    pass: Box<dyn FnMut() -> usize + 'a>,
}

impl<'a> Contender<'a> {
    /// `pass` does the work once, and returns the number of packets that it handled.
    pub fn new(name: impl Into<String>, pass: impl FnMut() -> usize + 'a) -> Self {
        Self {
            name: name.into(),
            pass: Box::new(pass),
        }
    }

    /// How many passes fill a sample, judged by the fastest of a few.
    fn passes_per_sample(&mut self) -> usize {
        let time_pass = |_| {
            let start = Instant::now();
            (self.pass)();
            start.elapsed()
        };
        let fastest = (0..10).map(time_pass).fold(SAMPLE, Duration::min);
        (SAMPLE.as_nanos() / fastest.as_nanos().max(1)) as usize
    }

    /// Nanoseconds per packet.
    fn sample(&mut self, passes: usize) -> f64 {
        // Untimed: the previous contender has had the caches.
        (self.pass)();
        let start = Instant::now();
        let packets: usize = (0..passes).map(|_| (self.pass)()).sum();
        start.elapsed().as_nanos() as f64 / packets as f64
    }
}

/// What a time is for.
#[derive(Clone, Copy)]
pub enum Per {
    Packet,
    Pass,
}

/// One contender's nanoseconds.
pub struct Timing {
    pub name: String,
    pub median: f64,
    pub quartiles: [f64; 2],
}

impl Timing {
    fn from_samples(name: String, mut samples: Vec<f64>) -> Self {
        samples.sort_by(f64::total_cmp);
        let quartile = |n: usize| samples[(samples.len() - 1) * n / 4];
        Self {
            name,
            median: quartile(2),
            quartiles: [quartile(1), quartile(3)],
        }
    }
}

/// Ours and its peers, doing the same work.
pub struct Comparison {
    pub ours: Timing,
    pub peers: Vec<Timing>,
    pub per: Per,
    /// What else was measured, by name.
    pub notes: Vec<(&'static str, f64)>,
}

impl Comparison {
    /// Samples each contender in turn until the case's time has passed.
    pub fn measure<'a>(
        ours: Contender<'a>,
        peers: impl IntoIterator<Item = Contender<'a>>,
        settings: &Settings,
    ) -> Self {
        let mut entries = Vec::new();
        for mut contender in std::iter::once(ours).chain(peers) {
            entries.push((contender.passes_per_sample(), contender, Vec::new()));
        }
        let start = Instant::now();
        loop {
            for (passes, contender, samples) in &mut entries {
                samples.push(contender.sample(*passes));
            }
            if start.elapsed() >= settings.duration {
                break;
            }
        }
        Self::of_samples(
            entries
                .into_iter()
                .map(|(_, contender, samples)| (contender.name, samples)),
        )
    }

    /// For passes so long that the caches need no warming. Each side has a name and a pass. They take
    /// turns until `duration` has passed.
    pub fn measure_slow(mut sides: [(&str, &mut dyn FnMut()); 2], duration: Duration) -> Self {
        let (start, mut samples) = (Instant::now(), [Vec::new(), Vec::new()]);
        while samples[0].is_empty() || start.elapsed() < duration {
            for ((_, pass), samples) in sides.iter_mut().zip(&mut samples) {
                let start = Instant::now();
                pass();
                samples.push(start.elapsed().as_nanos() as f64);
            }
        }
        Self {
            per: Per::Pass,
            ..Self::of_samples(sides.iter().map(|side| side.0).zip(samples))
        }
    }

    /// From each side's name and nanoseconds per packet, ours first.
    pub fn of_samples(sides: impl IntoIterator<Item = (impl Into<String>, Vec<f64>)>) -> Self {
        let mut timings = sides
            .into_iter()
            .map(|(name, samples)| Timing::from_samples(name.into(), samples));
        Self {
            ours: timings.next().expect("every case has our side"),
            peers: timings.collect(),
            per: Per::Packet,
            notes: Vec::new(),
        }
    }

    /// The peer to beat.
    pub fn fastest_peer(&self) -> &Timing {
        let peers = self.peers.iter();
        let fastest = peers.min_by(|a, b| a.median.total_cmp(&b.median));
        fastest.expect("every case has a peer")
    }

    /// How many times faster ours is than the fastest peer.
    pub fn speedup(&self) -> f64 {
        self.fastest_peer().median / self.ours.median
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interrupted_sample_moves_neither_median_nor_quartiles() {
        let timing = Timing::from_samples(String::new(), vec![4.0, 1e6, 2.0, 1.0, 3.0]);
        assert_eq!((timing.median, timing.quartiles), (3.0, [2.0, 4.0]));
    }

    #[test]
    fn speedup_is_against_the_fastest_peer() {
        let timing = |ns| Timing::from_samples(String::new(), vec![ns]);
        let comparison = Comparison {
            ours: timing(2.0),
            peers: [30.0, 10.0, 20.0].map(timing).into(),
            per: Per::Packet,
            notes: Vec::new(),
        };
        assert_eq!(comparison.speedup(), 5.0);
    }
}
