//! What is known of some packets by sampling them.

use super::prober::Sampled;
use crate::verdict::{Counts, Excuse, Probes};

/// The excuses whose size is in packets, of which the probes are a random share.
const EXCUSES: [Excuse; 3] = [Excuse::LocalDrops, Excuse::Offload, Excuse::TableFull];

/// The probes among so many packets, of one interval or several.
#[derive(Clone)]
pub(crate) struct Sample {
    pub(super) sent: u64,
    pub(super) sampled: Sampled,
    /// Packets that are known not to have arrived. The probes are among the others.
    pub(super) missing: u64,
    /// Packets that are known to be beyond checking. The same holds.
    pub(super) untagged: u64,
    /// How many failed packets each of [`EXCUSES`] could account for.
    excuses: [f64; EXCUSES.len()],
}

impl Sample {
    pub fn new(sent: u64, sampled: Sampled, local_drops: u64, segments: u64) -> Self {
        Self {
            sent,
            sampled,
            missing: 0,
            untagged: 0,
            excuses: [local_drops as f64, segments as f64, 0.0],
        }
    }

    /// So many packets were past the peer's limit on acknowledgements.
    pub fn with_withheld(mut self, packets: f64) -> Self {
        self.sampled.thinned |= packets > 0.0;
        self.excuses[2] = packets;
        self
    }

    pub fn with_exact(mut self, missing: u64, untagged: u64) -> Self {
        self.missing = missing;
        // Counts from a peer cannot then overflow a sum.
        self.untagged = untagged.min(1 << 40);
        self
    }

    pub fn has_failures(&self) -> bool {
        self.missing + self.untagged + self.sampled.census.at(self.sampled.level).failed() > 0
    }

    /// The probes that both ends looked for.
    pub fn probes(&self) -> Probes {
        let level = self.sampled.level.max(self.sampled.peer_level);
        let count = self.sampled.census.at(level);
        Probes {
            rate: level.rate(),
            sent: count.probes,
            lost: count.lost(),
            late: count.late,
            thinned: self.is_thinned(),
        }
    }

    /// The probes' loss, scaled up to all packets.
    pub fn counts(&self) -> Counts {
        let probes = self.probes();
        let rest = self.sent.saturating_sub(self.missing + self.untagged);
        let estimate = (rest as f64 * probes.lost as f64 / probes.sent.max(1) as f64).round();
        let lost = self.missing + rest.min(estimate as u64);
        Counts {
            received: self.sent.saturating_sub(lost),
            lost,
            added: 0,
        }
    }

    pub(super) fn is_thinned(&self) -> bool {
        self.sampled.thinned || self.sampled.peer_level > self.sampled.level
    }

    pub(super) fn excuses(&self) -> impl Iterator<Item = (Excuse, f64)> {
        EXCUSES.into_iter().zip(self.excuses)
    }

    /// An excuse that was not needed cannot be saved for a later interval.
    pub(super) fn without_spare_excuses(mut self) -> Self {
        let level = self.sampled.level;
        let failed = self.sampled.census.at(level).failed() as f64;
        let needed = self.missing as f64 + failed / level.rate().max(f64::MIN_POSITIVE);
        self.excuses = self.excuses.map(|size| size.min(needed));
        self
    }

    /// Each packet of the two has the same chance to be in the sum, so a quiet interval's many probes
    /// do not outweigh a busy one's few.
    pub(super) fn followed_by(mut self, other: &Self) -> Self {
        self.sent = self.sent.saturating_add(other.sent);
        self.sampled.merge(&other.sampled);
        self.missing += other.missing;
        self.untagged += other.untagged;
        for (size, more) in self.excuses.iter_mut().zip(other.excuses) {
            *size += more;
        }
        self
    }
}
