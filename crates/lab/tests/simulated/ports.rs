//! Ports that lose their carrier, or count their drops late.

use pathproof_lab::served::{self, Eve, Honest, Network, Post, WireFrame};
use pathproof_lab::{ALICE, BOB};
use pathproof_packet::Direction;
use pathproof_protocol::{BLIND, Cause, Excuse, Flaw, NO_CARRIER, Protocol};

use super::served::{settled, setup};
use super::*;

const RATE: f64 = 1e5;
const TICK: Span = ms(20);
const WAYS: [Direction; 2] = [Direction::Outbound, Direction::Inbound];
const DROPPED: Verdict = Verdict::Inconclusive(Excuse::LocalDrops);
const DOWN: Verdict = Verdict::Inconclusive(Excuse::NoCarrier);

/// A port that tells of each drop `lag` after it.
struct LatePort {
    lag: Span,
    untold: Vec<(Time, u64)>,
}

impl LatePort {
    fn new(lag: Span) -> Self {
        let untold = Vec::new();
        Self { lag, untold }
    }

    /// Takes the drops of the tick that ends `now`, and returns those that it tells of then.
    fn tick(&mut self, now: Time, dropped: u64) -> u64 {
        self.untold.push((now + self.lag, dropped));
        let due = self.untold.extract_if(.., |(due, _)| *due <= now);
        due.map(|(_, dropped)| dropped).sum()
    }
}

/// The verdicts of each protocol, as they change.
fn changes(simulation: &Simulation) -> [Vec<Verdict>; 2] {
    [&simulation.outcomes, &simulation.sampled].map(|outcomes| {
        let busy = outcomes.iter().filter(|outcome| outcome.sent > 0);
        let mut verdicts: Vec<_> = busy.map(|outcome| outcome.verdict).collect();
        verdicts.retain(|verdict| *verdict != Verdict::Pending);
        verdicts.dedup();
        verdicts
    })
}

/// For 200 ms at the end of an interval every packet is lost, at the site's port or on the path.
fn with_late_port(site: usize, lag: Span, port_drops: bool) -> [Vec<Verdict>; 2] {
    let mut simulation = connected(|setup| setup.step = ms(1));
    let (mut port, start) = (LatePort::new(lag), simulation.now());
    while simulation.now() < start + seconds(10) {
        let is_lossy = (ms(3700)..ms(3900)).contains(&(simulation.now() - start));
        let mut dropped = 0;
        simulation.run(TICK, RATE, |_, _| {
            dropped += u64::from(is_lossy && port_drops);
            [Fate::Deliver, Fate::Drop][usize::from(is_lossy)]
        });
        let now = simulation.now() + simulation.sites[site].clock_offset;
        let manager = &mut simulation.sites[site].manager;
        manager.handle_local_drops(WAYS[site], now - lag - TICK..now, port.tick(now, dropped));
        manager.handle_drops_counted(now - lag);
    }
    changes(&simulation)
}

#[test]
fn drops_that_are_counted_a_second_late_are_still_ours() {
    for site in [ALICE, BOB] {
        for verdicts in with_late_port(site, ms(1200), true) {
            assert_eq!(verdicts, [Verdict::Ok, DROPPED, Verdict::Ok]);
        }
    }
}

#[test]
fn a_port_that_counts_late_hides_none_of_the_paths_loss() {
    let loss = Verdict::Alarm(Cause::Loss);
    for site in [ALICE, BOB] {
        for verdicts in with_late_port(site, ms(1200), false) {
            assert_eq!(verdicts, [Verdict::Ok, loss, Verdict::Ok]);
        }
    }
}

#[test]
fn counters_that_never_come_hold_up_no_report_and_blame_no_path() {
    for site in [ALICE, BOB] {
        for verdicts in with_late_port(site, seconds(60), true) {
            assert_eq!(verdicts, [Verdict::Ok, DROPPED, Verdict::Ok]);
        }
    }
}

/// One site's port has no carrier for so long, and all traffic is lost.
fn lose_carrier(simulation: &mut Simulation, site: usize, duration: Span) {
    for _ in 0..duration.as_nanos() / TICK.as_nanos() {
        simulation.run(TICK, RATE, |_, _| Fate::Drop);
        let now = simulation.now() + simulation.sites[site].clock_offset;
        let manager = &mut simulation.sites[site].manager;
        manager.handle_local_drops(WAYS[site], now - TICK..now, NO_CARRIER);
    }
}

#[test]
fn a_lost_carrier_at_either_site_is_named() {
    for site in [ALICE, BOB] {
        let mut simulation = connected(|setup| setup.step = ms(1));
        simulation.run(ms(3300), RATE, deliver);
        lose_carrier(&mut simulation, site, seconds(3));
        simulation.run(seconds(5), RATE, deliver);
        for verdicts in changes(&simulation) {
            assert_eq!(verdicts, [Verdict::Ok, DOWN, Verdict::Ok]);
        }
    }
}

#[test]
fn a_lost_carrier_explains_the_reports_that_it_cut_off_until_the_peer_could_be_back() {
    for (away, after) in [(3, &[][..]), (20, &[Verdict::Alarm(Cause::NoReport)])] {
        let mut simulation = connected(|setup| setup.step = ms(1));
        // The last interval has ended, and its report is not yet asked for.
        simulation.run(ms(3300), RATE, deliver);
        simulation.disconnect();
        lose_carrier(&mut simulation, ALICE, seconds(3));
        simulation.run(seconds(away), RATE, deliver);
        simulation.connect();
        simulation.run(seconds(7), RATE, deliver);
        for verdicts in changes(&simulation) {
            assert_eq!(
                verdicts,
                [&[Verdict::Ok, DOWN], after, &[Verdict::Ok]].concat()
            );
        }
    }
}

