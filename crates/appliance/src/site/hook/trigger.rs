//! When one path's verdicts call for the hook. It is handed its time, and does no I/O.

use pathproof_protocol::{Span, Time};

/// A path that keeps failing as soon as it is trusted again waits up to 2^this hold-downs.
const MAX_DOUBLINGS: u32 = 6;

/// What an interval says of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evidence {
    Failing,
    /// An `ok`, while no class or protocol stands in alarm.
    Sound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    Alarm,
    Clear,
}

#[derive(Default)]
pub struct Trigger {
    /// The last event and its time. There is none at the start, when the hook may have left things either way.
    told: Option<(Event, Time)>,
    /// Failing intervals since the path was last sound for a whole hold-down, and the start of the latest.
    failures: u32,
    last_failure: Option<Time>,
    /// The first `ok` after it.
    sound_since: Option<Time>,
    has_failed_over: bool,
    doublings: u32,
}

impl Event {
    pub fn name(self) -> &'static str {
        match self {
            Self::Alarm => "alarm",
            Self::Clear => "clear",
        }
    }
}

impl Trigger {
    /// `start` is the interval's. Several classes and protocols may speak of the same one.
    pub fn handle(
        &mut self,
        start: Time,
        evidence: Evidence,
        after: u32,
        hold_down: Span,
    ) -> Option<Event> {
        let is_new = Some(start) > self.last_failure;
        let is_raised = matches!(self.told, Some((Event::Alarm, _)));
        let hold = hold_down * (1_i64 << self.doublings);
        let event = match evidence {
            Evidence::Failing => {
                self.failures = self.failures.saturating_add(is_new.into());
                (self.last_failure, self.sound_since) = (self.last_failure.max(Some(start)), None);
                (self.failures >= after).then_some(Event::Alarm)
            }
            Evidence::Sound if is_new => {
                let sound_for = start - *self.sound_since.get_or_insert(start);
                (sound_for >= if is_raised { hold } else { hold_down }).then_some(Event::Clear)
            }
            Evidence::Sound => None,
        }?;

        if event == Event::Clear {
            self.failures = 0;
        }
        match self.told {
            Some((told, _)) if told == event => return None,
            Some((Event::Clear, cleared)) => {
                let is_relapse = self.has_failed_over && start - cleared < hold;
                let more = (self.doublings + 1).min(MAX_DOUBLINGS);
                self.doublings = if is_relapse { more } else { 0 };
            }
            _ => {}
        }
        self.has_failed_over |= event == Event::Alarm;
        self.told = Some((event, start));
        Some(event)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each character is an interval: `x` fails, `.` is sound, `#` has both by two protocols, and `?`
    /// proves nothing. The result marks the events.
    fn events(intervals: &str) -> String {
        let mut trigger = Trigger::default();
        let mark = |(interval, second)| {
            let evidence: &[Evidence] = match interval {
                'x' => &[Evidence::Failing],
                '.' => &[Evidence::Sound],
                '#' => &[
                    Evidence::Sound,
                    Evidence::Failing,
                    Evidence::Failing,
                    Evidence::Sound,
                ],
                _ => &[],
            };
            let start = Time::default() + Span::from_millis(1000) * second;
            let events = evidence
                .iter()
                .filter_map(|&e| trigger.handle(start, e, 3, Span::from_millis(4000)));
            events.fold(
                ' ',
                |_, event| if event == Event::Alarm { 'A' } else { 'C' },
            )
        };
        intervals.chars().zip(0_i64..).map(mark).collect()
    }

    #[test]
    fn failures_add_up_until_the_path_has_been_sound_for_the_hold_down() {
        assert_eq!(events("x..x..xx"), "      A ");
        assert_eq!(events("xx.....xx.....x"), "      C        ");
    }

    #[test]
    fn an_interval_fails_once_however_many_protocols_say_so() {
        assert_eq!(events("###"), "  A");
    }

    #[test]
    fn only_proof_clears_an_alarm() {
        assert_eq!(events("xxx????????...x......"), "  A                C ");
    }

    #[test]
    fn a_sound_path_is_cleared_once_after_the_start() {
        assert_eq!(events("..........."), "    C      ");
    }

    #[test]
    fn a_relapse_doubles_the_hold_down_and_a_long_calm_restores_it() {
        let intervals = ".....xxx.....xxx.................xxx.....";
        let expected_ = "    C  A    C  A        C          A    C";
        assert_eq!(events(intervals), expected_);
    }
}
