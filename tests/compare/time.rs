//! Clocks that differ, drift and jump, and captures that cover different times.

use crate::command::{Files, compare};
use crate::traffic::*;

#[test]
fn clocks_any_distance_apart_give_the_same_result() {
    let sent = flow(3000, MS);
    let received = carried(&without(&sent, |n| n % 500 == 250));
    for offset in [HOUR as i64, -(HOUR as i64), -(START as i64)] {
        let answer = compare(&sent, &shifted(&received, offset));
        answer.assert_only_lost(6);
        assert_eq!(answer.intervals()[0]["start"], "2010-01-01T00:00:00.000Z");
        let found = answer.json["offset_seconds"].as_f64().unwrap();
        assert!((found - offset as f64 / 1e9 - 0.032).abs() < 0.002);
    }
}

#[test]
fn intervals_of_any_length_give_the_same_counts() {
    let sent = flow(3000, MS);
    let files = Files::new(&sent, &carried(&without(&sent, |n| n % 500 == 250)));
    for (interval, rows) in [("100ms", 30), ("1500ms", 2), ("1h", 1)] {
        let answer = files.compare(&["--interval", interval]);
        answer.assert_only_lost(6);
        assert_eq!(answer.intervals().len(), rows);
    }
}

#[test]
fn gaps_of_years_are_not_listed_and_keep_their_dates() {
    let mut sent = flow(3000, MS);
    (1000..3000).for_each(|n| sent[n].time += n as u64 / 1000 * YEAR);
    let answer = compare(&sent, &carried(&without(&sent, |n| n == 999 || n == 1000)));
    answer.assert_only_lost(2);
    let starts = Vec::from_iter(answer.intervals().iter().map(|i| &i["start"]));
    let expected = [
        "2010-01-01T00:00:00.000Z",
        "2011-01-01T00:00:01.000Z",
        "2012-01-01T00:00:02.000Z",
    ];
    assert_eq!(starts, expected);
}

#[test]
fn a_clock_that_drifts_by_more_than_an_interval_is_followed() {
    // Two packets every 100 s, at 200 parts in a million.
    let mut sent = flow(200, 50 * SECOND);
    (0..100).for_each(|n| sent[2 * n + 1].time = sent[2 * n].time + MS);
    let mut received = carried(&sent);
    (received.iter_mut()).for_each(|seen| seen.time += (seen.time - START) / 5000);
    compare(&sent, &received).assert_only_lost(0);
}

#[test]
fn timestamps_that_step_back_across_a_cut_count_once() {
    let ordered = flow(4000, MS);
    let mut sent = ordered.clone();
    // As when two interfaces take turns to write.
    (sent[800..].chunks_mut(400)).for_each(|turn| turn.rotate_left(250));
    compare(&sent, &carried(&ordered)).assert_only_lost(0);
    compare(&sent, &carried(&without(&ordered, |n| n == 1000))).assert_only_lost(1);
}

#[test]
fn a_timestamp_that_jumps_far_and_returns_counts_once_even_if_its_packet_is_lost() {
    for (gap, odd) in [(MS, START + 51 * YEAR), (MS, 0), (3 * SECOND, START + HOUR)] {
        let ordinary = flow(40, gap);
        let mut sent = ordinary.clone();
        sent[20].time = odd;
        let over_path = |frames: &[Seen]| delayed(frames, 30 * MS..31 * MS);
        for (sent, received) in [(&sent, &sent), (&sent, &ordinary), (&ordinary, &sent)] {
            compare(sent, &over_path(received)).assert_only_lost(0);
            for lost in [19, 20, 21] {
                compare(sent, &over_path(&without(received, |n| n == lost))).assert_only_lost(1);
            }
        }
    }
}

