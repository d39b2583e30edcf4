//! What follows from the operator's settings.

use std::time::Duration;

use humantime::format_duration;
use pathproof_sketch::{Scheme, Sketch};
use statrs::distribution::{Binomial, ChiSquared, ContinuousCDF, DiscreteCDF};

use crate::settings::{Protocol, Settings, SettingsError};
use crate::time::Span;

/// Workers get each interval's plan this long before it starts, so a busy management core loses nothing.
pub(crate) const LEAD: Span = Span::from_millis(1000);

/// The most intervals that one direction keeps open. The longest `timeout` at the shortest `interval`
/// needs about half of it; the rest lets a stalled site catch up in bounded memory.
pub(crate) const MAX_OPEN: usize = 512;

const BIN_STEP: usize = 64;
const MAX_BINS: usize = 32_768;

/// Probes are planned this much above what Theorem 2 asks, so that a slight fall in the rate does not
/// leave an interval pending.
const PROBE_MARGIN: f64 = 1.1;

/// The most probes a second on one direction of a path. Their acknowledgements take half of what the
/// peer link's control lane allows.
const MAX_PROBE_RATE: f64 = 200_000.0;

/// The bytes that a planned probe may take at Alice: twice an entry in her table and its timing.
const PROBE_COST: f64 = 150.0;

/// Settings that were found workable, and the figures that follow from them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    settings: Settings,
    bins: usize,
    error: f64,
}

impl Parameters {
    /// Checks the settings and sizes the sketch.
    pub fn new(settings: Settings) -> Result<Self, SettingsError> {
        let refuse = |setting, problem: String| Err(SettingsError { setting, problem });
        let Settings {
            alpha, beta, delta, ..
        } = settings;

        for (setting, value, least, most) in [
            ("interval", settings.interval, 100, 3_600_000),
            ("timeout", settings.timeout, 10, 10_000),
            ("max_wait", settings.max_wait, 0, 86_400_000),
        ] {
            let (least, most) = (Duration::from_millis(least), Duration::from_millis(most));
            if !(least..=most).contains(&value) || value.subsec_nanos() % 1_000_000 != 0 {
                let [value, least, most] = [value, least, most].map(format_duration);
                let problem = format!("is {value}; use whole milliseconds, from {least} to {most}");
                return refuse(setting, problem);
            }
        }
        for (setting, value) in [("alpha", alpha), ("beta", beta), ("delta", delta)] {
            if !(value > 0.0 && value < 1.0) {
                let problem = format!("is {value}; use a rate between 0 and 1, such as 0.01 or 1%");
                return refuse(setting, problem);
            }
        }
        if settings.protocols().next().is_none() {
            let problem = "is empty; name one, or remove the setting";
            return refuse("protocols", problem.into());
        }
        if settings.has_server() && !settings.protocols().all(Protocol::has_server) {
            let problem = "mixes a server's protocols with those between peers; keep one kind";
            return refuse("protocols", problem.into());
        }
        if settings.transmitting_server && settings.interval > Duration::from_secs(10) {
            let problem = "is over 10s, in which a transmitting server's counters could run out";
            return refuse("interval", problem.into());
        }
        if alpha >= beta {
            let problem = format!(
                "({alpha}) must be below `beta` ({beta}): loss up to alpha is benign, and loss above \
                 beta is an alarm"
            );
            return refuse("alpha", problem);
        }

        // V over its mean is close to χ²(N)/N. It must stay within 1 ± ε.
        let epsilon = (beta - alpha) / (beta + alpha);
        let sized = (BIN_STEP..=MAX_BINS).step_by(BIN_STEP).find_map(|bins| {
            let n = bins as f64;
            let v = ChiSquared::new(n).ok()?;
            let too_high = |error: f64| v.sf(n * (1.0 + error)) > delta;
            let enough = !too_high(epsilon) && v.cdf(n * (1.0 - epsilon)) <= delta;
            enough.then(|| {
                let mut errors = (1..100).map(|step| epsilon * f64::from(step) / 100.0);
                (bins, errors.find(|&e| !too_high(e)).unwrap_or(epsilon))
            })
        });
        match sized {
            Some((bins, error)) => Ok(Self {
                settings,
                bins,
                error,
            }),
            None => refuse(
                "alpha",
                format!(
                    "({alpha}) is too close to `beta` ({beta}) to tell them apart with `delta` \
                     {delta:e}; widen the gap or raise delta"
                ),
            ),
        }
    }

