//! Frames that a device lost before a packet socket could see them.
//!
//! `rx_dropped` is left out, because it also counts frames that the socket saw and the host then
//! had no use for, such as those of a VLAN that it is not on.

use super::netlink::LinkStats;
use crate::stats::PortStats;

/// Adds what was lost between two readings. A counter that fell was reset, and adds nothing.
pub(super) fn count(before: &LinkStats, now: &LinkStats, stats: &mut PortStats) {
    let rise = |counter: fn(&LinkStats) -> u64| counter(now).saturating_sub(counter(before));
    let add = |total: &mut u64, count| *total = total.saturating_add(count);

    // Drivers put one overflow in several of these: igb's FIFO errors include its missed frames.
    let missed = rise(|link| link.rx_missed_errors)
        .max(rise(|link| link.rx_fifo_errors))
        .max(rise(|link| link.rx_over_errors));
    let oversized = rise(|link| link.rx_length_errors);
    let damaged = rise(|link| link.rx_crc_errors).saturating_add(rise(|link| link.rx_frame_errors));
    // The total is meant to include the parts, but i40e and virtio_net leave some out.
    let errors = rise(|link| link.rx_errors).max(oversized.saturating_add(damaged));

    add(&mut stats.missed, missed);
    add(&mut stats.oversized, oversized);
    add(&mut stats.damaged, damaged);
    add(&mut stats.receive_errors, errors);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counted(before: LinkStats, change: impl FnOnce(&mut LinkStats)) -> [u64; 4] {
        let (mut now, mut stats) = (before, PortStats::default());
        change(&mut now);
        count(&before, &now, &mut stats);
        [
            stats.missed,
            stats.receive_errors,
            stats.oversized,
            stats.damaged,
        ]
    }

    #[test]
    fn an_overflow_in_several_counters_is_missed_once() {
        let igb = |now: &mut LinkStats| (now.rx_missed_errors, now.rx_fifo_errors) = (4, 7);
        assert_eq!(counted(LinkStats::default(), igb), [7, 0, 0, 0]);
    }

    #[test]
    fn a_large_counter_that_stands_still_or_is_reset_does_not_hide_a_small_one() {
        let before = LinkStats {
            rx_missed_errors: 1000,
            rx_fifo_errors: 1000,
            ..LinkStats::default()
        };
        let change = |now: &mut LinkStats| (now.rx_fifo_errors, now.rx_over_errors) = (0, 2);
        assert_eq!(counted(before, change), [2, 0, 0, 0]);
    }

    #[test]
    fn receive_errors_include_their_parts_whether_or_not_the_driver_does() {
        for (total, expected) in [(0, 6), (6, 6), (9, 9)] {
            let counts = counted(LinkStats::default(), |now| {
                (now.rx_length_errors, now.rx_crc_errors, now.rx_frame_errors) = (1, 2, 3);
                now.rx_errors = total;
            });
            assert_eq!(counts, [0, expected, 1, 5]);
        }
    }
}