#[test]
fn captures_spliced_out_of_order_are_compared_piece_by_piece() {
    for gap in [MS, 400 * MS] {
        let mut sent = flow(300, gap);
        sent[..100].iter_mut().for_each(|seen| seen.time += YEAR);
        let received = without(&sent, |n| [98, 99, 100, 200].contains(&n));
        compare(&sent, &delayed(&received, 30 * MS..31 * MS)).assert_only_lost(4);
    }
}

#[test]
fn one_clock_that_is_set_by_hours_raises_no_alarm() {
    let sent = flow(4000, MS);
    let received = delayed(&sent, 30 * MS..30 * MS + 1);
    for by in [2 * HOUR as i64, -2 * HOUR as i64, -(SECOND as i64)] {
        let set = |frames: &[Seen]| [&frames[..1500], &shifted(&frames[1500..], by)].concat();
        for answer in [
            compare(&set(&sent), &received),
            compare(&sent, &set(&received)),
        ] {
            assert_eq!((answer.status, answer.failures()), (0, [0, 0]), "{by}");
            assert_eq!(answer.not_covered(), [0, 0]);
        }
    }
}

#[test]
fn a_jump_that_the_path_could_have_made_is_an_alarm() {
    let sent = flow(6000, MS);
    let late = [&sent[..2500], &shifted(&sent[2500..], 3 * SECOND as i64)].concat();
    let answer = compare(&sent, &carried(&late));
    assert_eq!(
        (answer.causes(), answer.notes()),
        (vec!["delay"], vec!["delay_step"])
    );
    assert_eq!((answer.status, answer.failures()), (1, [0, 0]));
}

#[test]
fn packets_held_and_released_fail_and_the_path_then_recovers() {
    let sent = flow(12_000, MS);
    let mut held = sent.clone();
    (2500..5500).for_each(|n| held[n].time = sent[5500].time);
    let answer = compare(&sent, &carried(&held));
    assert_eq!(answer.status, 1);
    assert_eq!(answer.intervals()[11]["verdict"], "ok");
}

#[test]
fn time_that_only_one_capture_covers_is_counted_and_not_judged() {
    let sent = flow(20_000, MS / 2);
    let received = shifted(&carried(&without(&sent, |n| n == 9000)), HOUR as i64);
    let files = Files::new(&sent, &received[5100..15_100]);
    let answer = files.compare(&["--overlap-only"]);
    assert_eq!((answer.status, answer.failures()), (0, [1, 0]));
    assert_eq!(answer.not_covered(), [9999, 0]);
    assert_eq!(answer.intervals()[0]["verdict"], "inconclusive");
    answer.assert_rows_add_up();

    let answer = files.compare(&[]);
    assert_eq!((answer.status, answer.total("alarms")), (1, 0));
    assert_eq!(answer.proposal(), ["--overlap-only"]);

    let answer = compare(&sent[5100..7100], &received);
    assert_eq!((answer.status, answer.failures()), (0, [0, 0]));
    assert_eq!(answer.not_covered(), [0, 17_999]);
}

#[test]
fn a_capture_that_runs_on_after_the_path_dies_shows_loss() {
    let sent = flow(5000, MS);
    let mut received = carried(&sent[1000..3000]);
    received.insert(0, Seen::arp(START - SECOND));
    received.push(Seen::arp(START + 6 * SECOND));
    let answer = Files::new(&sent, &received).compare(&["--overlap-only"]);
    answer.assert_only_lost(3000);
    assert_eq!(answer.status, 1);
}

#[test]
fn a_start_beyond_the_look_ahead_is_found_in_a_file_and_on_a_pipe() {
    let sent = flow(160_000, MS / 20);
    let late = carried(&without(&sent[80_000..], |n| n == 40_000));
    // By the clocks, it is the other capture that starts later.
    let files = Files::new(&sent, &shifted(&late, -(HOUR as i64)));
    for answer in [files.compare(&[]), files.compare_piped(&[])] {
        assert_eq!((answer.status, answer.failures()), (0, [1, 0]));
        assert_eq!(answer.not_covered(), [80_000, 0]);
    }
}
