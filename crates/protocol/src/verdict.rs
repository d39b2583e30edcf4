//! What Alice concludes.

use std::fmt;
use std::ops::Range;

use crate::settings::Protocol;
use crate::time::Time;

/// The judgement of one interval of one class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The evidence is complete and under the threshold.
    Ok,
    /// Over the threshold, or the peer's evidence is missing.
    Alarm(Cause),
    /// Something at our own ends could account for what was seen.
    Inconclusive(Excuse),
    /// Too few packets so far to meet δ. They carry into the next interval.
    Pending,
    /// Nothing was sent.
    NoData,
}

/// Why there is an alarm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// Packets did not arrive.
    Loss,
    /// Packets did not arrive, and others arrived in their place.
    Tampering,
    /// Packets arrived that were not sent.
    Injection,
    /// Probes came later than `timeout`, or the path's delay jumped by more than that.
    Delay,
    /// The peer's report or acknowledgements did not arrive by their deadline.
    NoReport,
    /// No good release of the server's salt came by its deadline.
    Salt(Flaw),
    /// No good reply from the server has set our clock lately.
    Clock(Flaw),
}

/// What came from a server in place of a good message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flaw {
    /// Nothing.
    Missing,
    /// The right one, too late.
    Late,
    /// An old one.
    Replayed,
    /// One that the server did not sign.
    Forged,
}

impl Flaw {
    const ALL: [Self; 4] = [Self::Missing, Self::Late, Self::Replayed, Self::Forged];

    pub(crate) fn name(self) -> &'static str {
        self.causes()[0].trim_start_matches("salt_")
    }

    /// The names of its two causes: a salt's, and a clock's.
    pub(crate) fn causes(self) -> [&'static str; 2] {
        match self {
            Self::Missing => ["salt_missing", "clock_missing"],
            Self::Late => ["salt_late", "clock_late"],
            Self::Replayed => ["salt_replayed", "clock_replayed"],
            Self::Forged => ["salt_forged", "clock_forged"],
        }
    }
}

/// What, at our own ends, stands in the way of a verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Excuse {
    /// One of the two sites' ports dropped packets.
    LocalDrops,
    /// The traffic repeats itself, so that the sketch overstates what was lost.
    RepeatedPackets,
    /// One end saw packets before segmentation, or after reassembly.
    Offload,
    /// The two ends could not agree on which side of a cut some packets fell.
    UnsettledSeam,
    /// One of the two sites has just started.
    Restart,
    /// A worker or the management core of one site did not run for a while.
    LocalStall,
    /// One of the two sites had more probes than room for them, and lowered its sampling rate.
    TableFull,
    /// By `max_wait`, the sample was too small to say anything.
    FewProbes,
    /// A transmitting server had no room for its trailer on some packets.
    Untagged,
    /// A port has no carrier, is being reset or is gone, so that no traffic passes it.
    NoCarrier,
}

impl Verdict {
    /// The name of each kind of verdict.
    pub const NAMES: &[&str] = &["ok", "alarm", "inconclusive", "pending", "no_data"];

