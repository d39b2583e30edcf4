use pathproof_psamp::Report;
use pathproof_psamp::ipfix::Event;
use pathproof_psamp::matching::{Fate, Kind, Segment, Tally};
use pathproof_time::Span;
use rand::prelude::*;

use crate::{at, flow, report};

/// Each end's reports, numbered by their place. `offset` is how far end 1's clock is ahead.
fn play(ends: [Vec<Report>; 2], offset: i64) -> ([Tally; 2], Vec<Fate>) {
    let shifts = [Span::ZERO, at(0) - at(offset)];
    let mut events = Vec::new();
    for (end, reports) in ends.into_iter().enumerate() {
        let edges = [-1_000_000, 1_000_000_000].map(|micros| {
            (
                at(-1_000_000),
                end,
                0,
                Event::Reached(at(micros) - shifts[end]),
            )
        });
        events.extend(edges);
        events.extend(reports.into_iter().zip(0..).map(|(report, number)| {
            (
                report.time + shifts[end],
                end,
                number,
                Event::Report(report),
            )
        }));
    }
    events.sort_by_key(|event| event.0);
    let (mut segment, mut fates) = (Segment::new(Span::from_millis(1000), 0), Vec::new());
    for (time, end, number, event) in events {
        segment.handle(end, &event, number, shifts[end]);
        segment.settle(time, |fate| fates.push(fate));
    }
    segment.finish(|fate| fates.push(fate));
    (segment.tallies().clone(), fates)
}

/// What end 1 sees of `sent` without those at the `lost` places.
fn carried(sent: &[Report], lost: &[u64], mut delay: impl FnMut() -> i64) -> Vec<Report> {
    let arrived = sent
        .iter()
        .zip(0..)
        .filter(|(_, place)| !lost.contains(place));
    let mut arrived = Vec::from_iter(arrived.map(|(report, _)| Report {
        time: report.time + (at(delay()) - at(0)),
        ..*report
    }));
    arrived.sort_by_key(|report| report.time);
    arrived
}

fn numbers(fates: &[Fate], kind: Kind) -> Vec<u64> {
    fates
        .iter()
        .filter(|fate| fate.kind == kind)
        .map(|fate| fate.packet.number)
        .collect()
}

#[test]
fn of_a_packets_copies_the_very_ones_that_were_lost_are_named() {
    let mut rng = StdRng::seed_from_u64(1);
    // Keepalives every 100 ms throughout, packets sent three times 5 ms apart, and others.
    let id = |n: u64| match n % 100 {
        0 => 0,
        10 | 15 | 20 => 1 + n / 100,
        _ => 1_000_000 + n,
    };
    let sent = Vec::from_iter((0..20_000).map(|n| report(1000 * n as i64, id(n))));
    let lost = [7, 110, 215, 320, 410, 415, 5000, 5100, 9000, 19_900, 19_999];
    let (tallies, fates) = play(
        [
            sent.clone(),
            carried(&sent, &lost, || rng.random_range(29_000..31_000)),
        ],
        0,
    );
    assert_eq!(
        (numbers(&fates, Kind::Lost), tallies[0].added),
        (lost.into(), 0)
    );
    assert!(
        tallies[0]
            .delays
            .range()
            .is_some_and(|(_, greatest)| greatest < Span::from_millis(31))
    );
}

#[test]
fn one_packet_repeated_a_million_times_is_counted_right() {
    let mut rng = StdRng::seed_from_u64(2);
    let sent = Vec::from_iter((0..1_000_000).map(|n| report(10 * n, 1)));
    let (tallies, _) = play(
        [
            sent.clone(),
            carried(&sent, &[5, 500_000], || rng.random_range(29_000..31_000)),
        ],
        0,
    );
    assert_eq!(
        [tallies[0].matched, tallies[0].lost, tallies[0].added],
        [999_998, 2, 0]
    );
}

#[test]
fn a_duplicate_is_added_and_one_late_packet_is_the_one_reordered() {
    let sent = Vec::from_iter((0..1000).map(|n| report(1000 * n, n as u64)));
    let mut delays = (0..).map(|n| if n == 100 { 50_500 } else { 10_000 });
    let mut received = carried(&sent, &[], || delays.next().unwrap());
    received.insert(
        701,
        Report {
            time: at(710_200),
            ..received[700]
        },
    );
    let (tallies, fates) = play([sent, received], 0);
    let late = fates.iter().filter(|fate| {
        matches!(
            fate.kind,
            Kind::Matched {
                is_reordered: true,
                ..
            }
        )
    });
    assert_eq!(
        Vec::from_iter(late.map(|fate| fate.packet.report.id)),
        [100]
    );
    assert_eq!(
        (numbers(&fates, Kind::Added), tallies[0].lost),
        (vec![701], 0)
    );
}

#[test]
fn directions_are_found_by_ttl_or_else_by_time_whatever_the_clocks_offset() {
    for (hops, offset) in [
        (3, 0),
        (3, 3_600_000_000),
        (0, 0),
        (0, 3_600_000_000),
        (0, -50_000),
    ] {
        let mut ends = [Vec::new(), Vec::new()];
        for n in 0..1000 {
            let from = n as usize % 2;
            let sent = Report {
                flow: [flow(), flow().reversed()][from],
                ..report(1000 * n, n as u64)
            };
            ends[from].push(sent);
            if ![0, 1, 501, 999].contains(&n) {
                ends[1 - from].push(Report {
                    time: at(1000 * n + 10_000 + n % 7),
                    ttl: 64 - hops,
                    ..sent
                });
            }
        }
        ends[1]
            .iter_mut()
            .for_each(|report| report.time = report.time + (at(offset) - at(0)));
        let (tallies, _) = play(ends, offset);
        assert_eq!(
            tallies.map(|tally| [tally.matched, tally.lost, tally.added]),
            [[499, 1, 0], [497, 3, 0]],
            "{hops} {offset}"
        );
    }
}

#[test]
fn at_a_rate_that_overfills_the_window_no_packet_is_called_lost_for_want_of_waiting() {
    let sent = Vec::from_iter((0..600_000).map(|n| report(n, n as u64)));
    let outcome = |delay: i64| {
        let (tallies, _) = play([sent.clone(), carried(&sent, &[1000], || delay)], 0);
        [tallies[0].lost, tallies[0].added, tallies[0].unknown.min(1)]
    };
    assert_eq!(outcome(30_000), [1, 0, 0]);
    assert_eq!(outcome(700_000), [0, 0, 1]);
}