    /// The settings that these follow from.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// N, the sketch's size: the least that meets δ.
    pub fn bins(&self) -> usize {
        self.bins
    }

    /// An empty sketch. Without that protocol it is a token, which stays empty.
    pub(crate) fn sketch(&self) -> Sketch {
        match self.settings.sketch {
            Some(scheme) => Sketch::new(scheme, self.bins),
            None => Sketch::new(Scheme::Ccf, 2),
        }
    }

    /// The length of an interval.
    pub fn interval(&self) -> Span {
        self.settings.interval.into()
    }

    /// How far to each side of a cut packets are logged, memory allowing.
    pub fn reach(&self) -> Span {
        (self.interval() / 2).min(self.timeout())
    }

    /// How long after her cut Alice waits for Bob's report: until both have their logs, and then for
    /// a slow round trip with retransmissions.
    pub fn deadline(&self) -> Span {
        self.reach() + self.timeout() + self.retransmissions()
    }

    /// The end of a deadline that is left for retransmissions. The peer's evidence is due before it.
    pub(crate) fn retransmissions(&self) -> Span {
        self.timeout() + Span::from_millis(1000)
    }

    /// How long after a cut a site waits for its ports to count their drops. It leaves Bob's report
    /// time to meet the [`deadline`](Self::deadline).
    pub fn drop_wait(&self) -> Span {
        self.deadline() - self.timeout() - Span::from_millis(250)
    }

    /// The most plans of one direction that a worker holds at once when all is well.
    pub fn plans_in_flight(&self) -> usize {
        (LEAD.as_nanos() / self.interval().as_nanos()) as usize + 3
    }

    pub(crate) fn timeout(&self) -> Span {
        self.settings.timeout.into()
    }

    /// The sketch overestimates by more than this share with probability δ at most.
    pub(crate) fn error(&self) -> f64 {
        self.error
    }

    /// Alarm when the failures pass 2αβT / (α + β), the point at which a benign and a failing path
    /// are equally likely.
    pub fn threshold(&self, sent: u64) -> f64 {
        let Settings { alpha, beta, .. } = self.settings;
        2.0 * alpha * beta * sent as f64 / (alpha + beta)
    }

    /// How many packets a verdict gathers. The χ² law needs a dense difference, which about N/2 benign
    /// losses give: 51,200 packets by default.
    pub fn enough_packets(&self) -> u64 {
        (self.bins as f64 / 2.0 / self.settings.alpha) as u64
    }

    /// Alarm when more than √(αβ) of the probes fail.
    pub fn probe_threshold(&self, probes: u64) -> f64 {
        (self.settings.alpha * self.settings.beta).sqrt() * probes as f64
    }

    /// How many probes a verdict gathers: Theorem 2's pT > 3 ln(1/δ) / (√β − √α)², which is 48,314 by
    /// default. Past β = 4α, where the theorem stops, the Chernoff bound's 3 becomes 1 + √(β/α).
    pub fn enough_probes(&self) -> u64 {
        let Settings {
            alpha, beta, delta, ..
        } = self.settings;
        let factor = (1.0 + (beta / alpha).sqrt()).max(3.0);
        (-factor * delta.ln() / (beta.sqrt() - alpha.sqrt()).powi(2)).ceil() as u64
    }

    /// How many probes an interval may have, over all classes, when a path has so much memory for them.
    pub fn probe_budget(&self, bytes: usize) -> u32 {
        let affordable = bytes as f64 / PROBE_COST / self.intervals_with_probes();
        affordable.min(MAX_PROBE_RATE * self.interval().as_secs_f64()) as u32
    }

    /// The least memory whose [budget](Self::probe_budget) has so many probes, if any has.
    #[doc(hidden)]
    pub fn probe_memory(&self, probes: u32) -> usize {
        ((f64::from(probes) + 0.5) * PROBE_COST * self.intervals_with_probes()) as usize
    }

    /// How many probes of each class an interval is planned to have. `classes` counts the named ones,
    /// and one more for the other packets.
    pub fn probes_per_interval(&self, budget: u32, classes: usize) -> u32 {
        let wanted = (PROBE_MARGIN * self.enough_probes() as f64) as u32;
        wanted.min(budget / classes as u32).max(16)
    }

