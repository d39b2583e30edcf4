//! MPLS, whose labels do not say what they carry.
//!
//! The usual guess, by the first four bits, takes an Ethernet pseudowire for IP whenever the
//! destination MAC address starts with 4 or 6, and for a control word whenever it starts with 0.
//! So every reading is tried, and the frame counts only if those that hold up agree.

use crate::{checksum, ethernet, frame::Rest, ipv4, ipv6, packet::Packet, skip::Skip};

const MAX_LABELS: usize = 16;
const CONTROL_WORD_LEN: usize = 4;
/// Room after an IPv6 packet for padding, an FCS and a packet broker's trailer.
const MAX_TRAILER_LEN: usize = 32;

/// A reading that holds up: a packet, or a frame known to hold none.
type Reading<'a> = Option<Result<Packet<'a>, Skip>>;

pub(crate) fn parse(mut rest: Rest<'_>) -> Result<Packet<'_>, Skip> {
    for _ in 0..MAX_LABELS {
        let entry;
        (entry, rest) = rest.take::<4>()?;
        let bottom_of_stack = entry[2] & 1 != 0;
        if bottom_of_stack {
            return payload(rest);
        }
    }
    Err(Skip::TooDeep)
}

fn payload(rest: Rest<'_>) -> Result<Packet<'_>, Skip> {
    let first = match rest.peek::<1>()?[0] >> 4 {
        0 => rest.skip(CONTROL_WORD_LEN).ok().and_then(as_ethernet),
        4 => as_ipv4(rest),
        6 => as_ipv6(rest),
        _ => None,
    };
    match (first, as_ethernet(rest)) {
        (Some(only), None) | (None, Some(only)) => only,
        // A VLAN tag is as long as a control word, so both readings may reach the same packet.
        (Some(first), Some(second)) if first == second => first,
        _ => Err(Skip::Unparsed),
    }
}

fn as_ipv4(rest: Rest<'_>) -> Reading<'_> {
    let packet = ipv4::parse(rest).ok()?;
    let header = packet.bytes.get(..usize::from(packet.transport))?;
    (packet.declared_len() <= rest.wire_len && checksum::is_valid(header)).then_some(Ok(packet))
}

/// IPv6 has no checksum, so its length has to account for the frame's.
fn as_ipv6(rest: Rest<'_>) -> Reading<'_> {
    let packet = ipv6::parse(rest).ok()?;
    let trailer_len = rest.wire_len.checked_sub(packet.declared_len())?;
    (trailer_len <= MAX_TRAILER_LEN && !packet.is_unsegmented()).then_some(Ok(packet))
}

fn as_ethernet(rest: Rest<'_>) -> Reading<'_> {
    let (ethertype, rest) = ethernet::header(rest).ok()?;
    match ethernet::strip_tags(ethertype, rest).ok()? {
        (ethernet::IPV4, rest) => as_ipv4(rest),
        (ethernet::IPV6, rest) => as_ipv6(rest),
        (ethernet::ARP, rest) if rest.bytes.starts_with(&[0, 1, 8, 0, 6, 4]) => {
            Some(Err(Skip::NotIp))
        }
        _ => None,
    }
}
