//! Which conversation a packet belongs to.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::str::FromStr;

use crate::{ipv4, ipv6, packet::Packet, protocol};

const NAMED: [(u8, &str); 7] = [
    (1, "icmp"),
    (6, "tcp"),
    (17, "udp"),
    (47, "gre"),
    (50, "esp"),
    (58, "icmpv6"),
    (132, "sctp"),
];

/// One direction of a conversation: protocol, addresses and ports. As text,
/// `tcp 192.0.2.1:50000 > 198.51.100.1:22`.
///
/// Ports are 0 where the protocol has none, and in every fragment, so that a datagram is in one flow.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Flow([u8; 40]);

/// Text that is not a [`Flow`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a flow; write it as \"tcp 192.0.2.1:50000 > 198.51.100.1:22\"")]
pub struct FlowError(String);

impl Flow {
    /// The flow with these ends.
    #[inline]
    pub fn new(protocol: u8, source: SocketAddr, destination: SocketAddr) -> Self {
        let mut bytes = [0; 40];
        for (end, address) in [source, destination].into_iter().enumerate() {
            let ip = match address.ip() {
                IpAddr::V4(ip) => ip.to_ipv6_mapped(),
                IpAddr::V6(ip) => ip,
            };
            bytes[16 * end..][..16].copy_from_slice(&ip.octets());
            bytes[32 + 2 * end..][..2].copy_from_slice(&address.port().to_be_bytes());
        }
        bytes[36] = protocol;
        Self(bytes)
    }

    /// A packet's flow. It goes around `SocketAddr`, whose copies cost more than a sketch.
    #[inline(always)]
    pub fn of(packet: &Packet<'_>) -> Self {
        let mut bytes = [0; 40];
        if packet.is_ipv6() {
            bytes[..32].copy_from_slice(&packet.field::<32>(ipv6::ADDRESSES.start));
        } else {
            let [a, b, c, d, e, f, g, h] = packet.field(ipv4::ADDRESSES.start);
            for (place, address) in
                (bytes.as_chunks_mut().0.iter_mut()).zip([[a, b, c, d], [e, f, g, h]])
            {
                *place =
                    (u128::from(u32::from_le_bytes(address)) << 96 | 0xffff << 80).to_le_bytes();
            }
        }
        let ports = match packet
            .bytes
            .get(packet.header_len()..packet.header_len() + 4)
        {
            Some(&[a, b, c, d])
                if !packet.is_fragment() && protocol::has_ports(packet.protocol) =>
            {
                u32::from_le_bytes([a, b, c, d])
            }
            _ => 0,
        };
        bytes[32..]
            .copy_from_slice(&(u64::from(packet.protocol) << 32 | u64::from(ports)).to_le_bytes());
        Self(bytes)
    }

    /// The IP protocol.
    pub fn protocol(&self) -> u8 {
        self.0[36]
    }

    /// Its name if it is a common one, or else its number.
    pub fn protocol_name(&self) -> String {
        let named = NAMED.iter().find(|named| named.0 == self.protocol());
        named.map_or(self.protocol().to_string(), |named| named.1.into())
    }

    /// Where its packets come from.
    #[inline]
    pub fn source(&self) -> SocketAddr {
        self.end(0)
    }

    /// Where they go.
    #[inline]
    pub fn destination(&self) -> SocketAddr {
        self.end(1)
    }

    /// The other direction.
    pub fn reversed(&self) -> Self {
        Self::new(self.protocol(), self.destination(), self.source())
    }

    /// For hashing. The source and the destination address come first, in IPv6's form.
    #[inline]
    pub fn as_bytes(&self) -> &[u8; 40] {
        &self.0
    }

    #[inline]
    fn end(&self, end: usize) -> SocketAddr {
        let ip = Ipv6Addr::from(std::array::from_fn::<u8, 16, _>(|i| self.0[16 * end + i]));
        let port = u16::from_be_bytes([self.0[32 + 2 * end], self.0[33 + 2 * end]]);
        SocketAddr::new(ip.to_canonical(), port)
    }
}

impl Default for Flow {
    fn default() -> Self {
        Self([0; 40])
    }
}

impl fmt::Display for Flow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let protocol = self.protocol_name();
        write!(f, "{protocol} {} > {}", self.source(), self.destination())
    }
}

impl fmt::Debug for Flow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Flow {
    type Err = FlowError;

    fn from_str(text: &str) -> Result<Self, FlowError> {
        let parse = || {
            let (start, destination) = text.split_once('>')?;
            let (protocol, source) = start.trim().split_once(char::is_whitespace)?;
            let has_name = |(_, name): &(u8, &str)| name.eq_ignore_ascii_case(protocol);
            let named = NAMED.into_iter().find(has_name);
            let protocol = named.map(|named| named.0).or(protocol.parse().ok())?;
            let source = source.trim().parse().ok()?;
            let destination = destination.trim().parse().ok()?;
            Some(Self::new(protocol, source, destination))
        };
        parse().ok_or_else(|| FlowError(text.into()))
    }
}
