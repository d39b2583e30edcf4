//! What became of some probes, kept by rank so that they can be counted at any rate.

use super::level::Level;

/// The probes at one level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Count {
    pub probes: u64,
    /// Acknowledged within `timeout`.
    pub timely: u64,
    /// Acknowledged after it.
    pub late: u64,
}

impl Count {
    pub fn failed(&self) -> u64 {
        self.probes - self.timely
    }

    pub fn lost(&self) -> u64 {
        self.failed() - self.late
    }

    fn add(&mut self, other: &Self) {
        self.probes += other.probes;
        self.timely += other.timely;
        self.late += other.late;
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Census(Vec<Count>);

impl Census {
    /// The probes of exactly this rank.
    pub fn of(&mut self, rank: Level) -> &mut Count {
        // Most classes of most paths are idle, so the table is made on demand.
        self.0.resize(Level::COUNT, Count::default());
        &mut self.0[rank.index()]
    }

    pub fn at(&self, level: Level) -> Count {
        let mut total = Count::default();
        (self.0.iter().skip(level.index())).for_each(|count| total.add(count));
        total
    }

    pub fn merge(&mut self, other: &Self) {
        (self.0).resize(self.0.len().max(other.0.len()), Count::default());
        for (ours, theirs) in self.0.iter_mut().zip(&other.0) {
            ours.add(theirs);
        }
    }
}
