//! Link headers: everything between the start of a frame and its IP header.

use crate::ethernet::{self, IPV4, IPV6, MPLS, MPLS_MULTICAST};
use crate::frame::{LinkType, Rest, be16};
use crate::{ipv4, ipv6, mpls, packet::Packet, skip::Skip};

/// The outermost IP packet of a frame.
pub(crate) fn parse(link: LinkType, frame: Rest<'_>) -> Result<Packet<'_>, Skip> {
    let (ethertype, rest) = match link {
        LinkType::Ethernet => ethernet::header(frame)?,
        LinkType::RawIp => return raw_ip(frame),
        LinkType::Sll => frame.take::<16>().map(|(h, rest)| (be16(h, 14), rest))?,
        LinkType::Sll2 => frame.take::<20>().map(|(h, rest)| (be16(h, 0), rest))?,
        LinkType::Loopback => loopback(frame)?,
    };
    by_ethertype(ethertype, rest)
}

pub(crate) fn by_ethertype(ethertype: u16, rest: Rest<'_>) -> Result<Packet<'_>, Skip> {
    match ethernet::strip_tags(ethertype, rest)? {
        (IPV4, rest) => ipv4::parse(rest),
        (IPV6, rest) => ipv6::parse(rest),
        (MPLS | MPLS_MULTICAST, rest) => mpls::parse(rest),
        _ => Err(Skip::NotIp),
    }
}

pub(crate) fn raw_ip(rest: Rest<'_>) -> Result<Packet<'_>, Skip> {
    match rest.peek::<1>()?[0] >> 4 {
        4 => ipv4::parse(rest),
        6 => ipv6::parse(rest),
        _ => Err(Skip::NotIp),
    }
}

fn loopback(frame: Rest<'_>) -> Result<(u16, Rest<'_>), Skip> {
    let (header, rest) = frame.take::<4>()?;
    let ethertype = match *header {
        [family, 0, 0, 0] | [0, 0, 0, family] => match family {
            2 => IPV4,
            // AF_INET6 on Linux, Windows, NetBSD and OpenBSD, FreeBSD, and macOS.
            10 | 23 | 24 | 28 | 30 => IPV6,
            _ => return Err(Skip::NotIp),
        },
        // Some captures of this link type have a Cisco HDLC header in place of the family.
        [0x0f | 0x8f, 0, ..] => be16(header, 2),
        _ => return Err(Skip::NotIp),
    };
    Ok((ethertype, rest))
}
