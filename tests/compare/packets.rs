//! The same packets in other forms.

use crate::command::compare;
use crate::traffic::*;

fn cut_to(len: usize, frames: &[Seen]) -> Vec<Seen> {
    changed(frames, |mut seen| {
        seen.bytes.truncate(len);
        seen
    })
}

#[test]
fn padding_tags_and_labels_at_one_end_make_no_difference() {
    let ack = |n: u64| Seen::tcp(START + n * MS, [ALICE, BOB], n as u32, &[]);
    let sent: Vec<Seen> = (0..200).map(ack).collect();
    let qinq = [0x88, 0xa8, 0, 1, 0x91, 0, 0, 2, 8, 0];
    let mpls = [0x88, 0x47, 0, 1, 0, 64, 0, 2, 1, 64];
    let pppoe = [0x88, 0x64, 0x11, 0, 0, 1, 0, 42, 0, 0x21];
    for header in [&[8, 0][..], &qinq, &mpls, &pppoe] {
        let wrap = |seen: Seen| {
            let parts = [&seen.bytes[..12], header, &seen.bytes[IP..], b"junk..FCS!"];
            Seen::new(seen.time + MS, parts.concat())
        };
        compare(&sent, &changed(&sent, wrap)).assert_only_lost(0);
    }
}

#[test]
fn different_snap_lengths_are_compared_on_the_shared_bytes_with_a_note() {
    let sent = flow_of([ALICE, BOB], 300, 1000, MS);
    let received = carried(&without(&sent, |n| n == 500));
    for (sent, received, shared) in [
        (cut_to(96, &sent), received.clone(), "first 82 bytes"),
        (cut_to(200, &sent), cut_to(96, &received), "first 78 bytes"),
    ] {
        let answer = compare(&sent, &received);
        assert_eq!((answer.status, answer.failures()), (0, [1, 0]));
        assert_eq!(answer.notes(), ["snap_length"]);
        assert!(answer.stderr.contains(shared));
    }
}

#[test]
fn a_snap_length_that_shows_only_beyond_the_look_ahead_is_heeded() {
    let long = shifted(&flow_of([ALICE, BOB], 300, 1000, MS), 4 * SECOND as i64);
    let sent = [flow(70_000, MS / 20), long].concat();
    let answer = compare(&sent, &cut_to(96, &carried(&sent)));
    assert_eq!(
        (answer.failures(), answer.notes()),
        ([0, 0], vec!["snap_length"])
    );
}

#[test]
fn packets_cut_on_the_path_are_not_taken_for_a_snap_length() {
    let sent = flow_of([ALICE, BOB], 300, 1000, MS);
    let cut = changed(&cut_to(96, &sent[400..600]), |s| Seen::new(s.time, s.bytes));
    let answer = compare(&sent, &[&sent[..400], &cut, &sent[600..]].concat());
    assert_eq!(
        (answer.causes(), answer.notes()),
        (vec!["tampering"], vec![])
    );
}
