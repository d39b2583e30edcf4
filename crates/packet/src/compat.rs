//! What the first release had, and the workers no longer use.

use crate::classify::{Classifier, Route, Sees};
use crate::{ethernet, ignore::Ignore, invariant::Invariant, ipv4, ipv6, packet::Packet, parser};

/// The packets that surely have one [`Route`], by one [`Classifier`] on one port.
#[derive(Clone, Copy, Debug)]
pub struct Shortcut {
    /// For the source and the destination: the first address, and how far above it the last is.
    ranges: [(u128, u128); 2],
    is_ipv6: bool,
    min_ttl: u8,
    /// A packet with these ports may be the peer link's.
    link_ports: [u8; 4],
    route: Route,
}

impl Classifier {
    /// For packets like this one. Absent if it has no route, or if its path has classes.
    #[cold]
    pub fn shortcut(&self, packet: Packet<'_>, sees: Sees) -> Option<Shortcut> {
        let route = self.classify(&packet, sees).ok()?;
        let rule = &self.paths()[route.path];
        rule.classes.is_empty().then(|| Shortcut {
            ranges: [packet.source(), packet.destination()]
                .map(|address| self.prefixes.range_around(address)),
            is_ipv6: packet.is_ipv6(),
            min_ttl: rule.min_ttl,
            link_ports: rule.link_ports(route.direction),
            route,
        })
    }
}

impl Shortcut {
    /// The route of the packets that it takes.
    #[inline]
    pub fn route(&self) -> Route {
        self.route
    }

    /// The packet in an Ethernet frame and its invariant with nothing ignored, if it is one of them. It takes
    /// none with options, no fragment, and no frame with more than one tag.
    #[inline(always)]
    pub fn take<'a>(&self, frame: &'a [u8]) -> Option<(Packet<'a>, Invariant<'a>)> {
        let [(source, sources), (destination, destinations)] = self.ranges;
        match parser::untag(frame)? {
            (ethernet::IPV4, rest) if !self.is_ipv6 => {
                let packet = ipv4::parse_plain(rest).filter(|packet| self.is_ordinary(packet))?;
                let address =
                    |end: usize| u32::from_be_bytes(packet.field(ipv4::ADDRESSES.start + 4 * end));
                let is_inside = address(0).wrapping_sub(source as u32) <= sources as u32
                    && address(1).wrapping_sub(destination as u32) <= destinations as u32;
                is_inside.then_some((packet, packet.invariant(Ignore::NONE)?))
            }
            (ethernet::IPV6, rest) if self.is_ipv6 => {
                let packet = ipv6::parse_plain(rest).filter(|packet| self.is_ordinary(packet))?;
                let address = |end: usize| {
                    u128::from_be_bytes(packet.field(ipv6::ADDRESSES.start + 16 * end))
                };
                let is_inside = address(0).wrapping_sub(source) <= sources
                    && address(1).wrapping_sub(destination) <= destinations;
                is_inside.then_some((packet, packet.invariant(Ignore::NONE)?))
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn is_ordinary(&self, packet: &Packet<'_>) -> bool {
        let ports = packet
            .bytes
            .get(packet.header_len()..packet.header_len() + 4);
        ports.is_some_and(|ports| ports != self.link_ports) && packet.ttl() >= self.min_ttl
    }
}
