//! From the ports' readings to the packets that we may have lost in each direction. It is handed its
//! time, and does no I/O.

use std::ops::Range;

use pathproof_dpdk::{Condition, PortStats};
use pathproof_packet::{Direction, Sees};
use pathproof_protocol::{BLIND, NO_CARRIER, Span, Time};

use super::inspector::Inspection;
use super::pace::Pace;

/// While other ports still see its direction, a port that is down is taken to be missing traffic at its
/// recent rate, for this long. After that it explains no loss, or a spare port would silence every alarm.
const GUESS_FOR: Span = Span::from_millis(10_000);

/// When ports that are down are given this share of the outbound frames, the fault is named as theirs.
/// Less is what a spare port gets, and only explains the loss of as many packets.
const MAIN_SHARE: f64 = 0.2;

/// The most frames that a TX ring can hold back while its link is down.
const LONGEST_RING: u64 = 32_768;

const WAYS: [Direction; 2] = [Direction::Outbound, Direction::Inbound];

/// Where a port sits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Position {
    Tap(Sees),
    Inside,
    Outside,
}

impl Position {
    pub fn sees(self) -> Sees {
        match self {
            Self::Tap(sees) => sees,
            Self::Inside => Sees::Outbound,
            Self::Outside => Sees::Inbound,
        }
    }

    /// Whether frames that the port fails to receive make the two sites' counts differ. In line, what
    /// the inside port loses was never counted and never sent.
    fn must_receive(self, direction: Direction) -> bool {
        match (self.sees(), direction) {
            (Sees::Outbound, Direction::Inbound) | (Sees::Inbound, Direction::Outbound) => false,
            _ => self != Self::Inside,
        }
    }
}

/// What the ports have to say after one tick.
#[derive(Debug)]
pub struct Drops {
    /// Packets that they may have lost, and when. [`BLIND`] and [`NO_CARRIER`] stand for all.
    pub lost: Vec<(Direction, Range<Time>, u64)>,
    /// They have told of all that they lost before this.
    pub counted_until: Time,
}

#[derive(Default)]
pub struct Ledger(Vec<Account>);

struct Account {
    position: Position,
    /// These two are of the last inspection.
    stats: PortStats,
    is_up: bool,
    counted_until: Time,
    pace: Pace,
    /// The end of the last tick through which the port was up, and its rate then.
    last_up: (Time, f64),
    /// Frames given to an outside port while it was down. Its ring may send them when the link is back.
    held_back: u64,
    tick: Tick,
}

/// What a port's inspections have shown during one tick.
#[derive(Default)]
struct Tick {
    /// How far back the drops may lie.
    since: Time,
    was_down: bool,
    received: u64,
    unreceived: u64,
    untransmitted: u64,
}

impl Tick {
    fn new(since: Time, was_down: bool) -> Self {
        Self {
            since,
            was_down,
            ..Self::default()
        }
    }
}

impl Ledger {
    /// An outside port is added right after its inside port.
    pub fn add(&mut self, position: Position, first: &Inspection) {
        let (now, is_up) = (first.during.end, first.reading.condition == Condition::Up);
        self.0.push(Account {
            position,
            stats: first.reading.stats,
            is_up,
            counted_until: now,
            pace: Pace::new(now),
            last_up: (now, 0.0),
            held_back: 0,
            tick: Tick::new(now, !is_up),
        });
    }

    pub fn enter(&mut self, port: usize, inspection: &Inspection) {
        self.0[port].enter(inspection);
    }