    /// The name of each cause and excuse that a protocol can give.
    pub fn causes(protocol: Protocol) -> impl Iterator<Item = &'static str> {
        let own: &[&str] = match protocol {
            Protocol::Sketch => &[
                "tampering",
                "injection",
                "delay",
                "no_report",
                "repeated_packets",
                "unsettled_seam",
            ],
            Protocol::Sampling => &["delay", "no_report", "table_full", "few_probes"],
            Protocol::ReceivingServer => &[
                "tampering",
                "delay",
                "no_report",
                "table_full",
                "few_probes",
            ],
            Protocol::TransmittingServer => &["tampering", "table_full", "few_probes", "untagged"],
        };
        let flaws = Flaw::ALL.into_iter().filter(move |_| protocol.has_server());
        (["loss", "local_drops", "offload", "restart", "local_stall"].into_iter())
            .chain(own.iter().copied())
            .chain(flaws.flat_map(Flaw::causes))
            .chain(["no_carrier"])
    }

    /// The name used in JSON and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Alarm(_) => "alarm",
            Self::Inconclusive(_) => "inconclusive",
            Self::Pending => "pending",
            Self::NoData => "no_data",
        }
    }

    /// The name of the cause or the excuse.
    pub fn cause(self) -> Option<&'static str> {
        Some(match self {
            Self::Alarm(Cause::Loss) => "loss",
            Self::Alarm(Cause::Tampering) => "tampering",
            Self::Alarm(Cause::Injection) => "injection",
            Self::Alarm(Cause::Delay) => "delay",
            Self::Alarm(Cause::NoReport) => "no_report",
            Self::Alarm(Cause::Salt(flaw)) => flaw.causes()[0],
            Self::Alarm(Cause::Clock(flaw)) => flaw.causes()[1],
            Self::Inconclusive(Excuse::LocalDrops) => "local_drops",
            Self::Inconclusive(Excuse::RepeatedPackets) => "repeated_packets",
            Self::Inconclusive(Excuse::Offload) => "offload",
            Self::Inconclusive(Excuse::UnsettledSeam) => "unsettled_seam",
            Self::Inconclusive(Excuse::Restart) => "restart",
            Self::Inconclusive(Excuse::LocalStall) => "local_stall",
            Self::Inconclusive(Excuse::TableFull) => "table_full",
            Self::Inconclusive(Excuse::FewProbes) => "few_probes",
            Self::Inconclusive(Excuse::Untagged) => "untagged",
            Self::Inconclusive(Excuse::NoCarrier) => "no_carrier",
            Self::Ok | Self::Pending | Self::NoData => return None,
        })
    }

    /// Orders verdicts from the one that says least to the worst.
    pub fn severity(self) -> u8 {
        match self {
            Self::NoData => 0,
            Self::Pending => 1,
            Self::Ok => 2,
            Self::Inconclusive(_) => 3,
            Self::Alarm(_) => 4,
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cause() {
            Some(cause) => f.pad(&format!("{} ({cause})", self.name())),
            None => f.pad(self.name()),
        }
    }
}

/// What became of an interval's packets. A modified packet is one lost and one added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Packets that Bob saw.
    pub received: u64,
    /// Packets that Alice saw and Bob did not.
    pub lost: u64,
    /// Packets that Bob saw and Alice did not.
    pub added: u64,
}

/// What became of an interval's probes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Probes {
    /// p, the chance that a packet was one.
    pub rate: f64,
    /// How many there were.
    pub sent: u64,
    /// Those that were not acknowledged.
    pub lost: u64,
    /// Those that were, but took longer than `timeout`.
    pub late: u64,
    /// A table filled, so `rate` is lower than was planned.
    pub thinned: bool,
}

/// One interval of one class, judged by one protocol.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Which protocol.
    pub protocol: Protocol,
    /// When the interval began, on our clock.
    pub start: Time,
    /// When it ended, and the next began.
    pub end: Time,
    /// 0 for all of the path's traffic, otherwise the number of a named class, from 1.
    pub class: usize,
    /// T, the packets that we sent.
    pub sent: u64,
    /// Absent without the peer's report. Sampling's are estimates, and only a transmitting server's client sees what was `added`.
    pub counts: Option<Counts>,
    /// Only sampling has these, and only with `counts`.
    pub probes: Option<Probes>,
    /// On a quiet path, this also covers the pending intervals before.
    pub verdict: Verdict,
}

impl Outcome {
    /// An interval of which nothing more is known yet.
    pub(crate) fn new(protocol: Protocol, span: &Range<Time>, class: usize, sent: u64) -> Self {
        Self {
            protocol,
            start: span.start,
            end: span.end,
            class,
            sent,
            counts: None,
            probes: None,
            verdict: Verdict::NoData,
        }
    }

    /// The counts, unless they may be of what our own ends dropped or mistimed.
    pub fn judged_counts(&self) -> Option<Counts> {
        self.counts
            .filter(|_| !matches!(self.verdict, Verdict::Inconclusive(_)))
    }
}
