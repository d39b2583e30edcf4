//! What the log says of one class of one path.

use std::collections::BTreeMap;
use std::ops::Range;

use pathproof_appliance::verdict_log::Record;
use serde::Serialize;

use super::periods::Periods;

/// Time that protocols judge differently counts as the first of these.
#[derive(Clone, Copy)]
enum Kind {
    Alarm,
    Unjudged,
    Ok,
    Idle,
}

#[derive(Default)]
pub struct Account {
    /// By [`Kind`].
    judged: [Periods; 4],
    /// Pending time, by the verdict that ended the wait. It counts where no protocol said anything sooner.
    deferred: [Periods; 4],
    causes: BTreeMap<String, Periods>,
    protocols: BTreeMap<String, Protocol>,
}

#[derive(Default)]
struct Protocol {
    pending: Option<Range<i64>>,
    /// Absent until a record falls in the period.
    packets: Option<Packets>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Packets {
    /// In judged intervals.
    pub sent: u64,
    pub lost: u64,
    pub added: u64,
    pub unjudged: u64,
}

/// These add up to the period.
#[derive(Serialize)]
pub struct Seconds {
    pub ok: f64,
    pub idle: f64,
    pub alarm: f64,
    pub unjudged: f64,
}

impl Account {
    /// Only what falls in `period` counts, but later records may decide its last pending intervals.
    pub fn enter(&mut self, record: &Record, interval: Range<i64>, period: &Range<i64>) {
        let clip = |time: Range<i64>| time.start.max(period.start)..time.end.min(period.end);
        let protocol = self.protocols.entry(record.protocol.clone()).or_default();
        if period.contains(&interval.start) {
            protocol.packets.get_or_insert_default().enter(record);
        }
        // After a gap, the site has restarted and forgotten what was pending.
        let length = interval.end - interval.start;
        let pending = (protocol.pending.take())
            .filter(|time| (interval.start - time.end).abs() <= length / 2);
        let kind = match record.verdict.as_str() {
            "pending" => {
                protocol.pending = Some(pending.unwrap_or(interval.clone()).start..interval.end);
                return;
            }
            "ok" => Kind::Ok,
            "alarm" => Kind::Alarm,
            "no_data" => Kind::Idle,
            _ => Kind::Unjudged,
        };
        match (kind, pending) {
            // Nothing was sent, so the packets before still wait.
            (Kind::Idle, Some(pending)) => protocol.pending = Some(pending.start..interval.end),
            (_, Some(pending)) => self.deferred[kind as usize].add(clip(pending)),
            (_, None) => {}
        }
        self.judged[kind as usize].add(clip(interval.clone()));
        if let Some(cause) = &record.cause {
            let periods = self.causes.entry(cause.clone()).or_default();
            periods.add(clip(interval));
        }
    }

    /// The sketch's counts, unless another protocol saw over 1% more packets. `None` if the period has no record.
    pub fn packets(&self) -> Option<(&str, Packets)> {
        let protocols = self.protocols.iter();
        let counted = protocols.filter_map(|(name, own)| Some((name.as_str(), own.packets?)));
        counted.max_by_key(|&(name, packets)| {
            let covered = packets.sent.saturating_add(packets.unjudged);
            let is_exact = name == "sketch";
            let lead = if is_exact { covered / 100 } else { 0 };
            (covered.saturating_add(lead), is_exact)
        })
    }

    pub fn seconds(&self, period: &Range<i64>) -> Seconds {
        let (mut covered, mut millis) = (Periods::default(), [0; 4]);
        for by_kind in [&self.judged, &self.deferred] {
            for (sum, periods) in millis.iter_mut().zip(by_kind) {
                *sum += covered.add_all(periods);
            }
        }
        millis[Kind::Unjudged as usize] += period.end - period.start - covered.total();
        let [alarm, unjudged, ok, idle] = millis.map(|millis| millis as f64 / 1000.0);
        Seconds {
            ok,
            idle,
            alarm,
            unjudged,
        }
    }

    pub fn seconds_by_cause(&self) -> BTreeMap<&str, f64> {
        let causes = self.causes.iter().filter(|(_, time)| time.total() > 0);
        let seconds = causes.map(|(cause, time)| (cause.as_str(), time.total() as f64 / 1000.0));
        seconds.collect()
    }
}

impl Packets {
    fn enter(&mut self, record: &Record) {
        let add = |sum: &mut u64, more| *sum = sum.saturating_add(more);
        let Some(lost) = record.lost else {
            return add(&mut self.unjudged, record.sent);
        };
        add(&mut self.sent, record.sent);
        add(&mut self.lost, lost);
        add(&mut self.added, record.added.unwrap_or(0));
    }
}
