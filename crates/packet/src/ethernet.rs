//! The Ethernet header, and the tags that may follow it.

use crate::frame::{Rest, be16};
use crate::skip::Skip;

pub(crate) const HEADER_LEN: usize = 14;

pub(crate) const IPV4: u16 = 0x0800;
pub(crate) const ARP: u16 = 0x0806;
pub(crate) const BRIDGED_ETHERNET: u16 = 0x6558;
pub(crate) const IPV6: u16 = 0x86dd;
pub(crate) const MPLS: u16 = 0x8847;
pub(crate) const MPLS_MULTICAST: u16 = 0x8848;
const PPPOE_SESSION: u16 = 0x8864;
pub(crate) const CUSTOMER_VLAN: u16 = 0x8100;
const SERVICE_VLAN: u16 = 0x88a8;
const LEGACY_SERVICE_VLAN: u16 = 0x9100;
/// Up to here the field is an 802.3 length, and an LLC header follows.
const MAX_802_3_LEN: u16 = 1500;

/// The most VLAN, SNAP and PPPoE headers after one link header.
const MAX_TAGS: usize = 8;

pub(crate) fn header(frame: Rest<'_>) -> Result<(u16, Rest<'_>), Skip> {
    let (header, rest) = frame.take::<HEADER_LEN>()?;
    Ok((be16(header, 12), rest))
}

/// Passes over the headers that do no more than name the next one.
pub(crate) fn strip_tags(mut ethertype: u16, mut rest: Rest<'_>) -> Result<(u16, Rest<'_>), Skip> {
    for _ in 0..=MAX_TAGS {
        (ethertype, rest) = match ethertype {
            CUSTOMER_VLAN | SERVICE_VLAN | LEGACY_SERVICE_VLAN => {
                rest.take::<4>().map(|(tag, rest)| (be16(tag, 2), rest))?
            }
            PPPOE_SESSION => ppp(rest.skip(6)?)?,
            0..=MAX_802_3_LEN => snap(rest)?,
            _ => return Ok((ethertype, rest)),
        };
    }
    Err(Skip::TooDeep)
}

fn snap(rest: Rest<'_>) -> Result<(u16, Rest<'_>), Skip> {
    match rest.take::<8>() {
        Ok((header @ [0xaa, 0xaa, 3, 0, 0, 0, ..], rest)) => Ok((be16(header, 6), rest)),
        _ => Err(Skip::NotIp),
    }
}

fn ppp(rest: Rest<'_>) -> Result<(u16, Rest<'_>), Skip> {
    // An odd first byte is a protocol number compressed to one byte (RFC 1661, section 6.5).
    let (ethertype, len) = match rest.peek::<2>()? {
        [0x00, 0x21] => (IPV4, 2),
        [0x21, _] => (IPV4, 1),
        [0x00, 0x57] => (IPV6, 2),
        [0x57, _] => (IPV6, 1),
        [0x02, 0x81 | 0x83] => (MPLS, 2),
        _ => return Err(Skip::NotIp),
    };
    Ok((ethertype, rest.skip(len)?))
}
