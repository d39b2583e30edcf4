//! The ledger and the inspector, on made-up ports.

use std::sync::mpsc;
use std::time::Duration;

use pathproof_dpdk::{Condition, PortStats, Reading};
use pathproof_packet::Direction::{self, Inbound, Outbound};
use pathproof_packet::Sees;
use pathproof_protocol::{BLIND, NO_CARRIER, Span, Time};

use super::inspector::{Inspection, Inspector};
use super::ledger::{Drops, Ledger, Position};
use super::pace::Pace;
use crate::site::Clock;

const TAP: Position = Position::Tap(Sees::Both);
const IN_LINE: [Position; 2] = [Position::Inside, Position::Outside];
const OUTSIDE: usize = 1;

/// Ports that are inspected once a second.
struct Site {
    ledger: Ledger,
    ports: Vec<Reading>,
    now: Time,
}

fn at(seconds: i64) -> Time {
    Time::default() + Span::from_millis(1000 * seconds)
}

impl Site {
    fn new(positions: &[Position]) -> Self {
        let mut site = Self {
            ledger: Ledger::default(),
            ports: vec![Reading::default(); positions.len()],
            now: at(0),
        };
        for &position in positions {
            site.ledger.add(position, &site.inspect(0));
        }
        site
    }

    fn inspect(&self, port: usize) -> Inspection {
        let (during, reading) = (self.now..self.now, self.ports[port].clone());
        Inspection { during, reading }
    }

    fn tick(&mut self) -> Drops {
        let start = self.now;
        self.now = start + Span::from_millis(1000);
        for port in 0..self.ports.len() {
            self.ledger.enter(port, &self.inspect(port));
        }
        self.ledger.close(&(start..self.now))
    }

    fn lost(&mut self) -> Vec<(Direction, u64)> {
        Vec::from_iter(self.tick().lost.iter().map(|lost| (lost.0, lost.2)))
    }
}

fn lost_by(
    positions: &[Position],
    port: usize,
    count: fn(&mut PortStats),
) -> Vec<(Direction, u64)> {
    let mut site = Site::new(positions);
    count(&mut site.ports[port].stats);
    let lost = site.lost();
    assert_eq!(site.lost(), [], "they are told once");
    lost
}

#[test]
fn frames_over_our_own_mtu_are_ours() {
    let oversized = |stats: &mut PortStats| (stats.receive_errors, stats.oversized) = (7, 7);
    assert_eq!(lost_by(&IN_LINE, OUTSIDE, oversized), [(Inbound, 7)]);
    assert_eq!(lost_by(&[TAP], 0, oversized), [(Outbound, 7), (Inbound, 7)]);
    let unexplained = |stats: &mut PortStats| stats.receive_errors = 7;
    assert_eq!(lost_by(&IN_LINE, OUTSIDE, unexplained), [(Inbound, 7)]);
}

#[test]
fn damaged_frames_are_the_paths_in_line_and_may_be_ours_on_a_tap() {
    let damaged = |stats: &mut PortStats| (stats.receive_errors, stats.damaged) = (7, 5);
    assert_eq!(lost_by(&IN_LINE, OUTSIDE, damaged), [(Inbound, 2)]);
    let inbound_tap = [Position::Tap(Sees::Inbound)];
    assert_eq!(lost_by(&inbound_tap, 0, damaged), [(Inbound, 7)]);
}

#[test]
fn all_that_the_outside_port_fails_to_send_is_ours_and_nothing_of_the_inside_ports_counts() {
    let drops = |stats: &mut PortStats| {
        (stats.unsent, stats.transmit_errors, stats.queue_dropped) = (1, 2, 4);
        stats.missed = 8;
    };
    assert_eq!(
        lost_by(&IN_LINE, OUTSIDE, drops),
        [(Outbound, 7), (Inbound, 8)]
    );
    assert_eq!(lost_by(&IN_LINE, 0, drops), []);
}

#[test]
fn an_overflow_that_the_driver_does_not_count_explains_about_what_came_meanwhile() {
    let burst = |stats: &mut PortStats| (stats.received, stats.overflows) = (1536, 1);
    assert_eq!(lost_by(&IN_LINE, OUTSIDE, burst), [(Inbound, 2 * 1536)]);

    let mut site = Site::new(&IN_LINE);
    site.ports[OUTSIDE].stats.received += 100_000;
    site.tick();
    // A stall of a second lets only one ring through.
    site.ports[OUTSIDE].stats.received += 2048;
    site.ports[OUTSIDE].stats.overflows += 1;
    assert_eq!(site.lost(), [(Inbound, 200_000)]);
}

#[test]
fn counters_that_move_in_batches_give_the_true_rate() {
    let mut pace = Pace::new(at(0));
    let times = (1..=100).map(|step| (step, at(0) + Span::from_millis(20 * step)));
    times.for_each(|(step, now)| pace.enter(now, if step % 10 == 0 { 200 } else { 0 }));
    assert_eq!(pace.rate_at(at(2) + Span::from_millis(180)).round(), 1000.0);
    assert!(pace.rate_at(at(12)) < 1.0);
}

