//! What the operator says about a path.

use std::net::SocketAddr;
use std::ops::RangeInclusive;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::route::Direction;
use crate::packet::{Packet, Ports};
use crate::{ignore::Ignore, protocol::UDP};

/// Which packets belong to one path. The default has no prefixes and skips nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PathRule {
    /// The addresses at this site.
    pub local: Vec<IpNet>,
    /// The addresses at the peer's site.
    pub remote: Vec<IpNet>,
    /// Packets with a lower TTL or hop limit are skipped.
    pub min_ttl: u8,
    /// Fields left out of the hash. Ignored ports may differ between the two ends, so they match
    /// no class.
    pub ignore: Ignore,
    /// The peer link, whose own packets are skipped.
    pub peer_link: Option<PeerLink>,
    /// The path's classes. The first that matches wins.
    pub classes: Vec<ClassRule>,
}

/// The UDP flow between this site and its peer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PeerLink {
    /// Where the peer listens, and sends from.
    pub peer: SocketAddr,
    /// The port that this site listens on, and sends from.
    pub listen_port: u16,
}

/// Which of a path's packets belong to one class. A packet has to match both lists.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ClassRule {
    /// IP protocol numbers. An empty list matches every protocol.
    pub protocols: Vec<u8>,
    /// Ranges for the source or the destination port. An empty list matches every packet; any
    /// other matches no packet without ports, such as a later fragment.
    pub ports: Vec<RangeInclusive<u16>>,
}

impl PathRule {
    /// The ports that its peer link's packets have in this direction, or zeros.
    pub(crate) fn link_ports(&self, direction: Direction) -> [u8; 4] {
        self.peer_link.map_or([0; 4], |link| link.ports(direction))
    }

    /// 0 for no class, or else 1 + the index of the first rule that matches.
    #[inline(always)]
    pub(super) fn class_of(&self, packet: &Packet<'_>) -> usize {
        if self.classes.is_empty() {
            return 0;
        }
        let ports = packet
            .ports()
            .filter(|_| !self.ignore.contains(Ignore::PORTS));
        let matches = |class: &ClassRule| class.matches(packet.protocol(), ports);
        self.classes.iter().position(matches).map_or(0, |i| i + 1)
    }
}

impl PeerLink {
    /// The source and destination ports of its packets that go this way, as they stand in a header.
    fn ports(&self, direction: Direction) -> [u8; 4] {
        let (source, destination) = match direction {
            Direction::Outbound => (self.listen_port, self.peer.port()),
            Direction::Inbound => (self.peer.port(), self.listen_port),
        };
        (u32::from(source) << 16 | u32::from(destination)).to_be_bytes()
    }

    #[inline(always)]
    pub(super) fn carries(&self, packet: &Packet<'_>, direction: Direction) -> bool {
        let ports = packet.transport_bytes().and_then(<[u8]>::first_chunk);
        packet.protocol() == UDP
            && ports == Some(&self.ports(direction))
            && self.has_address_of(*packet, direction)
    }

    /// Out of line, and by value, so that other packets can stay in registers.
    #[cold]
    #[inline(never)]
    fn has_address_of(&self, packet: Packet<'_>, direction: Direction) -> bool {
        let their_address = match direction {
            Direction::Outbound => packet.destination(),
            Direction::Inbound => packet.source(),
        };
        // A dual-stack socket names an IPv4 peer by a mapped IPv6 address.
        their_address == self.peer.ip().to_canonical()
    }
}

impl ClassRule {
    #[inline]
    fn matches(&self, protocol: u8, ports: Option<Ports>) -> bool {
        let in_range = |ports: Ports| {
            let mut ranges = self.ports.iter();
            ranges.any(|range| range.contains(&ports.source) || range.contains(&ports.destination))
        };
        (self.protocols.is_empty() || self.protocols.contains(&protocol))
            && (self.ports.is_empty() || ports.is_some_and(in_range))
    }
}