    pub fn close(&mut self, tick: &Range<Time>) -> Drops {
        let mut lost = Vec::new();
        for way in WAYS {
            let (mut since, mut packets) = (tick.start, 0_u64);
            let (mut routes, mut routes_down) = (0, 0);
            for index in 0..self.0.len() {
                let Some((missed, is_down)) = self.losses(index, way, tick) else {
                    continue;
                };
                if missed > 0 || is_down {
                    since = since.min(self.0[index].tick.since);
                }
                packets = packets.saturating_add(missed).min(u32::MAX.into());
                (routes, routes_down) = (routes + 1, routes_down + u32::from(is_down));
            }
            if (routes > 0 && routes_down == routes)
                || (way == Direction::Outbound && self.feeds_dead_ports(tick.end))
            {
                packets = self.without_ports(way);
            }
            lost.extend((packets > 0).then_some((way, since..tick.end, packets)));
        }

        for account in &mut self.0 {
            if !account.tick.was_down {
                account.last_up = (tick.end, account.pace.rate_at(tick.end));
            }
            if !account.is_up {
                account.counted_until = tick.end;
            }
            account.tick = Tick::new(account.counted_until, !account.is_up);
        }
        let counted = self.0.iter().map(|account| account.counted_until);
        Drops {
            lost,
            counted_until: counted.min().unwrap_or(tick.end),
        }
    }

    /// What a tap or an outside port has lost in this direction, and whether its route was down. `None`
    /// if it has no part in the direction.
    fn losses(&mut self, index: usize, way: Direction, tick: &Range<Time>) -> Option<(u64, bool)> {
        let (earlier, [port, ..]) = self.0.split_at_mut(index) else {
            return None;
        };
        if port.position.must_receive(way) {
            return Some((port.tick.unreceived + port.guess(tick), port.tick.was_down));
        }
        let is_outside = port.position == Position::Outside;
        let inside = &earlier.last().filter(|_| is_outside)?.tick;
        let lost = if port.tick.was_down {
            port.held_back = LONGEST_RING.min(port.held_back + inside.received);
            let released = port.is_up.then(|| std::mem::take(&mut port.held_back));
            port.tick.untransmitted.max(inside.received) + released.unwrap_or(0)
        } else {
            port.tick.untransmitted
        };
        Some((lost, port.tick.was_down || inside.was_down))
    }

    /// Whether much of the outbound traffic still goes to outside ports that are down.
    fn feeds_dead_ports(&self, now: Time) -> bool {
        let (mut all, mut lost) = (0.0, 0.0);
        for [inside, outside] in self.0.array_windows() {
            if inside.position == Position::Inside {
                let rate = inside.pace.rate_at(now);
                all += rate;
                if outside.tick.was_down && inside.tick.received > 0 {
                    lost += rate;
                }
            }
        }
        lost > MAIN_SHARE * all
    }

    /// What it means that every route is down. Traffic still arrives past a receiver's dead tap, so the
    /// peer must not take that for a reason to move it.
    fn without_ports(&self, way: Direction) -> u64 {
        let is_in_line = self.0.iter().any(|port| port.position == Position::Outside);
        match way == Direction::Outbound || is_in_line {
            true => NO_CARRIER,
            false => BLIND,
        }
    }
}

impl Account {
    fn enter(&mut self, Inspection { during, reading }: &Inspection) {
        let new = reading.stats.since(&self.stats);
        // In line, a frame that arrives damaged is one that the path failed to deliver. A tap cannot tell
        // whether it was its own cable.
        let paths_own = match self.position {
            Position::Tap(_) => 0,
            _ => new.damaged,
        };
        self.pace.enter(during.end, new.received);
        self.tick.received += new.received;
        self.tick.unreceived += new.missed
            + new.throttled
            + new.receive_errors.saturating_sub(paths_own)
            + self.pace.overflow() * u64::from(new.overflows > 0);
        self.tick.untransmitted +=
            new.unsent + new.transmit_errors + new.queue_dropped + new.throttled;

        self.is_up = reading.condition == Condition::Up;
        self.tick.was_down |= !self.is_up;
        self.counted_until = (self.counted_until).max(during.start - Span::from(reading.lag));
        self.stats = reading.stats;
    }

    /// The frames that would have come during the tick, if the port was down.
    fn guess(&self, tick: &Range<Time>) -> u64 {
        let (last_up, rate) = self.last_up;
        match self.tick.was_down && tick.end - last_up < GUESS_FOR {
            true => (rate * (tick.end - self.tick.since).as_secs_f64()).round() as u64,
            false => 0,
        }
    }
}
