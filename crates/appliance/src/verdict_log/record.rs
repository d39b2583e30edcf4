//! One line of the log. Users store these: fields may be added, but any other change needs a new version.

use std::time::SystemTime;

use pathproof_protocol::Outcome;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::units::rfc3339;

pub const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub version: u32,
    #[serde(serialize_with = "write_time", deserialize_with = "read_time")]
    pub start: SystemTime,
    pub seconds: f64,
    pub path: String,
    pub class: String,
    pub protocol: String,
    pub verdict: String,
    pub cause: Option<String>,
    pub sent: u64,
    /// These two are absent if the interval was inconclusive or had no report.
    pub lost: Option<u64>,
    pub added: Option<u64>,
}

impl Record {
    /// `start` is the outcome's, by the wall clock.
    pub fn new(start: SystemTime, path: &str, class: &str, outcome: &Outcome) -> Self {
        Self {
            version: VERSION,
            start,
            seconds: (outcome.end - outcome.start).as_secs_f64(),
            path: path.into(),
            class: class.into(),
            protocol: outcome.protocol.name().into(),
            verdict: outcome.verdict.name().into(),
            cause: outcome.verdict.cause().map(String::from),
            sent: outcome.sent,
            lost: outcome.judged_counts().map(|counts| counts.lost),
            added: outcome.judged_counts().map(|counts| counts.added),
        }
    }
}

fn write_time<S: Serializer>(time: &SystemTime, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&rfc3339(*time))
}

fn read_time<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SystemTime, D::Error> {
    humantime::parse_rfc3339(&String::deserialize(deserializer)?).map_err(de::Error::custom)
}
