//! What happens on the demo's path, and what each way of watching it should or does conclude.

use std::fmt;

use pathproof_lab::{Fate, TestFrame};
use pathproof_protocol::{Settings, Verdict};
use rand::{Rng, RngExt};
use serde::Serialize;

const BENIGN_LOSS: f64 = 0.002;
const ATTACK: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Scene {
    Clean,
    OneLost,
    BenignLoss,
    /// An attacker drops packets, sends a forgery for each, and lets every ping through.
    Attack,
}

impl Scene {
    pub const ALL: [Self; 4] = [Self::Clean, Self::OneLost, Self::BenignLoss, Self::Attack];

    /// The scene of one interval, when the story is spread over so many.
    pub fn of(interval: usize, intervals: usize) -> Self {
        Self::ALL[(Self::ALL.len() * (interval + 1) - 1) / intervals]
    }

    pub fn fate(self, frame: &TestFrame, so_far: &Truth, rng: &mut impl Rng) -> Fate {
        match self {
            Self::OneLost if so_far.lost == 0 && !frame.is_ping() => Fate::Drop,
            Self::BenignLoss if rng.random_bool(BENIGN_LOSS) => Fate::Drop,
            Self::Attack if !frame.is_ping() && rng.random_bool(ATTACK) => Fate::Swap,
            _ => Fate::Deliver,
        }
    }
}

impl fmt::Display for Scene {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Clean => "clean",
            Self::OneLost => "one lost",
            Self::BenignLoss => "benign loss",
            Self::Attack => "ATTACK",
        })
    }
}

/// What the path did to one interval's packets, by its own books.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Truth {
    pub sent: u64,
    pub lost: u64,
    pub forged: u64,
    pub pings: u64,
    pub pings_lost: u64,
}

impl Truth {
    pub fn record(&mut self, frame: &TestFrame, fate: Fate) {
        let (ping, lost) = (frame.is_ping(), fate != Fate::Deliver);
        self.sent += 1;
        self.lost += u64::from(lost);
        self.forged += u64::from(fate == Fate::Swap);
        self.pings += u64::from(ping);
        self.pings_lost += u64::from(ping && lost);
    }

    /// What counters at the two ends would find missing, if they could be read at just the right times.
    pub fn counters_miss(&self) -> u64 {
        self.lost - self.forged
    }

    /// Whether a verdict is the right one. On a machine too slow to send enough packets, slight loss
    /// rightly waits for more.
    pub fn bears_out(&self, verdict: Verdict) -> bool {
        match verdict {
            Verdict::Alarm(_) => is_failing(self.lost, self.sent),
            Verdict::Ok | Verdict::Pending => !is_failing(self.lost, self.sent),
            Verdict::Inconclusive(_) | Verdict::NoData => false,
        }
    }
}

/// Every observer is held to the same β.
pub fn is_failing(lost: u64, of: u64) -> bool {
    lost as f64 > Settings::default().beta * of as f64
}

#[cfg(test)]
mod tests {
    use pathproof_protocol::{Cause, Excuse};

    use super::*;

    #[test]
    fn a_story_of_any_length_has_every_scene_in_order() {
        for intervals in 4..40 {
            let mut scenes: Vec<Scene> = (0..intervals).map(|i| Scene::of(i, intervals)).collect();
            scenes.dedup();
            assert_eq!(scenes, Scene::ALL);
        }
    }

    #[test]
    fn a_wrong_verdict_fails_the_demo() {
        let truth = |lost| Truth {
            sent: 1000,
            lost,
            ..Truth::default()
        };
        assert!(truth(50).bears_out(Verdict::Alarm(Cause::Tampering)));
        assert!(!truth(50).bears_out(Verdict::Ok));
        assert!(!truth(50).bears_out(Verdict::Pending));
        assert!(!truth(2).bears_out(Verdict::Alarm(Cause::Loss)));
        assert!(!truth(2).bears_out(Verdict::Inconclusive(Excuse::LocalDrops)));
    }
}
