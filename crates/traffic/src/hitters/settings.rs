//! What is counted, and in how much room.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use pathproof_packet::Flow;
use pathproof_sketch::{CountMin, Volume};

use crate::check::{SettingsError, check};
use crate::keys::{Keys, Room};

/// What packets are added up by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum By {
    /// Their source address.
    #[default]
    Source,
    /// Their destination address.
    Destination,
    /// Their [`Flow`].
    Flow,
}

/// What makes a key heavy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rank {
    /// Many packets.
    #[default]
    Packets,
    /// Many bytes.
    Bytes,
}

/// What an estimate is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    /// A source or a destination.
    Address(IpAddr),
    /// A flow.
    Flow(Flow),
}

/// The settings of one list.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// What its keys are.
    pub by: By,
    /// How they are ordered.
    pub rank: Rank,
    /// k, its length.
    pub count: usize,
    /// The bytes of one sketch's counters.
    pub memory: usize,
    /// The sketch's rows.
    pub depth: usize,
    /// The PRF's key is renewed after this long,
    pub period: Duration,
    /// or when a row sums to this many packets, which bounds each sketch's error.
    pub max_packets: u64,
    /// How many retired sketches are kept.
    pub keep: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            by: By::Source,
            rank: Rank::Packets,
            count: 10,
            memory: 256 << 10,
            depth: 5,
            period: Duration::from_secs(60),
            max_packets: 1_000_000_000,
            keep: 9,
        }
    }
}

impl Settings {
    /// Refuses settings that cannot work.
    pub fn check(&self) -> Result<(), SettingsError> {
        check("count", (1..=1000).contains(&self.count), "from 1 to 1000")?;
        let fits = self.memory <= 64 << 20 && self.sketch().is_some();
        check("memory", fits, "from 1KiB to 64MiB")?;
        check("period", self.period.as_secs() >= 1, "at least 1s")?;
        check("max_packets", self.max_packets > 0, "at least 1")?;
        check("keep", self.keep <= 1000, "at most 1000")
    }

    /// The sketch's columns.
    pub fn width(&self) -> usize {
        self.memory / CountMin::CELL / self.depth.max(1)
    }

    pub(super) fn sketch(&self) -> Option<CountMin> {
        CountMin::new(self.width(), self.depth).filter(|_| self.memory >= 1 << 10)
    }
}

impl By {
    /// Every choice.
    pub const ALL: &[Self] = &[Self::Source, Self::Destination, Self::Flow];

    /// The name used in configuration and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Destination => "destination",
            Self::Flow => "flow",
        }
    }

    /// Reads a key of this kind. The error says how to write one.
    pub fn parse(self, text: &str) -> Result<Key, String> {
        if self == Self::Flow {
            return text.parse().map(Key::Flow).map_err(|why| format!("{why}"));
        }
        let refuse = |_| format!("{text:?} is not an IP address, which a {} is", self.name());
        let address: IpAddr = text.trim().parse().map_err(refuse)?;
        Ok(Key::Address(address.to_canonical()))
    }

    /// The key that a flow's packets count under.
    pub fn key(self, flow: &Flow) -> Key {
        match self {
            Self::Source => Key::Address(flow.source().ip()),
            Self::Destination => Key::Address(flow.destination().ip()),
            Self::Flow => Key::Flow(*flow),
        }
    }

    /// The PRF's outputs for the keys of up to a batch of flows.
    #[inline]
    pub(super) fn hash<'a, 'o>(
        self,
        keys: &Keys,
        flows: impl Iterator<Item = &'a Flow>,
        out: &'o mut Room,
    ) -> &'o [u128] {
        let address =
            |end: usize| move |flow: &Flow| u128::from_le_bytes(flow.as_bytes().as_chunks().0[end]);
        match self {
            Self::Source => keys.of_blocks(flows.map(address(0)), out),
            Self::Destination => keys.of_blocks(flows.map(address(1)), out),
            Self::Flow => keys.of_flows(flows, out),
        }
    }
}

impl Rank {
    /// Every choice.
    pub const ALL: &[Self] = &[Self::Packets, Self::Bytes];

    /// The name used in configuration.
    pub fn name(self) -> &'static str {
        match self {
            Self::Packets => "packets",
            Self::Bytes => "bytes",
        }
    }

    #[inline]
    pub(super) fn weigh(self, volume: Volume) -> u64 {
        match self {
            Self::Packets => volume.packets,
            Self::Bytes => volume.bytes,
        }
    }
}

impl Key {
    /// The same output as [`By::hash`] gives for its packets.
    pub(super) fn hash(&self, keys: &Keys) -> u128 {
        let block = |ip: Ipv6Addr| [u128::from_le_bytes(ip.octets())].into_iter();
        let out = &mut Room::default();
        match *self {
            Self::Address(IpAddr::V4(ip)) => keys.of_blocks(block(ip.to_ipv6_mapped()), out)[0],
            Self::Address(IpAddr::V6(ip)) => keys.of_blocks(block(ip), out)[0],
            Self::Flow(flow) => keys.of_flows([&flow].into_iter(), out)[0],
        }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Address(address) => address.fmt(f),
            Self::Flow(flow) => flow.fmt(f),
        }
    }
}
