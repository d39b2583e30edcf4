//! The IPv4 header and its options.

use std::ops::Range;

use crate::frame::{Rest, be16};
use crate::packet::{Packet, flag};
use crate::skip::Skip;

pub(crate) const HEADER_LEN: usize = 20;
pub(crate) const ID: Range<usize> = 4..6;
pub(crate) const TTL: usize = 8;
pub(crate) const CHECKSUM: Range<usize> = 10..12;
pub(crate) const ADDRESSES: Range<usize> = 12..20;

const MORE_FRAGMENTS: u16 = 0x2000;
const FRAGMENT_OFFSET: u16 = 0x1fff;

const END_OF_OPTIONS: u8 = 0;
const NO_OPERATION: u8 = 1;
/// Security, extended security, commercial security, router alert and sender-directed delivery.
/// RFC 4302, appendix A.1, takes every other option to change in transit.
const IMMUTABLE_OPTIONS: [u8; 5] = [130, 133, 134, 148, 149];

/// The common case: a whole, unfragmented packet without options.
#[inline]
pub(crate) fn parse_plain(bytes: &[u8]) -> Option<Packet<'_>> {
    let header = bytes.first_chunk::<HEADER_LEN>()?;
    let len = be16(header, 2);
    let is_fragment = be16(header, 6) & (MORE_FRAGMENTS | FRAGMENT_OFFSET) != 0;
    if header[0] != 0x45 || is_fragment || usize::from(len) < HEADER_LEN {
        return None;
    }
    Some(Packet {
        bytes: bytes.get(..usize::from(len))?,
        declared_len: len.into(),
        transport: HEADER_LEN as u16,
        protocol: header[9],
        flags: 0,
    })
}

pub(crate) fn parse(rest: Rest<'_>) -> Result<Packet<'_>, Skip> {
    let header = rest.peek::<HEADER_LEN>()?;
    let header_len = usize::from(header[0] & 0xf) * 4;
    let (len, mut flags) = match be16(header, 2) {
        0 => (rest.wire_len, flag::UNSEGMENTED),
        len => (usize::from(len), 0),
    };
    if header[0] >> 4 != 4 || header_len < HEADER_LEN || len < header_len {
        return Err(Skip::Malformed);
    }
    if header_len > HEADER_LEN {
        flags |= flag::OPTIONS;
    }
    let fragment = be16(header, 6);
    if fragment & FRAGMENT_OFFSET != 0 {
        flags |= flag::FRAGMENT | flag::NO_TRANSPORT;
    } else if fragment & MORE_FRAGMENTS != 0 {
        flags |= flag::FRAGMENT;
    }
    Ok(Packet {
        transport: header_len as u16,
        protocol: header[9],
        flags,
        ..Packet::spanning(rest.bytes, len)?
    })
}

/// Reports the data of each option that routers may rewrite.
///
/// RFC 4302 zeroes the whole option. Here its type and length stay, since no router changes them
/// and an attacker could otherwise turn a record route into a source route. From the first option
/// whose length is impossible, nothing more is reported.
pub(crate) fn mutable_options(packet: &Packet<'_>, mask: &mut impl FnMut(Range<usize>)) {
    let header_len = usize::from(packet.transport);
    let mut at = HEADER_LEN;
    while at < header_len {
        match packet.bytes.get(at..) {
            Some([NO_OPERATION, ..]) => at += 1,
            Some(&[kind, len @ 2..=u8::MAX, ..]) if kind != END_OF_OPTIONS => {
                let end = at + usize::from(len);
                if end <= header_len && !IMMUTABLE_OPTIONS.contains(&kind) {
                    mask(at + 2..end);
                }
                at = end;
            }
            _ => return,
        }
    }
}
