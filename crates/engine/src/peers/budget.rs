//! How much memory a site has, and how its paths share that.

use pathproof_protocol::{Parameters, Sighting, Span};

use super::packet_log::ENTRY_BYTES;

/// A stream's logs, over all workers, hold at least the first and at most the second of these many
/// packets to each side of a boundary. Settling costs the management core time for every one of them.
const CAPACITY: (usize, usize) = (64, 1 << 18);

/// How often the site's memory is shared out anew, by the paths' traffic.
pub(crate) const SHARING_PERIOD: Span = Span::from_millis(100);

/// The bytes that all of a site's paths may take between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Memory {
    /// For the packet logs, and for settling boundaries from them.
    pub seams: usize,
    /// For probes, shared among the paths that sample by their traffic.
    pub probes: usize,
}

impl Default for Memory {
    fn default() -> Self {
        Self {
            seams: 256 << 20,
            probes: 256 << 20,
        }
    }
}

/// Before a boundary, a stream logs at most so many times its capacity. Its rate is not known in advance.
pub(crate) const LOG_ALLOWANCE: usize = 5;

/// This share of [`Memory::seams`] is the workers' packet logs. The rest is for settling boundaries.
const LOG_SHARE: f64 = 0.4;

impl Memory {
    /// The bytes of all workers' packet logs. They have room at least for every stream's least capacity.
    pub(crate) fn for_logs(&self, max_paths: usize) -> usize {
        let least = 2 * max_paths * CAPACITY.0 * (LOG_ALLOWANCE + 1) * ENTRY_BYTES;
        least.max((self.seams as f64 * LOG_SHARE) as usize)
    }
}

/// Half of the memory goes to all streams alike, so that one that wakes up can settle its first boundary.
/// The other half follows the traffic.
pub(crate) struct LogBudget {
    bytes: usize,
    pub streams: usize,
    /// Packets a second, over all streams.
    pub total_rate: f64,
    pub longest_reach: Span,
}

impl LogBudget {
    pub fn new(bytes: usize) -> Self {
        Self {
            bytes,
            streams: 0,
            total_rate: 0.0,
            longest_reach: Span::ZERO,
        }
    }

    /// How many packets a stream of this rate may log to each side of a boundary.
    pub fn capacity(&self, rate: f64, parameters: &Parameters) -> usize {
        if parameters.settings().sketch.is_none() {
            return 1;
        }
        let even = 1.0 / self.streams.max(1) as f64;
        let busy = if self.total_rate > 0.0 {
            (rate / self.total_rate).min(1.0)
        } else {
            even
        };
        // Until its deadline, what was read from the logs is kept, with as much again to reconcile it.
        let closed =
            (parameters.deadline().as_nanos() / parameters.interval().as_nanos()) as usize + 1;
        let to_settle = (2 * 2 * size_of::<Sighting>() * closed) as f64 / (1.0 - LOG_SHARE);
        // Its entries must not overwrite those of the path that waits longest to read its own.
        let boundaries =
            ((self.longest_reach * 2).as_secs_f64() / parameters.interval().as_secs_f64()).ceil();
        let to_log = ((LOG_ALLOWANCE + 1) * ENTRY_BYTES) as f64 * boundaries.max(1.0) / LOG_SHARE;
        let affordable = (self.bytes as f64 * (even + busy) / 2.0 / to_settle.max(to_log)) as usize;
        // A power of two changes seldom, so the window does too.
        1 << affordable.clamp(CAPACITY.0, CAPACITY.1).ilog2()
    }
}

/// One path's part of the memory for probes.
pub(crate) struct ProbeShare {
    pub bytes: usize,
    /// How much it could use.
    wanted: usize,
    /// How far it may fall in one step.
    least: usize,
}

impl ProbeShare {
    /// A share of so many `bytes`, on a path of this `rate` in packets a second.
    pub fn new(bytes: usize, rate: f64, classes: usize, parameters: &Parameters) -> Self {
        // Enough for twice its packets to be probes, of whichever class, or for all that a verdict needs.
        let packets = (2.0 * rate * parameters.interval().as_secs_f64()) as u32;
        let probes = packets.min(parameters.probes_per_interval(u32::MAX, 1));
        // Both ends still hold plans that were made for the old share, and have room for twice what they
        // plan. So it halves no faster than those plans are judged.
        let half_life =
            parameters.interval() * parameters.plans_in_flight() as i64 + parameters.deadline();
        let kept = (-SHARING_PERIOD.as_secs_f64() / half_life.as_secs_f64()).exp2();
        Self {
            bytes,
            wanted: parameters.probe_memory(probes.saturating_mul(classes as u32)),
            least: (bytes as f64 * kept) as usize,
        }
    }
}

/// Moves every share one step towards what is fair. An idle path keeps half of an equal share, to start
/// with when it wakes up.
pub(crate) fn share_probe_memory(bytes: usize, shares: &mut [ProbeShare]) {
    let floor = bytes / shares.len().max(1) / 2;
    let mut fair = Vec::from_iter(shares.iter().map(|share| share.wanted.max(floor)));
    share_fairly(bytes, &mut fair);
    for (share, &fair) in shares.iter_mut().zip(&fair) {
        share.bytes = share.bytes.min(fair.max(share.least));
    }
    // A share grows only into what the others have given up.
    let mut free = bytes.saturating_sub(shares.iter().map(|share| share.bytes).sum());
    for (share, fair) in shares.iter_mut().zip(fair) {
        let more = fair.saturating_sub(share.bytes).min(free);
        (share.bytes, free) = (floor.max(share.bytes + more), free - more);
    }
}

/// Each gets what it wants or an equal part of what the others leave, whichever is less. What none wants
/// goes to all alike.
fn share_fairly(bytes: usize, wants: &mut [usize]) {
    let paths = wants.len().max(1);
    let mut sorted = wants.to_vec();
    sorted.sort_unstable();
    let (mut left, mut most) = (bytes, 0);
    for (want, others) in sorted.into_iter().zip((1..=paths).rev()) {
        most = want.min(left / others);
        left -= most;
    }
    for want in wants {
        *want = (*want).min(most) + left / paths;
    }
}

#[cfg(test)]
mod tests {
    use pathproof_protocol::Settings;

    use super::*;

    #[test]
    fn probe_memory_follows_the_traffic_and_is_never_overspent() {
        let shares = |wants: [usize; 4]| {
            let mut shares = wants.map(|wanted| ProbeShare {
                bytes: 0,
                wanted,
                least: 0,
            });
            share_probe_memory(8000, &mut shares);
            shares.map(|share| share.bytes)
        };
        assert_eq!(shares([0, 0, 0, 0]), [2000; 4]);
        assert_eq!(shares([0, 9000, 0, 0]), [1000, 5000, 1000, 1000]);
        assert_eq!(shares([1500, 9000, 0, 3000]), [1500, 2750, 1000, 2750]);
        assert_eq!(shares([9000; 4]), [2000; 4]);
    }

    #[test]
    fn a_busy_path_is_not_starved_by_many_idle_ones() {
        let parameters = Parameters::new(Settings::default()).unwrap();
        let mut budget = LogBudget::new(256 << 20);
        (budget.streams, budget.total_rate) = (2000, 1e6);
        assert_eq!(budget.capacity(1e6, &parameters), 1 << 17);
        assert_eq!(budget.capacity(0.0, &parameters), 64);
    }
}
