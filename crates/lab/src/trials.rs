//! Error rates: whole sites judge interval after interval of a path that fails exactly α or β.

use pathproof_protocol::{Outcome, Protocol, Scheme, Settings, Span, Time, Verdict};

use crate::served::{self, Attacker, Tactic};
use crate::{Delay, Fate, Setup, Simulation};

/// δ, in every trial. The other settings are the defaults.
pub const DELTA: f64 = 0.01;

/// Packets in an interval: between two and three times what a verdict needs, so that p is below 1.
pub const PACKETS: u64 = 40_000;

/// A client's memory, which is too little for all its packets, so that q is below 1 too.
const CLIENT_MEMORY: usize = 36 << 20;

/// Intervals before the first trial, in which the sites meet and learn the rate.
const WARM_UP: i64 = 12;

/// Forgeries for each failed packet, in a flood.
const FLOOD: u32 = 20;

const SECOND: Span = Span::from_millis(1000);

/// A protocol on trial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subject(Protocol, Scheme);

/// What the path does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Attack {
    /// Loses α. Every other fails β.
    Benign,
    /// Drops.
    Drop,
    /// Replays others in their place.
    Replay,
    /// Delivers them after the timeout, or where a protocol has none for each packet, after the interval.
    Delay,
    /// Floods the judge with forged packets, acknowledgements or trailers.
    Flood,
    /// Forges their tags once the salt is public.
    Forge,
    /// Does so with the help of a fellow client.
    FellowClient,
}

/// Verdicts, by kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verdicts {
    /// `ok`.
    pub ok: u64,
    /// `alarm`.
    pub alarm: u64,
    /// `inconclusive`.
    pub inconclusive: u64,
}

impl Subject {
    /// Every protocol, and every scheme of the sketch.
    pub const ALL: [Self; 6] = [
        Self(Protocol::Sampling, Scheme::Ccf),
        Self(Protocol::ReceivingServer, Scheme::Ccf),
        Self(Protocol::TransmittingServer, Scheme::Ccf),
        Self(Protocol::Sketch, Scheme::Ccf),
        Self(Protocol::Sketch, Scheme::Classic),
        Self(Protocol::Sketch, Scheme::Tz),
    ];

    /// Its name in a table.
    pub fn name(self) -> &'static str {
        match self {
            Self(Protocol::Sketch, Scheme::Classic) => "classic sketch",
            Self(Protocol::Sketch, Scheme::Tz) => "TZ sketch",
            Self(protocol, _) => protocol.name(),
        }
    }

    /// Those that make sense against it.
    pub fn attacks(self) -> &'static [Attack] {
        use Attack::*;
        let all = &[Benign, Drop, Replay, Delay, Flood, Forge, FellowClient];
        &all[..if self.0.has_server() { 7 } else { 5 }]
    }

    /// Runs until there are so many verdicts.
    pub fn try_under(self, attack: Attack, trials: u64, seed: u64) -> Verdicts {
        let mut settings = Settings::default();
        (settings.sketch, settings.delta) = (Some(self.1), DELTA);
        settings.set_protocols(&[self.0]);
        let share = match attack {
            Attack::Benign => settings.alpha,
            _ => settings.beta,
        };
        let one_in = share.recip().round() as u64;
        let hold = match self.0 {
            Protocol::Sampling | Protocol::ReceivingServer => Span::from_millis(520),
            _ => Span::from_millis(1800),
        };
        match self.0.has_server() {
            true => count(trials, with_server(settings, attack, one_in, hold, seed)),
            false => count(trials, with_peers(settings, attack, one_in, hold, seed)),
        }
    }
}

impl Attack {
    /// Its name in a table.
    pub fn name(self) -> &'static str {
        match self {
            Self::Benign => "benign",
            Self::Drop => "drop",
            Self::Replay => "replay",
            Self::Delay => "delay",
            Self::Flood => "flood",
            Self::Forge => "forge",
            Self::FellowClient => "fellow",
        }
    }

    /// How many of the verdicts are wrong: an alarm at α, or anything else at β.
    pub fn errors(self, verdicts: Verdicts) -> u64 {
        match self {
            Self::Benign => verdicts.alarm + verdicts.inconclusive,
            _ => verdicts.ok + verdicts.inconclusive,
        }
    }
}

/// `next` runs for an interval, and returns the outcomes since it was last called.
fn count(trials: u64, mut next: impl FnMut() -> Vec<Outcome>) -> Verdicts {
    let mut verdicts = Verdicts::default();
    let outcomes = std::iter::repeat_with(&mut next).flatten();
    let decided = outcomes
        .filter(|o| o.start >= Time::default() + SECOND * WARM_UP && o.verdict != Verdict::Pending);
    for outcome in decided.take(trials as usize) {
        match outcome.verdict {
            Verdict::Ok | Verdict::NoData => verdicts.ok += 1,
            Verdict::Alarm(_) => verdicts.alarm += 1,
            _ => verdicts.inconclusive += 1,
        }
    }
    verdicts
}

fn with_peers(
    settings: Settings,
    attack: Attack,
    one_in: u64,
    hold: Span,
    seed: u64,
) -> impl FnMut() -> Vec<Outcome> {
    let mut simulation = Simulation::connected(Setup {
        seed,
        settings: [settings; 2],
        queues: [1, 1],
        delay: Delay::Jittered(Span::from_millis(30), Span::from_millis(2)),
        step: Span::from_millis(1),
        ..Setup::default()
    });
    move || {
        simulation.run(SECOND, PACKETS as f64, |_, frame| {
            match (frame.serial() % one_in, attack) {
                (0, Attack::Replay) => Fate::Replay,
                (0, Attack::Delay) => Fate::Hold(hold),
                (0, Attack::Flood) => Fate::Swap,
                (0, _) => Fate::Drop,
                (1, Attack::Flood) => Fate::Inject(FLOOD),
                _ => Fate::Deliver,
            }
        });
        simulation.delays.clear();
        simulation.outcomes.append(&mut simulation.sampled);
        std::mem::take(&mut simulation.outcomes)
    }
}

fn with_server(
    settings: Settings,
    attack: Attack,
    one_in: u64,
    hold: Span,
    seed: u64,
) -> impl FnMut() -> Vec<Outcome> {
    let mut setup = served::Setup::new(settings);
    (setup.seed, setup.memory) = (seed, CLIENT_MEMORY);
    setup.clients += usize::from(attack == Attack::FellowClient);
    let tactic = match attack {
        Attack::Benign | Attack::Drop => Tactic::Drop,
        Attack::Replay => Tactic::Replay,
        Attack::Delay => Tactic::Hold(hold),
        Attack::Flood => Tactic::Flood(FLOOD),
        Attack::Forge => Tactic::Forge,
        Attack::FellowClient => Tactic::Collude,
    };
    let mut simulation = served::Simulation::new(setup);
    let mut attacker = Attacker::new(tactic, one_in);
    move || {
        simulation.run(SECOND, PACKETS as f64, &mut attacker);
        simulation.rejections.clear();
        std::mem::take(&mut simulation.outcomes[0])
    }
}
