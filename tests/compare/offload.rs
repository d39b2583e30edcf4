//! Packets above the MTU: excused when their segments are at the other end, and only then.

use crate::command::{Files, compare};
use crate::traffic::*;

const MSS: usize = 1448;

/// Packets of five segments, as the host has them.
fn offloaded() -> Vec<Seen> {
    flow_of([ALICE, BOB], 5 * MSS, 100, 20 * MS)
}

fn segmented(frames: &[Seen]) -> Vec<Seen> {
    let split = |seen: &Seen| {
        let first = u32::from_be_bytes(*seen.bytes[TCP + 4..].first_chunk().unwrap());
        let segments = (0..).zip(seen.bytes[PAYLOAD..].chunks(MSS));
        Vec::from_iter(segments.map(|(n, payload)| {
            let time = seen.time + u64::from(n) * 12_000;
            Seen::tcp(time, [ALICE, BOB], first + n * MSS as u32, payload)
        }))
    };
    frames.iter().flat_map(split).collect()
}

#[test]
fn a_capture_before_segmentation_is_offload_with_the_remedy() {
    let received = shifted(&carried(&segmented(&offloaded())), HOUR as i64);
    let without_length = changed(&offloaded(), |seen| seen.with(IP + 2, &[0, 0]));
    for sent in [offloaded(), without_length] {
        let answer = compare(&sent, &received);
        assert_eq!(
            (answer.causes(), answer.notes()),
            (vec!["offload"], vec!["offload"])
        );
        assert_eq!(
            ["sent", "received", "alarms"].map(|n| answer.total(n)),
            [100, 500, 0]
        );
        assert_eq!(answer.status, 1);
        assert!(answer.stderr.contains("tso off gso off"));
    }
}

#[test]
fn a_capture_after_receive_offload_is_offload_with_the_remedy() {
    let answer = compare(&segmented(&offloaded()), &carried(&offloaded()));
    assert_eq!(answer.causes(), ["offload"]);
    assert!(answer.stderr.contains("gro off"));
}

#[test]
fn a_host_that_offloads_both_gets_both_remedies() {
    let (small, large) = (flow(2000, MS), offloaded());
    let sent = changed(&merged(&[&small, &large]), |mut seen| {
        seen.bytes[TCP + 16] ^= 0x55;
        seen
    });
    let files = Files::new(&sent, &carried(&merged(&[&small, &segmented(&large)])));
    let answer = files.compare(&[]);
    assert_eq!(answer.notes(), ["offload", "checksum_offload"]);
    assert_eq!(files.compare(&answer.proposal()).causes(), ["offload"]);
}

#[test]
fn offload_excuses_no_more_than_it_can_account_for() {
    let (small, large) = (flow(4000, MS / 2), &offloaded()[5..8]);
    let arrived = merged(&[&without(&small, |n| n % 10 == 5), &segmented(large)]);
    let answer = compare(&merged(&[&small, large]), &carried(&arrived));
    assert_eq!(answer.notes(), ["offload"]);
    assert_eq!(answer.total("alarms"), 2);
    assert!(!answer.causes().contains(&"offload"));
}

#[test]
fn lost_jumbo_frames_are_loss() {
    let (small, jumbo) = (flow(2000, MS), shifted(&offloaded(), 10 * MS as i64));
    let sent = merged(&[&small, &jumbo]);
    let some = merged(&[&small, &without(&jumbo, |n| n % 2 == 1)]);
    compare(&sent, &carried(&some)).assert_only_lost(50);

    // A path that takes none of them, and a sender that tries again in smaller pieces.
    let resent = merged(&[&small, &shifted(&segmented(&jumbo), 200 * MS as i64)]);
    compare(&merged(&[&resent, &jumbo]), &carried(&resent)).assert_only_lost(100);
}

#[test]
fn forged_jumbo_frames_do_not_excuse_loss() {
    let sent = flow(2000, MS);
    let forged = merged(&[&without(&sent, |n| n % 20 == 9), &offloaded()[1..]]);
    let answer = compare(&sent, &carried(&forged));
    assert_eq!(
        (answer.causes(), answer.notes()),
        (vec!["tampering"], vec![])
    );
}
