//! The peers' messages: a version byte, then postcard. The link encrypts and authenticates them.

use std::collections::BTreeMap;

use pathproof_sketch::Symbol;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::action::{Action, Lane};
use crate::evidence::{Anchor, Lapses, Tally};
use crate::rejection::Rejection;
use crate::sampling::{Acks, Level};
use crate::seam::Alignment;
use crate::time::{Interval, Time};
use crate::version::VERSION;

/// New kinds go at the end: the position is the tag on the wire.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Message {
    Hello(Hello),
    Cut(Cut),
    Report(Report),
    More(More),
    Symbols(Symbols),
    /// Alice wants probes at these levels, by class.
    Wish(Vec<Level>),
    Acks(Acks),
}

/// Each site's first message on a connection.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hello {
    /// Random, and new whenever the site starts to watch this path.
    pub instance: u64,
    pub now: Time,
    /// The site's first interval under this connection's keys, and when it starts.
    pub first: Interval,
    pub start: Time,
    pub terms: BTreeMap<String, String>,
}

/// Alice has closed an interval, and asks for Bob's report.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cut {
    pub interval: Interval,
    pub now: Time,
    /// The time for which her log has every packet.
    pub logged: std::ops::Range<Time>,
    pub anchors: Vec<Anchor>,
}

/// What Bob saw of an interval.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub interval: Interval,
    pub tallies: Vec<Tally>,
    pub local_drops: u64,
    pub stalled: bool,
    pub lapses: Lapses,
    pub alignment: Alignment,
}

/// Alice needs Bob's symbols for a seam up to number `until`.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct More {
    pub interval: Interval,
    pub until: u32,
}

/// Bob's symbols for a seam, from number `first` on.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Symbols {
    pub interval: Interval,
    pub first: u32,
    pub symbols: Vec<Symbol>,
}

/// A version byte, then postcard, and nothing after.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Rejection> {
    match bytes {
        [VERSION, body @ ..] => match postcard::take_from_bytes(body) {
            Ok((message, [])) => Ok(message),
            _ => Err(Rejection::Malformed),
        },
        [version, ..] => Err(Rejection::Version(*version)),
        [] => Err(Rejection::Malformed),
    }
}

pub(crate) fn encode<T: Serialize + ?Sized>(message: &T) -> Vec<u8> {
    postcard::to_extend(message, vec![VERSION]).expect("every sequence has a known length")
}

impl Message {
    pub fn decode(bytes: &[u8]) -> Result<Self, Rejection> {
        decode(bytes)
    }

    pub fn send(&self) -> Action {
        let lane = match self {
            Self::Symbols(_) => Lane::Bulk,
            _ => Lane::Control,
        };
        Action::Send(lane, encode(self))
    }
}

#[cfg(test)]
mod tests {
    use pathproof_sketch::{Encoder, Scheme, Sketch};

    use super::*;
    use crate::sampling::acknowledger::{Ack, Thinning};
    use crate::time::Span;

    /// Sites of different releases must understand each other, so these bytes never change.
    #[test]
    fn version_1_keeps_its_bytes() {
        let (interval, now) = (Interval(300), Time::from_nanos(-2));
        let tally = Tally {
            packets: 3,
            segments: 4,
            sketch: Sketch::try_from((Scheme::Tz, vec![1, -1, 64])).unwrap(),
        };
        let [planned, actual] = [4, 9].map(|level| Level::try_from(level).unwrap());
        let alignment = Alignment {
            window: Some([Span::from_nanos(1), Span::from_nanos(2)]),
            lateness: vec![3, -4],
            shift: Span::from_nanos(-5),
        };
        let cases: [(Message, &[u8]); 7] = [
            (
                Message::Hello(Hello {
                    instance: 9,
                    now,
                    first: interval,
                    start: Time::from_nanos(5),
                    terms: [("a".into(), "b".into())].into(),
                }),
                &[1, 0, 9, 3, 0xac, 2, 10, 1, 1, b'a', 1, b'b'],
            ),
            (
                Message::Cut(Cut {
                    interval,
                    now,
                    logged: now..Time::from_nanos(1),
                    anchors: vec![Anchor { id: 7, time: now }],
                }),
                &[1, 1, 0xac, 2, 3, 3, 2, 1, 7, 0, 0, 0, 0, 0, 0, 0, 3],
            ),
            (
                Message::Report(Report {
                    interval,
                    tallies: vec![tally],
                    local_drops: 5,
                    stalled: true,
                    lapses: Lapses {
                        paused: false,
                        spilt: true,
                    },
                    alignment,
                }),
                &[
                    1, 2, 0xac, 2, 1, 6, 4, 2, 3, 2, 1, 0x80, 1, 5, 1, 0, 1, 1, 2, 4, 2, 6, 7, 9,
                ],
            ),
            (
                Message::More(More { interval, until: 6 }),
                &[1, 3, 0xac, 2, 6],
            ),
            (
                Message::Symbols(Symbols {
                    interval,
                    first: 0,
                    symbols: Encoder::new([u64::MAX]).produce(1),
                }),
                &[
                    1, 4, 0xac, 2, 0, 1, 255, 255, 255, 255, 255, 255, 255, 255, 0, 0, 0, 0, 2,
                ],
            ),
            (Message::Wish(vec![planned, actual]), &[1, 5, 2, 4, 9]),
            (
                Message::Acks(Acks {
                    number: 7,
                    now,
                    is_last: true,
                    budget: 8,
                    levels: vec![Thinning { planned, actual }],
                    acks: vec![Ack { tag: 6, hold: 300 }],
                }),
                &[
                    1, 6, 7, 3, 1, 8, 1, 4, 9, 1, 6, 0, 0, 0, 0, 0, 0, 0, 0xac, 2,
                ],
            ),
        ];
        for (message, bytes) in cases {
            assert_eq!(encode(&message), bytes);
            assert_eq!(Message::decode(bytes), Ok(message));
        }
    }

    #[test]
    fn other_versions_and_stray_bytes_are_refused() {
        assert_eq!(Message::decode(&[2, 3, 1, 6]), Err(Rejection::Version(2)));
        for bytes in [
            &[][..],
            &[1],
            &[1, 9],
            &[1, 3, 1],
            &[1, 3, 1, 6, 0],
            &[1, 5, 1, 97],
        ] {
            assert_eq!(Message::decode(bytes), Err(Rejection::Malformed));
        }
    }
}
