//! An IP packet, in place in its frame.

use crate::{frame::be16, protocol, skip::Skip};

/// The longest packet that the parser returns. Linux's BIG TCP stays just below it.
pub const MAX_PACKET_LEN: usize = 512 * 1024;

pub(crate) mod flag {
    pub const IPV6: u8 = 1 << 0;
    /// IPv4 options, or an IPv6 header that holds options.
    pub const OPTIONS: u8 = 1 << 1;
    pub const FRAGMENT: u8 = 1 << 2;
    /// A fragment other than the first.
    pub const NO_TRANSPORT: u8 = 1 << 3;
    pub const UNSEGMENTED: u8 = 1 << 4;
    /// An IPv6 routing header.
    pub const SOURCE_ROUTED: u8 = 1 << 5;
}

/// The ports of a TCP, UDP, UDP-Lite, SCTP or DCCP packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ports {
    /// The sender's port.
    pub source: u16,
    /// The receiver's port.
    pub destination: u16,
}

/// An IPv4 or IPv6 packet, without the link headers, padding and trailers around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet<'a> {
    /// Always holds the whole fixed header, which the accessors rely on.
    pub(crate) bytes: &'a [u8],
    pub(crate) declared_len: u32,
    /// Where the IP headers end. May lie past `bytes`.
    pub(crate) transport: u16,
    pub(crate) protocol: u8,
    pub(crate) flags: u8,
}

impl<'a> Packet<'a> {
    /// A packet of `len` bytes, with its other fields still to be filled in.
    pub(crate) fn spanning(bytes: &'a [u8], len: usize) -> Result<Self, Skip> {
        if len > MAX_PACKET_LEN {
            return Err(Skip::TooLong);
        }
        Ok(Self {
            bytes: &bytes[..len.min(bytes.len())],
            declared_len: len as u32,
            transport: 0,
            protocol: 0,
            flags: 0,
        })
    }

    /// The packet from its IP header to its declared length, or as far as it was captured.
    #[inline]
    pub fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The length that the IP header declares, or that the frame had if the header declares none.
    #[inline]
    pub fn declared_len(&self) -> usize {
        self.declared_len as usize
    }

    /// Whether [`bytes`](Self::bytes) ends before the declared length.
    #[inline]
    pub fn is_truncated(&self) -> bool {
        self.bytes.len() < self.declared_len()
    }

    /// Whether the length field is 0, as in a capture made on a host before segmentation offload
    /// (TSO, BIG TCP) and in an IPv6 jumbogram. Offloaded packets that declare their length can be
    /// told only by [`declared_len`](Self::declared_len) passing the MTU.
    #[inline]
    pub fn is_unsegmented(&self) -> bool {
        self.has(flag::UNSEGMENTED)
    }

    /// Whether this is a fragment, first or later.
    #[inline]
    pub fn is_fragment(&self) -> bool {
        self.has(flag::FRAGMENT)
    }

    /// The IP protocol, after any IPv6 hop-by-hop, routing, fragment and destination headers.
    /// AH and ESP count as protocols.
    #[inline]
    pub fn protocol(&self) -> u8 {
        self.protocol
    }

    /// The ports, if the protocol has them and this packet holds them. Later fragments do not.
    #[inline]
    pub fn ports(&self) -> Option<Ports> {
        if !protocol::has_ports(self.protocol) {
            return None;
        }
        let ports = self.transport_bytes()?.first_chunk::<4>()?;
        Some(Ports {
            source: be16(ports, 0),
            destination: be16(ports, 2),
        })
    }

    /// Where the IP header and its options or extension headers end. May lie past [`bytes`](Self::bytes).
    #[inline]
    pub fn header_len(&self) -> usize {
        self.transport.into()
    }

    /// Whether a transport header follows them. In a later fragment none does.
    #[inline]
    pub fn has_transport(&self) -> bool {
        !self.has(flag::NO_TRANSPORT)
    }

    #[inline]
    pub(crate) fn has(&self, any_of: u8) -> bool {
        self.flags & any_of != 0
    }

    #[inline]
    pub(crate) fn is_ipv6(&self) -> bool {
        self.has(flag::IPV6)
    }

    /// The transport header and its payload, as far as captured.
    #[inline]
    pub(crate) fn transport_bytes(&self) -> Option<&'a [u8]> {
        if self.has(flag::NO_TRANSPORT) {
            return None;
        }
        self.bytes.get(usize::from(self.transport)..)
    }

    #[inline]
    pub(crate) fn field<const N: usize>(&self, at: usize) -> [u8; N] {
        let mut field = [0; N];
        field.copy_from_slice(&self.bytes[at..at + N]);
        field
    }
}
