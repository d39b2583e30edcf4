//! What a path does to packets, and what is concluded.

use crate::command::{Files, compare, write};
use crate::traffic::*;

#[test]
fn a_clean_path_that_reorders_across_every_cut_loses_nothing() {
    let sent = flow(20_000, MS / 4);
    let answer = compare(&sent, &carried(&sent));
    answer.assert_only_lost(0);
    assert_eq!(answer.status, 0);
}

#[test]
fn one_lost_packet_reads_one_in_its_interval_and_raises_no_alarm() {
    let sent = flow(5000, MS);
    let answer = compare(&sent, &carried(&without(&sent, |n| n == 1999)));
    answer.assert_only_lost(1);
    assert_eq!(answer.intervals()[1]["lost"], 1);
    assert_eq!(answer.status, 0);
}

#[test]
fn a_verdict_still_pending_at_the_end_goes_to_the_last_interval() {
    let sent = flow(500, 10 * MS);
    let answer = compare(&sent, &carried(&without(&sent, |n| n % 60 == 30)));
    let verdicts = Vec::from_iter(answer.intervals().iter().map(|i| &i["verdict"]));
    assert_eq!(
        verdicts,
        ["pending", "pending", "pending", "pending", "alarm"]
    );
    answer.assert_only_lost(8);
    assert_eq!(answer.status, 1);
}

#[test]
fn the_thresholds_decide_what_is_an_alarm() {
    let sent = flow(5000, MS);
    let files = Files::new(&sent, &carried(&without(&sent, |n| n % 50 == 25)));
    assert_eq!(files.compare(&[]).status, 1);
    let lenient = files.compare(&["--alpha", "5%", "--beta", "0.1"]);
    assert_eq!((lenient.status, lenient.total("lost")), (0, 100));
}

#[test]
fn an_outage_is_loss_and_gets_no_excuse() {
    let sent = flow(10_000, MS);
    let received = carried(&without(&sent, |n| (2500..7500).contains(&n)));
    compare(&sent, &received).assert_only_lost(5000);
}

#[test]
fn changed_payloads_are_tampering_and_get_no_excuse() {
    let sent = flow(3000, MS);
    let forge = |seen: Seen| match seen.time / MS % 5 {
        2 => seen.with(PAYLOAD + 4, b"no"),
        _ => seen,
    };
    let answer = compare(&sent, &carried(&changed(&sent, forge)));
    assert_eq!(
        (answer.causes(), answer.notes()),
        (vec!["tampering"], vec![])
    );
}

#[test]
fn replayed_packets_are_added() {
    let sent = flow(3000, MS);
    let replays = shifted(&sent[1000..1200], 100 * MS as i64);
    let answer = compare(&sent, &carried(&merged(&[&sent, &replays])));
    assert_eq!(answer.failures(), [0, 200]);
    assert_eq!(
        (answer.causes(), answer.notes()),
        (vec!["injection"], vec![])
    );
}

#[test]
fn one_packet_repeated_a_million_times_is_no_tampering() {
    let (files, packet) = (Files::new(&[], &[]), &flow(1, 0)[0]);
    let at = |n: u64, delay: u64| (START + n * 5000 + delay, packet);
    write(&files.sent, (0..1_000_000).map(|n| at(n, 0)));
    let arrived = (0..1_000_000).filter(|n| n % 1000 != 500);
    write(&files.received, arrived.map(|n| at(n, HOUR)));
    let answer = files.compare(&[]);
    answer.assert_only_lost(1000);
    assert_eq!(answer.status, 0);
}
