//! One scrape of `/metrics`.
//!
//! Series are chosen by their name without `pathproof_`, and then any labels that they must have,
//! all apart by spaces: `path_causes_total path="main" cause="loss"`.

use std::fmt;

pub struct Metrics {
    pub text: String,
}

impl Metrics {
    pub fn new(text: String) -> Self {
        Self { text }
    }

    /// Each series, and its value.
    pub fn series(&self) -> impl Iterator<Item = (&str, f64)> {
        let samples = self.text.lines().filter(|line| !line.starts_with('#'));
        samples.map(|line| {
            let (series, value) = line.rsplit_once(' ').unwrap();
            (series, value.parse().unwrap())
        })
    }

    pub fn values(&self, choice: &str) -> impl Iterator<Item = f64> {
        let (name, labels) = choice.split_once(' ').unwrap_or((choice, ""));
        self.series().filter_map(move |(series, value)| {
            let (own_name, own_labels) = series.split_once('{').unwrap_or((series, ""));
            let chosen = own_name.strip_prefix("pathproof_") == Some(name)
                && labels.split(' ').all(|label| own_labels.contains(label));
            chosen.then_some(value)
        })
    }

    /// Panics without a series, so that a misspelt one cannot pass for zero.
    #[track_caller]
    pub fn sum(&self, choice: &str) -> u64 {
        let sum = self.values(choice).reduce(|a, b| a + b);
        sum.unwrap_or_else(|| panic!("no series is {choice}: {self:?}")) as u64
    }

    pub fn intervals(&self, verdict: &str) -> u64 {
        self.sum(&format!("path_intervals_total verdict=\"{verdict}\""))
    }

    pub fn causes(&self, cause: &str) -> u64 {
        self.sum(&format!("path_causes_total cause=\"{cause}\""))
    }

    /// Whether this is the verdict that stands, by every protocol.
    pub fn says(&self, verdict: &str) -> bool {
        self.sum(&format!("path_verdict verdict=\"{verdict}\"")) == self.sum("path_verdict")
    }

    /// The sketch's count of packets `sent`, `lost`, `added` or `unjudged`.
    pub fn packets(&self, kind: &str) -> u64 {
        self.sum(&format!("path_{kind}_packets_total protocol=\"sketch\""))
    }

    /// Packets sent in the intervals that have closed, judged or not.
    pub fn accounted_for(&self) -> u64 {
        self.packets("sent") + self.packets("unjudged")
    }
}

impl fmt::Debug for Metrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut telling = self.series().filter(|&(_, value)| value != 0.0);
        telling.try_for_each(|(series, value)| write!(f, "\n{series} {value}"))
    }
}