#[test]
fn a_port_that_dies_without_a_word_explains_the_reports_that_it_cut_off() {
    let mut simulation = connected(|setup| setup.step = ms(1));
    simulation.run(ms(3300), RATE, deliver);
    let died = simulation.now() + simulation.sites[ALICE].clock_offset;
    simulation.sites[ALICE].manager.handle_drops_counted(died);
    simulation.disconnect();
    simulation.run(seconds(5), RATE, |_, _| Fate::Drop);
    for verdicts in changes(&simulation) {
        assert_eq!(verdicts, [Verdict::Ok, DROPPED]);
    }
}

#[test]
fn a_port_that_counts_late_hides_no_missing_report() {
    let mut simulation = connected(|setup| setup.step = ms(1));
    simulation.run(ms(3300), RATE, deliver);
    simulation.disconnect();
    for _ in 0..250 {
        let now = simulation.now() + simulation.sites[ALICE].clock_offset;
        (simulation.sites[ALICE].manager).handle_drops_counted(now - ms(1250));
        simulation.run(TICK, RATE, deliver);
    }
    for verdicts in changes(&simulation) {
        assert_eq!(verdicts, [Verdict::Ok, Verdict::Alarm(Cause::NoReport)]);
    }
}

/// Drops every frame, and counts them. Datagrams pass unless it `cuts_off`.
#[derive(Default)]
struct Hole {
    frames: u64,
    cuts_off: bool,
}

impl Eve for Hole {
    fn frame(&mut self, _: WireFrame, _: &mut Network) {
        self.frames += 1;
    }

    fn post(&mut self, post: Post, network: &mut Network) {
        if !self.cuts_off {
            Honest.post(post, network);
        }
    }
}

fn served_changes(simulation: &mut served::Simulation) -> Vec<Verdict> {
    let mut verdicts = verdicts(&std::mem::take(&mut simulation.outcomes[0]));
    verdicts.retain(|verdict| *verdict != Verdict::Pending);
    verdicts.dedup();
    verdicts
}

#[test]
fn a_server_and_its_client_wait_for_late_counters_too() {
    let (lag, loss) = (ms(1200), Verdict::Alarm(Cause::Loss));
    for protocol in [Protocol::ReceivingServer, Protocol::TransmittingServer] {
        for (port_drops, expected) in [(true, DROPPED), (false, loss)] {
            let mut simulation = settled(setup(&[protocol]), 6e4, &mut Honest);
            simulation.outcomes[0].clear();
            let mut port = LatePort::new(lag);
            for tick in 0..500 {
                let mut hole = Hole::default();
                match tick {
                    185..195 => simulation.run(TICK, 6e4, &mut hole),
                    _ => simulation.run(TICK, 6e4, &mut Honest),
                }
                let now = simulation.now();
                let receiver = match protocol {
                    Protocol::ReceivingServer => &mut simulation.server,
                    _ => &mut simulation.clients[0],
                };
                let now = now + receiver.clock_offset;
                let told = port.tick(now, hole.frames * u64::from(port_drops));
                (receiver.desk).handle_local_drops(Direction::Inbound, now - lag - TICK..now, told);
                receiver.desk.handle_drops_counted(now - lag);
            }
            let verdicts = served_changes(&mut simulation);
            assert_eq!(
                verdicts,
                [Verdict::Ok, expected, Verdict::Ok],
                "{protocol:?}"
            );
        }
    }
}

#[test]
fn a_client_without_a_carrier_does_not_blame_the_path_for_missing_salts() {
    for protocol in [Protocol::ReceivingServer, Protocol::TransmittingServer] {
        let mut simulation = settled(setup(&[protocol]), 6e4, &mut Honest);
        simulation.outcomes[0].clear();
        simulation.run(ms(2300), 6e4, &mut Honest);
        let mut hole = Hole {
            cuts_off: true,
            ..Hole::default()
        };
        for _ in 0..150 {
            simulation.run(TICK, 6e4, &mut hole);
            let now = simulation.now() + simulation.clients[0].clock_offset;
            for way in WAYS {
                (simulation.clients[0].desk).handle_local_drops(way, now - TICK..now, NO_CARRIER);
            }
        }
        simulation.run(seconds(8), 6e4, &mut Honest);
        let verdicts = served_changes(&mut simulation);
        assert_eq!(verdicts, [Verdict::Ok, DOWN, Verdict::Ok], "{protocol:?}");
    }
}

#[test]
fn a_dead_tap_that_a_client_does_not_need_hides_no_missing_salt() {
    let mut simulation = settled(setup(&[Protocol::ReceivingServer]), 6e4, &mut Honest);
    let mut hole = Hole {
        cuts_off: true,
        ..Hole::default()
    };
    for _ in 0..300 {
        simulation.run(TICK, 6e4, &mut hole);
        let now = simulation.now() + simulation.clients[0].clock_offset;
        (simulation.clients[0].desk).handle_local_drops(Direction::Inbound, now - TICK..now, BLIND);
    }
    let missing = Verdict::Alarm(Cause::Salt(Flaw::Missing));
    assert_eq!(served_changes(&mut simulation).pop(), Some(missing));
}