    /// The most probes that await their acknowledgement.
    pub(crate) fn table_size(&self, budget: u32) -> usize {
        (2.0 * f64::from(budget.max(512)) * self.intervals_with_probes()) as usize
    }

    /// How many intervals keep their probes at once, at worst.
    pub(crate) fn intervals_with_probes(&self) -> f64 {
        1.0 + self.deadline().as_secs_f64() / self.interval().as_secs_f64()
    }

    /// How often Bob sends his acknowledgements.
    pub(crate) fn ack_period(&self) -> Span {
        (self.timeout() / 5).clamp(Span::from_millis(20), Span::from_millis(200))
    }

    /// A worker that does not poll for longer than this makes probes look late.
    pub fn worker_lag(&self) -> Span {
        self.timeout() / 2
    }

    /// Whether loss at rate α is too unlikely to have given so many failures. Every interval until
    /// `max_wait` takes another look, so each gets its share of δ.
    pub(crate) fn beyond_chance(&self, failures: f64, among: u64) -> bool {
        let failures = failures as u64;
        let chance = self.settings.delta / f64::from(self.max_gathered());
        failures > 0
            && Binomial::new(self.settings.alpha, among.max(failures))
                .is_ok_and(|benign| benign.sf(failures - 1) < chance)
    }

    /// How many intervals a verdict may gather.
    pub fn max_gathered(&self) -> u32 {
        let Settings {
            max_wait, interval, ..
        } = self.settings;
        (max_wait.as_millis() / interval.as_millis()).max(1) as u32
    }

    /// Those of the terms that a server and its clients must share.
    pub(crate) fn timing_terms(&self) -> impl Iterator<Item = (String, String)> {
        let terms = self.terms().into_iter();
        terms
            .filter(|(name, _)| ["interval", "timeout"].contains(name))
            .map(|(name, value)| (name.into(), value))
    }

    /// The settings by name, as the peers compare them.
    pub(crate) fn terms(&self) -> [(&'static str, String); 8] {
        let s = self.settings;
        let protocols: Vec<&str> = s.protocols().map(Protocol::name).collect();
        [
            ("protocols", format!("[{}]", protocols.join(", "))),
            ("sketch", s.sketch.unwrap_or_default().name().into()),
            ("interval", format_duration(s.interval).to_string()),
            ("alpha", s.alpha.to_string()),
            ("beta", s.beta.to_string()),
            ("delta", format!("{:e}", s.delta)),
            ("timeout", format_duration(s.timeout).to_string()),
            ("max_wait", format_duration(s.max_wait).to_string()),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(change: impl FnOnce(&mut Settings)) -> Result<Parameters, SettingsError> {
        let mut settings = Settings::default();
        change(&mut settings);
        Parameters::new(settings)
    }

    #[test]
    fn the_defaults_give_the_known_figures() {
        let parameters = with(|_| ()).unwrap();
        assert_eq!(parameters.bins(), 512);
        assert_eq!(parameters.threshold(1_000_000).round(), 6667.0);
        assert_eq!(parameters.enough_packets(), 51_200);
        assert_eq!(parameters.enough_probes(), 48_314);
    }

    #[test]
    fn the_sketch_grows_as_delta_shrinks() {
        let bins = |delta| with(|s| s.delta = delta).unwrap().bins();
        assert_eq!([bins(4e-3), bins(1e-4), bins(1e-9)], [192, 320, 832]);
    }

    #[test]
    fn unworkable_settings_are_named() {
        let blamed = |change: fn(&mut Settings)| with(change).unwrap_err().setting;
        assert_eq!(blamed(|s| s.alpha = 0.01), "alpha");
        assert_eq!(blamed(|s| s.alpha = 0.0099), "alpha");
        assert_eq!(blamed(|s| s.beta = f64::NAN), "beta");
        assert_eq!(blamed(|s| s.delta = 0.0), "delta");
        assert_eq!(blamed(|s| s.interval = Duration::ZERO), "interval");
        assert_eq!(
            blamed(|s| (s.sketch, s.sampling) = (None, false)),
            "protocols"
        );
        assert_eq!(blamed(|s| s.timeout = Duration::MAX), "timeout");
    }
}
