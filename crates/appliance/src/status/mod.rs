//! How a running site is. The site writes it; `/metrics`, `/status.json`, the status page and `status` show it.

pub mod exposition;
#[cfg(feature = "dpdk")]
mod metrics;
#[cfg(feature = "dpdk")]
mod page;
mod reasons;
#[cfg(feature = "dpdk")]
mod recent;
#[cfg(feature = "dpdk")]
pub(crate) mod routes;
#[cfg(feature = "dpdk")]
pub(crate) mod shared;
pub mod traffic;
#[cfg(feature = "dpdk")]
mod update;

use std::net::SocketAddr;

use pathproof_protocol::{Span, Verdict};
use serde::{Deserialize, Serialize};

pub use reasons::{Reasons, count, listed, reasons};

/// Where a site serves a [`SiteStatus`] as JSON.
pub const ROUTE: &str = "/status.json";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SiteStatus {
    pub version: String,
    pub backend: String,
    pub paths: Vec<PathStatus>,
    pub ports: Vec<PortStatus>,
    pub workers: Vec<WorkerStatus>,
    pub link: LinkStatus,
    /// By result: `applied` or `refused`.
    pub reloads: Reasons,
    /// One for each list under `[top]`.
    pub top: Vec<traffic::Top>,
    /// Absent without `[stones]`.
    pub stones: Option<traffic::Stones>,
    /// Absent without `[psamp]`.
    pub psamp: Option<ExportStatus>,
    /// Absent unless the site serves clients.
    pub server: Option<ServerStatus>,
    /// Datagrams to or from a server that were dropped, other than by a path.
    pub dropped_datagrams: Reasons,
    /// Absent without `[verdict_log]`.
    pub verdict_log: Option<LogStatus>,
    /// By result: `ok`, `failed` or `timed_out`.
    pub hook_runs: Reasons,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LogStatus {
    pub up: bool,
    /// Records that are in the file.
    pub written: u64,
    pub dropped: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ExportStatus {
    pub target: String,
    pub up: bool,
    pub observed: u64,
    pub exported: u64,
    pub dropped: Reasons,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ServerStatus {
    pub clients: usize,
    pub acks: u64,
    pub withheld_acks: u64,
    pub tagged: u64,
    pub untagged: u64,
    pub salts_released: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PathStatus {
    pub name: String,
    pub peer: SocketAddr,
    pub peer_up: bool,
    /// Why the peer is not up, if we know.
    pub peer_problem: Option<String>,
    /// The worst of the classes'.
    pub verdict: String,
    pub cause: Option<String>,
    /// The share of failures above which it alarms.
    pub beta: f64,
    /// All traffic first, then each named class; each once for every protocol.
    pub classes: Vec<ClassStatus>,
    pub seams: SeamStatus,
    pub rejected_messages: Reasons,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ClassStatus {
    pub name: String,
    pub protocol: String,
    /// The latest verdict, except that `pending` does not lift an alarm.
    pub verdict: String,
    pub cause: Option<String>,
    /// Of the latest interval, if it was judged and had packets.
    pub loss_ratio: Option<f64>,
    /// These three add up the judged intervals.
    pub sent: u64,
    pub lost: u64,
    pub added: u64,
    /// Packets sent in intervals that were inconclusive or had no report.
    pub unjudged: u64,
    /// Intervals by verdict.
    pub intervals: Reasons,
    /// Intervals by the cause of their alarm, or the reason that they were inconclusive.
    pub causes: Reasons,
    /// The rest is for protocols that sample.
    pub probes: Option<ProbeStatus>,
    pub round_trip: Option<TimeStatus>,
    pub delay_variation: Option<TimeStatus>,
    /// Kept only for all traffic.
    #[cfg(feature = "dpdk")]
    #[serde(skip)]
    pub recent: recent::Recent,
    /// What `verdict` and `cause` name, once it is no longer the first `pending`.
    #[serde(skip)]
    pub standing: Option<Verdict>,
}

impl ClassStatus {
    pub fn median_round_trip(&self) -> Option<f64> {
        self.round_trip.as_ref()?.p50
    }

    pub fn tail_variation(&self) -> Option<f64> {
        self.delay_variation.as_ref()?.p99
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ProbeStatus {
    /// The share of packets that were probes, in the latest interval.
    pub rate: f64,
    /// These three add up the judged intervals.
    pub sent: u64,
    pub lost: u64,
    pub late: u64,
    /// Intervals in which a table filled, and the rate was lowered.
    pub thinned_intervals: u64,
}

/// A distribution of times, in seconds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TimeStatus {
    /// Of the latest interval, if it timed any probe.
    pub p50: Option<f64>,
    pub p99: Option<f64>,
    /// The rest add up all intervals.
    pub count: u64,
    pub sum: f64,
    /// Bounds, and how many times were at most that.
    pub buckets: Vec<(f64, u64)>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SeamStatus {
    pub settled: u64,
    pub unsettled: u64,
    pub moved: u64,
    pub symbols: u64,
    /// Of the latest seam.
    pub window_seconds: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PortStatus {
    pub name: String,
    pub driver: String,
    pub link_up: bool,
    /// Why it is not up. It reads on from the port's name.
    pub problem: Option<String>,
    pub received: u64,
    pub transmitted: u64,
    pub dropped: Reasons,
    /// Those of `rx_error` that were too long. A site of an earlier release lacks this and the next two.
    #[serde(default)]
    pub oversized: u64,
    /// Times that a ring was full, where the driver does not count what that lost.
    #[serde(default)]
    pub overflows: u64,
    /// Times that it was opened again.
    #[serde(default)]
    pub resets: u64,
    pub mbufs: u32,
    pub mbufs_in_use: u32,
}

impl PortStatus {
    /// Such as "eth1 has no link".
    pub fn trouble(&self) -> Option<String> {
        Some(format!("{} {}", self.name, self.problem.as_ref()?))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WorkerStatus {
    pub port: String,
    pub queue: usize,
    pub core: usize,
    pub frames: u64,
    pub skipped: Reasons,
    /// Time spent on polls that found frames.
    pub busy_seconds: f64,
    /// Their share of about the last second.
    pub busy_share: f64,
    /// Their cycles of the time-stamp counter for each frame, if there was any.
    pub cycles_per_packet: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LinkStatus {
    pub connections: u64,
    pub sent_bytes: u64,
    pub received_bytes: u64,
    pub faults: Reasons,
}

/// The bounds of the exported histograms: 1, 2 and 5 times each power of ten from 10 µs to 1 s.
pub fn bucket_bounds() -> impl Iterator<Item = Span> {
    (4..=9).flat_map(|power| [1, 2, 5].map(|digit| Span::from_nanos(digit * 10_i64.pow(power))))
}
