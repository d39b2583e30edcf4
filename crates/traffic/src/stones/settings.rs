//! Which flows are watched, and how closely.

use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use pathproof_packet::Flow;

use crate::check::{SettingsError, check};

/// The slots that a sketch covers. The paper's covers a flow's whole life, in which an hour of idle
/// login would hide the minute that was relayed.
pub(super) const WINDOW: usize = 256;

/// Workers search these lists for every packet.
const MAX_PREFIXES: usize = 64;

/// How a flow's counts become the vector that is sketched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// Their square roots, less the flow's mean. A burst then does not drown the rest, and two busy
    /// flows do not look alike for being busy.
    #[default]
    Centred,
    /// As they are, as in the paper.
    Paper,
}

/// A detector's settings.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The network. Only flows that enter or leave it are watched.
    pub inside: Vec<IpNet>,
    /// Known jump hosts and proxies. Flows to or from them are not.
    pub allow: Vec<IpNet>,
    /// See [`Method`].
    pub method: Method,
    /// The length of a time slot.
    pub slot: Duration,
    /// The length of a sketch.
    pub bits: usize,
    /// How often to search.
    pub search: Duration,
    /// The chance that two unrelated flows are paired, over all the searches in one window.
    pub false_rate: f64,
    /// The most flows at once.
    pub max_flows: usize,
}

impl Settings {
    /// The paper's slot, sketch, period and rate, for this network.
    pub fn new(inside: Vec<IpNet>) -> Self {
        Self {
            inside,
            allow: Vec::new(),
            method: Method::Centred,
            slot: Duration::from_millis(500),
            bits: 512,
            search: Duration::from_secs(10),
            false_rate: 1e-4,
            max_flows: 200_000,
        }
    }

    /// Refuses settings that cannot work.
    pub fn check(&self) -> Result<(), SettingsError> {
        let fits = (1..=MAX_PREFIXES).contains(&self.inside.len());
        check("inside", fits, "from 1 to 64 prefixes")?;
        let fits = self.allow.len() <= MAX_PREFIXES;
        check("allow", fits, "at most 64 prefixes")?;
        let fits = (100..=5000).contains(&self.slot.as_millis());
        check("slot", fits, "from 100ms to 5s")?;
        let fits = [256, 512, 1024].contains(&self.bits);
        check("bits", fits, "256, 512 or 1024")?;
        let fits = (self.slot..=self.window()).contains(&self.search);
        check("search", fits, "from 1 to 256 slots")?;
        let fits = (1e-15..=0.1).contains(&self.false_rate);
        check("false_rate", fits, "from 1e-15 to 0.1")?;
        let fits = (2..=4_000_000).contains(&self.max_flows);
        check("max_flows", fits, "from 2 to 4000000")
    }

    /// How far back a sketch reaches.
    pub fn window(&self) -> Duration {
        self.slot.saturating_mul(WINDOW as u32)
    }

    /// Whether a flow enters the network. Absent if it is not watched.
    #[inline]
    pub(super) fn enters(&self, flow: &Flow) -> Option<bool> {
        let is_in = |list: &[IpNet], address: &IpAddr| list.iter().any(|net| net.contains(address));
        let ends = [flow.source().ip(), flow.destination().ip()];
        let [leaves, enters] = ends.each_ref().map(|end| is_in(&self.inside, end));
        (leaves != enters && !ends.iter().any(|end| is_in(&self.allow, end))).then_some(enters)
    }
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Centred, Self::Paper];

    /// The name used in configuration.
    pub fn name(self) -> &'static str {
        match self {
            Self::Centred => "centred",
            Self::Paper => "paper",
        }
    }

    /// A slot's weight. A window of the largest still fits a 16-bit coefficient.
    pub(super) fn weigh(self, packets: u32) -> u8 {
        let weight = match self {
            Self::Centred => (8.0 * (packets as f32).sqrt()).round() as u32,
            Self::Paper => packets,
        };
        weight.min(i16::MAX as u32 / WINDOW as u32) as u8
    }
}
