//! What of a [`Packet`] depends on the layout of its IP version.

use std::net::IpAddr;
use std::ops::Range;

use crate::{ipv4, ipv6, packet::Packet};

impl Packet<'_> {
    /// Fills an array that is about to be overwritten.
    #[doc(hidden)]
    pub const PLACEHOLDER: Self = Self {
        bytes: &[0; ipv4::HEADER_LEN],
        declared_len: 0,
        transport: 0,
        protocol: 0,
        flags: 0,
    };

    /// The source address.
    #[inline]
    pub fn source(&self) -> IpAddr {
        if self.is_ipv6() {
            self.field::<16>(ipv6::ADDRESSES.start).into()
        } else {
            self.field::<4>(ipv4::ADDRESSES.start).into()
        }
    }

    /// The destination address.
    #[inline]
    pub fn destination(&self) -> IpAddr {
        if self.is_ipv6() {
            self.field::<16>(ipv6::ADDRESSES.start + 16).into()
        } else {
            self.field::<4>(ipv4::ADDRESSES.start + 4).into()
        }
    }

    /// Where its source and destination address lie.
    #[inline]
    pub(crate) fn address_fields(&self) -> Range<usize> {
        if self.is_ipv6() {
            ipv6::ADDRESSES
        } else {
            ipv4::ADDRESSES
        }
    }

    /// The TTL or hop limit.
    #[inline]
    pub fn ttl(&self) -> u8 {
        if self.is_ipv6() {
            self.bytes[ipv6::HOP_LIMIT]
        } else {
            self.bytes[ipv4::TTL]
        }
    }

    /// Forgets all but the first `len` bytes, as if the capture had ended there, so that captures
    /// of different snap lengths compare on the bytes they share. The fixed IP header always stays.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        if len >= self.bytes.len() {
            return;
        }
        if self.is_ipv6() {
            self.bytes = &self.bytes[..len.max(ipv6::HEADER_LEN)];
            ipv6::find_transport(self);
        } else {
            self.bytes = &self.bytes[..len.max(ipv4::HEADER_LEN)];
        }
    }
}
