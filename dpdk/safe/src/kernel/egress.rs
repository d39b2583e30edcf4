//! Frames that the kernel took from us and then lost.
//!
//! The qdisc and the device count most of them, along with the frames that they refused, which are
//! `unsent` already. Nothing counts a queue that is purged, nor on Linux 6.1 what is sent while the
//! interface has none: both happen when the carrier goes or the qdiscs change. Around those events the
//! loss is what went in less what came out. That is not used at other times, because the host's own
//! frames and those in the NIC's ring blur it.

use std::time::{Duration, Instant};

use super::handover::Handed;
use super::netlink::{Link, Qdiscs};
use crate::stats::PortStats;

/// A queue that never empties must not hold verdicts back for ever.
const MAX_LAG: Duration = Duration::from_millis(500);

/// The fields are read in this order.
#[derive(Clone)]
pub(super) struct Sample {
    pub(super) started: Instant,
    pub(super) handed_before: Handed,
    pub(super) qdiscs: Qdiscs,
    pub(super) link: Link,
    pub(super) handed: Handed,
}

pub(super) struct Egress {
    last: Sample,
    /// Rejections during the last sample, which the kernel's counters may show only in the next.
    credit: u64,
    /// An event that the last sample's link showed may have come too late for its qdiscs.
    was_disturbed: bool,
    /// Whatever was sent before this has left the queue, or is counted.
    settled: Instant,
}

impl Egress {
    pub(super) fn new(first: Sample) -> Self {
        Self {
            settled: first.started,
            was_disturbed: !first.link.is_up,
            credit: 0,
            last: first,
        }
    }

    /// Adds what was lost since the last sample.
    pub(super) fn count(&mut self, now: Sample, stats: &mut PortStats) {
        let last = &self.last;
        let (device, last_device) = (&now.link.stats, &last.link.stats);
        let qdisc_drops = drops_between(&last.qdiscs, &now.qdiscs);
        let is_disturbed = qdisc_drops.is_none()
            || !now.link.is_up
            || now.link.carrier_changes != last.link.carrier_changes;

        let mut credit = self.credit + (now.handed.rejected - last.handed.rejected);
        let mut less_rejected = |drops: u64| {
            let rejected = drops.min(credit);
            credit -= rejected;
            drops - rejected
        };
        let mut in_queue = less_rejected(qdisc_drops.unwrap_or(0));
        let in_device = less_rejected(device.tx_dropped.saturating_sub(last_device.tx_dropped))
            .saturating_add(device.tx_errors.saturating_sub(last_device.tx_errors));
        // Older rejections that the kernel has not counted by now, such as a filter's, it never will.
        self.credit = credit.min(now.handed.rejected - now.handed_before.rejected);

        if is_disturbed || self.was_disturbed {
            let went_in = u64::from(last.qdiscs.queued) + (now.handed.taken - last.handed.taken);
            let vanished = went_in
                .saturating_sub(now.qdiscs.queued.into())
                .saturating_sub(device.tx_packets.saturating_sub(last_device.tx_packets))
                .saturating_sub(in_device);
            in_queue = in_queue.max(vanished);
        }
        stats.queue_dropped = stats.queue_dropped.saturating_add(in_queue);
        stats.transmit_errors = stats.transmit_errors.saturating_add(in_device);

        if now.qdiscs.queued == 0 {
            self.settled = now.started;
        }
        self.was_disturbed = is_disturbed;
        self.last = now;
    }

    pub(super) fn lag(&self, now: Instant) -> Duration {
        now.saturating_duration_since(self.settled).min(MAX_LAG)
    }
}

/// `None` if a qdisc was added, deleted or replaced. Its successor may look the same, but counts
/// from zero.
fn drops_between(last: &Qdiscs, now: &Qdiscs) -> Option<u64> {
    let rise = now.drops.wrapping_sub(last.drops).cast_signed();
    let is_same = now.layout == last.layout && now.sent_bytes >= last.sent_bytes;
    u64::try_from(rise).ok().filter(|_| is_same)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The total of `queue_dropped` after each change to a link that is up.
    fn totals<const N: usize>(drops: u32, changes: [fn(&mut Sample); N]) -> [u64; N] {
        let mut sample = Sample {
            started: Instant::now(),
            handed_before: Handed::default(),
            qdiscs: Qdiscs::default(),
            link: Link::default(),
            handed: Handed::default(),
        };
        (sample.qdiscs.drops, sample.link.is_up) = (drops, true);
        let (mut egress, mut stats) = (Egress::new(sample.clone()), PortStats::default());
        changes.map(|change| {
            sample.handed_before = sample.handed;
            change(&mut sample);
            egress.count(sample.clone(), &mut stats);
            stats.queue_dropped
        })
    }

    #[test]
    fn the_qdiscs_counter_may_wrap() {
        assert_eq!(totals(u32::MAX - 1, [|now| now.qdiscs.drops = 3]), [5]);
    }

    #[test]
    fn a_rejection_during_a_sample_explains_a_drop_in_the_next_and_no_later() {
        let totals = totals(
            0,
            [
                |now| now.handed.rejected = 10,
                |now| now.qdiscs.drops = 4,
                |now| now.qdiscs.drops = 7,
            ],
        );
        assert_eq!(totals, [0, 0, 3]);
    }

    #[test]
    fn a_purge_in_the_middle_of_a_sample_is_counted_in_the_next() {
        let totals = totals(
            0,
            [
                |now| (now.handed.taken, now.qdiscs.queued) = (9, 9),
                |now| now.link.carrier_changes = 2,
                |now| now.qdiscs.queued = 0,
            ],
        );
        assert_eq!(totals, [0, 0, 9]);
    }

    #[test]
    fn frames_swallowed_without_a_carrier_are_counted_though_no_counter_moves() {
        let changes: [fn(&mut Sample); 3] = [
            |now| now.link.is_up = false,
            |_| (),
            |now| now.handed.taken = 20,
        ];
        assert_eq!(totals(0, changes), [0, 0, 20]);
    }

    #[test]
    fn frames_that_wait_in_the_nics_ring_are_not_lost() {
        assert_eq!(totals(0, [|now| now.handed.taken = 100]), [0]);
    }
}
