//! A packet as a list of fields, to name those in which two packets differ.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use pathproof_packet::{Ignore, Packet};

use crate::select::input::masked;

/// Fields that one cause changes together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cause {
    /// It follows from any other change.
    Checksum,
    Translation,
    Content,
    Alone(usize),
}

/// A field's name, its bytes within its header, and what changes it.
type Field = (&'static str, usize, usize, Cause);

const REST: usize = usize::MAX / 2;

#[rustfmt::skip]
const IPV4: &[Field] = &[
    ("source address", 12, 16, Cause::Translation), ("destination address", 16, 20, Cause::Translation),
    ("IP ID", 4, 6, Cause::Translation), ("IP length", 2, 4, Cause::Content),
    ("IP flags or fragment offset", 6, 8, Cause::Alone(0)), ("IP protocol", 9, 10, Cause::Alone(1)),
    ("IP options", 20, REST, Cause::Alone(2)),
];

#[rustfmt::skip]
const IPV6: &[Field] = &[
    ("source address", 8, 24, Cause::Translation), ("destination address", 24, 40, Cause::Translation),
    ("IP length", 4, 6, Cause::Content), ("next header", 6, 7, Cause::Alone(1)),
    ("extension headers", 40, REST, Cause::Alone(2)),
];

#[rustfmt::skip]
const TCP: &[Field] = &[
    ("source port", 0, 2, Cause::Translation), ("destination port", 2, 4, Cause::Translation),
    ("TCP sequence number", 4, 8, Cause::Alone(3)), ("TCP acknowledgement number", 8, 12, Cause::Alone(4)),
    ("TCP header length", 12, 13, Cause::Content), ("TCP flags", 13, 14, Cause::Alone(5)),
    ("TCP window", 14, 16, Cause::Alone(6)), ("TCP checksum", 16, 18, Cause::Checksum),
    ("TCP urgent pointer", 18, 20, Cause::Alone(5)), ("TCP options", 20, REST, Cause::Content),
];

#[rustfmt::skip]
const UDP: &[Field] = &[
    ("source port", 0, 2, Cause::Translation), ("destination port", 2, 4, Cause::Translation),
    ("UDP length", 4, 6, Cause::Content), ("UDP checksum", 6, 8, Cause::Checksum),
];

#[rustfmt::skip]
const ICMP: &[Field] = &[
    ("ICMP type or code", 0, 2, Cause::Alone(3)), ("ICMP checksum", 2, 4, Cause::Checksum),
    ("ICMP identifier", 4, 6, Cause::Translation), ("ICMP sequence number", 6, 8, Cause::Alone(4)),
];

const PAYLOAD: &[Field] = &[("payload", 0, REST, Cause::Content)];
const HEADER_CHECKSUM: &[Field] = &[("IP header checksum", 0, 4, Cause::Checksum)];

/// A hash of each field.
pub struct Fields {
    tables: [&'static [Field]; 4],
    hashes: Vec<u64>,
}

impl Fields {
    pub fn of(packet: &Packet<'_>, ignore: Ignore, scratch: &mut [u8]) -> Self {
        let tweak = packet.invariant_copy(ignore, scratch).tweak.to_be_bytes();
        let bytes = masked(packet, ignore, scratch);
        let (ip, rest) = bytes.split_at(packet.header_len().min(bytes.len()));
        let tcp_len = rest.get(12).map_or(0, |byte| 4 * usize::from(byte >> 4));
        let (transport, len) = match packet.protocol() {
            _ if !packet.has_transport() => (&[][..], 0),
            6 => (TCP, tcp_len.max(20)),
            17 => (UDP, 8),
            1 | 58 => (ICMP, 8),
            _ => (&[][..], 0),
        };
        let (header, payload) = rest.split_at(len.min(rest.len()));
        let is_ipv4 = packet.source().is_ipv4();
        let network = if is_ipv4 { IPV4 } else { IPV6 };
        let tables = [network, transport, PAYLOAD, HEADER_CHECKSUM];
        let mut hashes = Vec::new();
        for (table, bytes) in tables.into_iter().zip([ip, header, payload, &tweak]) {
            for &(_, start, end, _) in table {
                let field = &bytes[start.min(bytes.len())..end.min(bytes.len())];
                hashes.push(FixedState::default().hash_one(field));
            }
        }
        Self { tables, hashes }
    }

    /// The fields that differ, if one cause could have changed them all. Two packets of one flow seldom
    /// pass for each other, since they differ in their IP ID or sequence number as well as their content.
    pub fn changes(&self, other: &Self) -> Option<Vec<&'static str>> {
        if self.tables != other.tables {
            return None;
        }
        let hashes = self.hashes.iter().zip(&other.hashes);
        let differing = (self.tables.into_iter().flatten().zip(hashes))
            .filter_map(|(field, (ours, theirs))| (ours != theirs).then_some(field));
        let mut fields = Vec::from_iter(differing);
        let cause = fields.iter().map(|field| field.3).max()?;
        if cause != Cause::Checksum {
            fields.retain(|field| field.3 != Cause::Checksum);
        }
        let is_one_cause = fields.iter().all(|field| field.3 == cause);
        is_one_cause.then(|| fields.iter().map(|field| field.0).collect())
    }
}