#[test]
fn the_usual_route_without_a_carrier_is_named_until_its_traffic_has_moved_to_the_spare() {
    let mut site = Site::new(&IN_LINE.repeat(2));
    site.ports[OUTSIDE].condition = Condition::NoCarrier;
    let mut second = |[usual, spare]: [u64; 2]| {
        site.ports[0].stats.received += usual;
        site.ports[2].stats.received += spare;
        site.lost()
    };
    assert_eq!(second([1000, 1]), [(Outbound, NO_CARRIER)]);
    let moved = Vec::from_iter((0..5).map(|_| second([1, 1000])));
    assert_eq!(moved[4], [(Outbound, 1)]);
}

#[test]
fn a_port_that_is_down_for_any_reason_leaves_its_direction_unjudged() {
    let failed = Condition::Failed("was removed".into());
    for condition in [Condition::NoCarrier, Condition::Resetting, failed] {
        for (positions, port, expected) in [
            (
                &IN_LINE[..],
                OUTSIDE,
                &[(Outbound, NO_CARRIER), (Inbound, NO_CARRIER)][..],
            ),
            (&IN_LINE, 0, &[(Outbound, NO_CARRIER)]),
            (&[TAP], 0, &[(Outbound, NO_CARRIER), (Inbound, BLIND)]),
        ] {
            let mut site = Site::new(positions);
            site.ports[port].condition = condition.clone();
            assert_eq!(site.lost(), expected);
            site.ports[port].condition = Condition::Up;
            assert_eq!(site.lost(), expected, "it came up during this tick");
            assert_eq!(site.lost(), []);
        }
    }
}

#[test]
fn one_tap_among_several_explains_its_recent_rate_for_a_while() {
    let missed = |is_up: fn(i64) -> bool| {
        let mut site = Site::new(&[Position::Tap(Sees::Inbound); 2]);
        let second = |second| {
            site.ports[0].stats.received += 1000 * u64::from(is_up(second));
            site.ports[0].condition = match is_up(second) {
                true => Condition::Up,
                false => Condition::NoCarrier,
            };
            site.lost().iter().map(|lost| lost.1).sum::<u64>()
        };
        (0..100).map(second).sum::<u64>()
    };
    // The tick in which the link comes back counts too.
    assert_eq!(missed(|second| !(5..8).contains(&second)), 4000);
    assert_eq!(missed(|second| second < 5), 9000);
    assert_eq!(missed(|_| false), 0);
}

#[test]
fn one_outside_port_among_several_explains_what_it_is_given_and_what_its_ring_sends_late() {
    let mut site = Site::new(&IN_LINE.repeat(2));
    site.ports[OUTSIDE].condition = Condition::NoCarrier;
    for _ in 0..20 {
        site.ports[0].stats.received += 50;
        site.ports[2].stats.received += 5000;
        assert_eq!(site.lost(), [(Outbound, 50)]);
    }
    site.ports[OUTSIDE].condition = Condition::Up;
    assert_eq!(site.lost(), [(Outbound, 1000)]);
    assert_eq!(site.lost(), []);
}

#[test]
fn late_drops_reach_back_as_far_as_the_port_lags() {
    let mut site = Site::new(&IN_LINE);
    site.ports[OUTSIDE].lag = Duration::from_secs(2);
    (0..9).for_each(|_| drop(site.tick()));
    site.ports[OUTSIDE].stats.missed = 7;
    let drops = site.tick();
    assert_eq!(drops.lost, [(Inbound, at(7)..at(10), 7)]);
    assert_eq!(drops.counted_until, at(8));
}

#[test]
fn a_port_that_is_down_holds_up_no_verdict_and_a_silent_one_does() {
    for (condition, counted_until) in [(Condition::Resetting, at(9)), (Condition::Up, at(1))] {
        let mut site = Site::new(&[TAP]);
        site.ports[0].condition = condition;
        site.tick();
        assert_eq!(
            site.ledger.close(&(at(1)..at(9))).counted_until,
            counted_until
        );
    }
}

#[test]
fn a_driver_that_hangs_fails_its_port_until_it_answers() {
    let (answers, questions) = mpsc::channel();
    answers.send(Reading::default()).unwrap();
    let read = move || questions.recv().unwrap_or_default();
    let (mut inspector, _) = Inspector::start_with(read, Clock::start()).unwrap();
    let mut next = || loop {
        match inspector.poll(at(0)).pop() {
            Some(news) => break news.reading.condition,
            None => std::thread::yield_now(),
        }
    };
    assert!(matches!(next(), Condition::Failed(why) if why.starts_with("does not answer")));
    drop(answers);
    assert_eq!(next(), Condition::Up);
}
