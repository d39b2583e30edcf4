//! Where a verdict goes besides the status: to the verdict log, and to the hook.

use pathproof_engine::PathId;
use pathproof_protocol::Outcome;

use super::hook::{Entered, Hook};
use super::{clock::Clock, wall_clock::WallClock};
use crate::status::shared::SharedStatus;
use crate::verdict_log::{Record, VERSION, Writer};

pub struct Consequences {
    pub log: Option<Writer>,
    pub hook: Hook,
    wall_clock: WallClock,
}

impl Consequences {
    pub fn new(shared: SharedStatus, clock: Clock) -> Self {
        Self {
            log: None,
            hook: Hook::new(shared),
            wall_clock: WallClock::new(clock),
        }
    }

    pub fn judged(&mut self, id: PathId, entered: Entered, outcome: &Outcome) {
        self.hook.judged(id, &entered, outcome);
        let Some(log) = &self.log else { return };
        let (lost, added) = outcome
            .judged_counts()
            .map(|counts| (counts.lost, counts.added))
            .unzip();
        log.log(Record {
            version: VERSION,
            start: self.wall_clock.at(outcome.start),
            seconds: (outcome.end - outcome.start).as_secs_f64(),
            path: entered.path.name.clone(),
            class: entered.class,
            protocol: outcome.protocol.name().into(),
            verdict: outcome.verdict.name().into(),
            cause: outcome.verdict.cause().map(String::from),
            sent: outcome.sent,
            lost,
            added,
        });
    }
}
