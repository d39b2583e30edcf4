//! Small, distinct test frames between two documentation networks.

use std::net::Ipv4Addr;

use pathproof_packet::{Direction, Frame, Ignore, Parser, PathRule};
use pathproof_prf::Message;
use pathproof_stage::message;

pub(crate) const IP: usize = 14;
const TTL: usize = IP + 8;
const PROTOCOL: usize = IP + 9;
const CHECKSUM: usize = IP + 10;
const TRANSPORT: usize = IP + 20;
const SERIAL: usize = TRANSPORT + 8;
pub(crate) const LEN: usize = 64;

const ICMP: u8 = 1;
const UDP: u8 = 17;

/// The path that test frames take, as seen by the site for which they go this way.
pub fn test_rule(direction: Direction) -> PathRule {
    let [from, to] =
        ["192.0.2.0/24", "198.51.100.0/24"].map(|net| net.parse().into_iter().collect());
    let (local, remote) = match direction {
        Direction::Outbound => (from, to),
        Direction::Inbound => (to, from),
    };
    PathRule {
        local,
        remote,
        min_ttl: 4,
        ..PathRule::default()
    }
}

/// A 64-byte Ethernet frame with an IPv4 packet, which a serial number makes distinct.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TestFrame([u8; LEN]);

impl TestFrame {
    /// A UDP datagram to `port`, from one of 256 source ports.
    pub fn udp(serial: u64, port: u16) -> Self {
        let ([high, low], len) = (port.to_be_bytes(), (LEN - TRANSPORT) as u8);
        Self::new(serial, UDP, [0xc0, serial as u8, high, low, 0, len, 0, 0])
    }

    /// An ICMP echo request.
    pub fn ping(serial: u64) -> Self {
        let mut frame = Self::new(serial, ICMP, [8, 0, 0, 0, 0, 1, 0, 0]);
        let checksum = checksum(&frame.0[TRANSPORT..]);
        frame.0[TRANSPORT + 2..][..2].copy_from_slice(&checksum);
        frame
    }

    fn new(serial: u64, protocol: u8, transport: [u8; 8]) -> Self {
        let len = (LEN - IP) as u8;
        let mut bytes = [0; LEN];
        bytes[..IP].copy_from_slice(&[2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x08, 0]);
        bytes[IP..][..12].copy_from_slice(&[0x45, 0, 0, len, 0, 0, 0x40, 0, 0, protocol, 0, 0]);
        bytes[IP + 12..][..8].copy_from_slice(&[192, 0, 2, 1, 198, 51, 100, 1]);
        bytes[TRANSPORT..SERIAL].copy_from_slice(&transport);
        bytes[SERIAL..][..8].copy_from_slice(&serial.to_be_bytes());
        Self(bytes).with_ttl(64)
    }

    /// The frame that was sent as these bytes, if they are as many as a test frame's.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        bytes.try_into().ok().map(Self)
    }

    /// The frame on the wire.
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// The number that it was made with.
    pub fn serial(&self) -> u64 {
        u64::from_be_bytes(std::array::from_fn(|i| self.0[SERIAL + i]))
    }

    /// Whether it was made by [`Self::ping`].
    pub fn is_ping(&self) -> bool {
        self.0[PROTOCOL] == ICMP
    }

    /// The port that it was made with.
    pub fn port(&self) -> u16 {
        u16::from_be_bytes([self.0[TRANSPORT + 2], self.0[TRANSPORT + 3]])
    }

    pub(crate) fn between(mut self, from: Ipv4Addr, to: Ipv4Addr) -> Self {
        self.0[IP + 12..][..4].copy_from_slice(&from.octets());
        self.0[IP + 16..][..4].copy_from_slice(&to.octets());
        self.with_ttl(self.0[TTL])
    }

    /// As routers leave it: new link addresses, a lower TTL and another DSCP.
    pub(crate) fn routed(mut self) -> Self {
        self.0[11] = 0xfe;
        self.0[IP + 1] = 0x28;
        self.with_ttl(self.0[TTL].saturating_sub(7))
    }

    pub(crate) fn with_ttl(mut self, ttl: u8) -> Self {
        self.0[TTL] = ttl;
        self.0[CHECKSUM..][..2].fill(0);
        let checksum = checksum(&self.0[IP..TRANSPORT]);
        self.0[CHECKSUM..][..2].copy_from_slice(&checksum);
        self
    }

    pub(crate) fn with_spoilt_checksum(mut self) -> Self {
        self.0[CHECKSUM] ^= 1;
        self
    }

    pub(crate) fn with_last_bit_flipped(mut self) -> Self {
        self.0[LEN - 1] ^= 1;
        self
    }

    /// Another packet of the same flow, whose payload ends in `junk`.
    pub(crate) fn forged(mut self, junk: u64) -> Self {
        self.0[LEN - 8..].copy_from_slice(&junk.to_be_bytes());
        self
    }
}

/// What a worker hashes of a frame. It is empty unless that is plain IP.
pub(crate) fn message(frame: &[u8]) -> Message<'_> {
    let packet = Parser::default().parse(Frame::ethernet(frame)).ok();
    let invariant = packet.and_then(|packet| packet.invariant(Ignore::NONE));
    invariant.map(message::of).unwrap_or_default()
}

/// The Internet checksum of an even number of bytes.
fn checksum(bytes: &[u8]) -> [u8; 2] {
    let sum = bytes.as_chunks().0.iter().fold(0, |sum: u16, &word| {
        let (sum, carry) = sum.overflowing_add(u16::from_be_bytes(word));
        sum + u16::from(carry)
    });
    (!sum).to_be_bytes()
}
