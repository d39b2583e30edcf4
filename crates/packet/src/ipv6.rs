//! The IPv6 header and its chain of extension headers.

use std::iter;
use std::ops::Range;

use crate::frame::{Rest, be16};
use crate::packet::{Packet, flag};
use crate::protocol::{DESTINATION_OPTIONS, FRAGMENT, HOP_BY_HOP, NO_NEXT_HEADER, ROUTING};
use crate::skip::Skip;

pub(crate) const HEADER_LEN: usize = 40;
pub(crate) const HOP_LIMIT: usize = 7;
pub(crate) const ADDRESSES: Range<usize> = 8..40;
const NEXT_HEADER: usize = 6;

/// A longer chain is hashed as payload. Skipping it would let an attacker inject packets unseen.
const MAX_EXTENSION_HEADERS: usize = 8;

const PAD1: u8 = 0;
const JUMBO_PAYLOAD: u8 = 0xc2;
const MAY_CHANGE_IN_TRANSIT: u8 = 0x20;

/// Ethernet padding and an FCS add less than this to an empty packet, and TCP adds at least this.
const MIN_UNSEGMENTED_PAYLOAD_LEN: usize = 20;

#[inline]
fn is_extension(kind: u8) -> bool {
    matches!(kind, HOP_BY_HOP | ROUTING | FRAGMENT | DESTINATION_OPTIONS)
}

/// The common case: a whole packet without extension headers.
#[inline]
pub(crate) fn parse_plain(bytes: &[u8]) -> Option<Packet<'_>> {
    let header = bytes.first_chunk::<HEADER_LEN>()?;
    let len = HEADER_LEN + usize::from(be16(header, 4));
    if header[0] >> 4 != 6 || len == HEADER_LEN || is_extension(header[NEXT_HEADER]) {
        return None;
    }
    Some(Packet {
        bytes: bytes.get(..len)?,
        declared_len: len as u32,
        transport: HEADER_LEN as u16,
        protocol: header[NEXT_HEADER],
        flags: flag::IPV6,
    })
}

pub(crate) fn parse(rest: Rest<'_>) -> Result<Packet<'_>, Skip> {
    let header = rest.peek::<HEADER_LEN>()?;
    if header[0] >> 4 != 6 {
        return Err(Skip::Malformed);
    }
    let has_payload = rest.wire_len >= HEADER_LEN + MIN_UNSEGMENTED_PAYLOAD_LEN;
    let (len, flags) = match (be16(header, 4), header[NEXT_HEADER]) {
        (0, next) if next != NO_NEXT_HEADER && has_payload => {
            let len = jumbogram_len(rest.bytes).unwrap_or(rest.wire_len);
            (len, flag::UNSEGMENTED)
        }
        (payload_len, _) => (HEADER_LEN + usize::from(payload_len), 0),
    };
    let mut packet = Packet::spanning(rest.bytes, len)?;
    packet.flags = flag::IPV6 | flags;
    find_transport(&mut packet);
    Ok(packet)
}

/// Follows the extension headers as far as the packet's bytes reach.
pub(crate) fn find_transport(packet: &mut Packet<'_>) {
    packet.flags &= flag::IPV6 | flag::UNSEGMENTED;
    packet.transport = HEADER_LEN as u16;
    packet.protocol = packet.bytes[NEXT_HEADER];
    for extension in extensions(packet.bytes) {
        // Eight headers of at most 2 KiB each end well inside 16 bits.
        packet.transport = extension.span.end as u16;
        packet.protocol = extension.next;
        packet.flags |= match extension.kind {
            FRAGMENT if extension.is_later_fragment => flag::FRAGMENT | flag::NO_TRANSPORT,
            FRAGMENT => flag::FRAGMENT,
            ROUTING => flag::SOURCE_ROUTED,
            _ => flag::OPTIONS,
        };
    }
}

/// Reports the data of each option whose type says that it may change in transit (RFC 8200).
pub(crate) fn mutable_options(packet: &Packet<'_>, mask: &mut impl FnMut(Range<usize>)) {
    extensions(packet.bytes)
        .filter(|extension| matches!(extension.kind, HOP_BY_HOP | DESTINATION_OPTIONS))
        .flat_map(|extension| options(packet.bytes, extension.span))
        .filter(|(kind, _)| kind & MAY_CHANGE_IN_TRANSIT != 0)
        .for_each(|(_, data)| mask(data));
}

pub(crate) fn fragment_id(packet: &Packet<'_>) -> Option<Range<usize>> {
    let header = extensions(packet.bytes).find(|extension| extension.kind == FRAGMENT)?;
    Some(header.span.start + 4..header.span.end)
}

/// The length that a jumbo payload option declares (RFC 2675).
fn jumbogram_len(bytes: &[u8]) -> Option<usize> {
    let first = extensions(bytes).next().filter(|e| e.kind == HOP_BY_HOP)?;
    let (_, data) = options(bytes, first.span).find(|&(kind, _)| kind == JUMBO_PAYLOAD)?;
    let payload_len = u32::from_be_bytes(bytes.get(data)?.try_into().ok()?);
    (payload_len > u16::MAX.into()).then(|| (payload_len as usize).saturating_add(HEADER_LEN))
}

struct Extension {
    kind: u8,
    next: u8,
    /// May reach past the captured bytes.
    span: Range<usize>,
    is_later_fragment: bool,
}

fn extensions(bytes: &[u8]) -> impl Iterator<Item = Extension> {
    let mut ahead = bytes.get(NEXT_HEADER).map(|&kind| (kind, HEADER_LEN));
    iter::from_fn(move || {
        let (kind, at) = ahead.take().filter(|&(kind, _)| is_extension(kind))?;
        let start = bytes.get(at..)?.first_chunk::<4>()?;
        let (len, is_later_fragment) = match kind {
            FRAGMENT => (8, be16(start, 2) >> 3 != 0),
            _ => (8 + 8 * usize::from(start[1]), false),
        };
        // What follows a later fragment's header is the middle of a payload, whatever it is called.
        ahead = (!is_later_fragment).then_some((start[0], at + len));
        Some(Extension {
            kind,
            next: start[0],
            span: at..at + len,
            is_later_fragment,
        })
    })
    .take(MAX_EXTENSION_HEADERS)
}

/// The type and data of each option in a header, up to the first that overruns it.
fn options(bytes: &[u8], header: Range<usize>) -> impl Iterator<Item = (u8, Range<usize>)> {
    let mut at = header.start + 2;
    iter::from_fn(move || {
        while at < header.end && *bytes.get(at)? == PAD1 {
            at += 1;
        }
        let &[kind, len] = bytes.get(at..)?.first_chunk()?;
        let data = at + 2..at + 2 + usize::from(len);
        at = data.end;
        (data.end <= header.end).then_some((kind, data))
    })
}
