//! The part of a packet that an honest path leaves alone.
//!
//! Which bytes are masked depends only on bytes that are not: the version, lengths, protocol
//! numbers, option types and fragment offsets. So two packets with the same message have the same
//! mask, and an attacker cannot hide a change by moving the mask over it.

use std::ops::Range;

use crate::packet::{Packet, flag};
use crate::{checksum, frame::Rest, ignore::Ignore, ipv4, ipv6, link, protocol};

/// DSCP and ECN, TTL, header checksum.
const IPV4_ZEROED: u64 = 1 << 1 | 1 << ipv4::TTL | 0b11 << ipv4::CHECKSUM.start;
/// Version, traffic class and flow label, which share their bytes, and hop limit.
const IPV6_ZEROED: u64 = 0b1111 | 1 << ipv6::HOP_LIMIT;

/// Without this, an attacker could spoil the masked checksum: the packet would be counted, and
/// then die at the next router.
const TWEAK_WRONG_CHECKSUM: u32 = 1 << 0;
/// Stands in for the version, which is masked along with the traffic class.
const TWEAK_IPV6: u32 = 1 << 1;

/// The message that both ends hash: `bytes`, with some read as zero, its length and `tweak`.
///
/// One message has more than one description, since a byte may be zero in `bytes` or by `zeroed`.
#[derive(Clone, Copy, Debug)]
pub struct Invariant<'a> {
    /// The packet, or a copy of it.
    pub bytes: &'a [u8],
    /// If bit `i` is set, byte `i` reads as zero. No bit is set for a byte past the end.
    pub zeroed: u64,
    /// Facts about the masked bytes that are hashed in their place.
    pub tweak: u32,
}

impl<'a> Packet<'a> {
    /// The message to hash, in place. `None` when a byte to mask lies past the first 64: then use
    /// [`invariant_copy`](Self::invariant_copy).
    #[inline(always)]
    pub fn invariant(&self, ignore: Ignore) -> Option<Invariant<'a>> {
        let (zeroed, tweak) = if !ignore.is_empty() || self.has(flag::OPTIONS) {
            self.mask_in_place(ignore)?
        } else if self.is_ipv6() {
            (IPV6_ZEROED, TWEAK_IPV6)
        } else {
            let is_valid = checksum::header_is_valid(self.field(0));
            (IPV4_ZEROED, if is_valid { 0 } else { TWEAK_WRONG_CHECKSUM })
        };
        Some(Invariant {
            bytes: self.bytes,
            zeroed,
            tweak,
        })
    }

    /// The same message as [`invariant`](Self::invariant), for any packet, as a copy in `scratch`.
    ///
    /// # Panics
    ///
    /// If `scratch` is shorter than [`bytes`](Self::bytes).
    /// [`MAX_PACKET_LEN`](crate::MAX_PACKET_LEN) bytes are always enough.
    #[cold]
    pub fn invariant_copy<'s>(&self, ignore: Ignore, scratch: &'s mut [u8]) -> Invariant<'s> {
        let copy = &mut scratch[..self.bytes.len()];
        copy.copy_from_slice(self.bytes);
        self.for_each_masked(ignore, |field| copy[field].fill(0));
        Invariant {
            bytes: copy,
            zeroed: self.always_zeroed(),
            tweak: self.tweak(ignore),
        }
    }

    /// Takes the packet by value so that the common case can keep it in registers.
    fn mask_in_place(self, ignore: Ignore) -> Option<(u64, u32)> {
        let mut zeroed = self.always_zeroed();
        let mut fits = true;
        self.for_each_masked(ignore, |field| {
            if field.end <= 64 {
                zeroed |= u64::MAX >> (64 - field.len()) << field.start;
            } else {
                fits = false;
            }
        });
        fits.then(|| (zeroed, self.tweak(ignore)))
    }

    fn always_zeroed(&self) -> u64 {
        if self.is_ipv6() {
            IPV6_ZEROED
        } else {
            IPV4_ZEROED
        }
    }

    fn tweak(&self, ignore: Ignore) -> u32 {
        if self.is_ipv6() {
            return TWEAK_IPV6;
        }
        match self.bytes.get(..usize::from(self.transport)) {
            Some(header) if !ignore.contains(Ignore::CHECKSUMS) && !checksum::is_valid(header) => {
                TWEAK_WRONG_CHECKSUM
            }
            _ => 0,
        }
    }

    /// Reports each masked field beyond the fixed ones, as a non-empty range within the packet.
    fn for_each_masked(&self, ignore: Ignore, mut report: impl FnMut(Range<usize>)) {
        let mut mask = |field: Range<usize>| {
            let field = field.start..field.end.min(self.bytes.len());
            if !field.is_empty() {
                report(field);
            }
        };
        if self.has(flag::OPTIONS) {
            if self.is_ipv6() {
                ipv6::mutable_options(self, &mut mask);
            } else {
                ipv4::mutable_options(self, &mut mask);
            }
        }
        if !ignore.is_empty() {
            self.ignored_fields(ignore, &mut mask);
        }
        // A NAT also translates the packet that an ICMP error quotes (RFC 5508). A NIC does not.
        let is_translated = !Ignore::CHECKSUMS.contains(ignore);
        if is_translated && let Some((at, quoted)) = self.quoted_packet() {
            let mut mask = |field: Range<usize>| mask(at + field.start..at + field.end);
            quoted.ignored_fields(ignore, &mut mask);
            if !quoted.is_ipv6() {
                mask(ipv4::CHECKSUM);
            }
        }
    }

    /// Reports the fields that a non-empty `ignore` names, which always include the checksum.
    fn ignored_fields(&self, ignore: Ignore, mask: &mut impl FnMut(Range<usize>)) {
        if ignore.contains(Ignore::ADDRESSES) {
            mask(self.address_fields());
        }
        if ignore.contains(Ignore::IP_ID) {
            if !self.is_ipv6() {
                mask(ipv4::ID);
            } else if let Some(id) = ipv6::fragment_id(self) {
                mask(id);
            }
        }
        let Some(header) = self.transport_bytes() else {
            return;
        };
        let at = usize::from(self.transport);
        if let Some(field) = protocol::checksum_field(self.protocol) {
            mask(at + field.start..at + field.end);
        }
        if ignore.contains(Ignore::PORTS)
            && let Some(field) = protocol::port_fields(self.protocol, header)
        {
            mask(at + field.start..at + field.end);
        }
    }

    /// The packet that an ICMP error quotes, and where it starts.
    fn quoted_packet(&self) -> Option<(usize, Packet<'a>)> {
        let icmp = self.transport_bytes()?;
        if !protocol::quotes_a_packet(self.protocol, icmp) {
            return None;
        }
        let body = icmp.get(protocol::ICMP_HEADER_LEN..)?;
        let quoted = link::raw_ip(Rest::new(body, body.len())).ok()?;
        Some((self.bytes.len() - body.len(), quoted))
    }
}
