//! The way in: from a frame to the packet that is monitored.

use crate::frame::{Frame, LinkType, Rest, be16};
use crate::tunnel::{self, Tunnel};
use crate::{ethernet, ipv4, ipv6, link, packet::Packet, skip::Skip};

/// Finds the IP packet in a frame. The default parser opens no tunnels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Parser {
    /// A set of [`Tunnel::bit`].
    tunnels: u8,
}

impl Parser {
    /// A parser that returns the packet inside these kinds of tunnel, and any other as it is.
    ///
    /// Each kind is opened once per frame, so that a VXLAN mirror of VXLAN traffic gives the
    /// packets that were on the mirrored link.
    pub fn new(tunnels: impl IntoIterator<Item = Tunnel>) -> Self {
        Self {
            tunnels: tunnels.into_iter().fold(0, |set, kind| set | kind.bit()),
        }
    }

    /// The IP packet in `frame`, or why there is none.
    #[inline(always)]
    pub fn parse<'a>(&self, frame: Frame<'a>) -> Result<Packet<'a>, Skip> {
        if self.tunnels == 0
            && frame.link == LinkType::Ethernet
            && let Some(packet) = parse_plain(frame.bytes)
        {
            return Ok(packet);
        }
        // Rebuilt field by field: returned as it is, the call's result would share its place in
        // memory with the fast path's, and keep that out of registers.
        let packet = self.parse_any(frame.link, frame.bytes, frame.wire_len)?;
        Ok(Packet { ..packet })
    }

    #[cold]
    #[inline(never)]
    fn parse_any(self, link: LinkType, bytes: &[u8], wire_len: usize) -> Result<Packet<'_>, Skip> {
        let mut packet = link::parse(link, Rest::new(bytes, wire_len))?;
        let mut unopened = self.tunnels;
        while unopened != 0
            && let Some((kind, body)) = tunnel::recognise(&packet)
            && unopened & kind.bit() != 0
        {
            unopened &= !kind.bit();
            packet = tunnel::open(kind, body)?;
        }
        Ok(packet)
    }
}

#[inline(always)]
fn parse_plain(frame: &[u8]) -> Option<Packet<'_>> {
    // The commonest frame, in one comparison.
    if let Some(start) = frame.first_chunk::<{ ethernet::HEADER_LEN + ipv4::HEADER_LEN }>()
        && be16(start, 12) == ethernet::IPV4
    {
        return ipv4::parse_plain(&frame[ethernet::HEADER_LEN..]);
    }
    match untag(frame)? {
        (ethernet::IPV4, rest) => ipv4::parse_plain(rest),
        (ethernet::IPV6, rest) => ipv6::parse_plain(rest),
        _ => None,
    }
}

/// An Ethernet frame's type and content. Trunks are common enough under a tap that one tag stays on the
/// fast path.
#[inline(always)]
pub(crate) fn untag(frame: &[u8]) -> Option<(u16, &[u8])> {
    let (header, rest) = frame.split_first_chunk::<{ ethernet::HEADER_LEN }>()?;
    match be16(header, 12) {
        ethernet::CUSTOMER_VLAN => rest
            .split_first_chunk::<4>()
            .map(|(tag, rest)| (be16(tag, 2), rest)),
        ethertype => Some((ethertype, rest)),
    }
}
