//! A frame as a port or a capture delivers it, and a cursor over one.

use crate::skip::Skip;

/// What a frame starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkType {
    /// An Ethernet header.
    Ethernet,
    /// The IPv4 or IPv6 header itself.
    RawIp,
    /// A Linux cooked header, as from `tcpdump -i any`.
    Sll,
    /// A Linux cooked header, version 2.
    Sll2,
    /// A BSD loopback header: the address family, in either byte order.
    Loopback,
}

/// One frame, possibly cut short by the capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    /// What `bytes` starts with.
    pub link: LinkType,
    /// The bytes that were captured.
    pub bytes: &'a [u8],
    /// The frame's length before the capture cut it.
    pub wire_len: usize,
}

impl<'a> Frame<'a> {
    /// A whole Ethernet frame.
    #[inline]
    pub const fn ethernet(bytes: &'a [u8]) -> Self {
        Self {
            link: LinkType::Ethernet,
            bytes,
            wire_len: bytes.len(),
        }
    }
}

/// What is left of a frame after the headers read so far.
#[derive(Clone, Copy)]
pub(crate) struct Rest<'a> {
    pub bytes: &'a [u8],
    /// Never less than `bytes.len()`.
    pub wire_len: usize,
}

impl<'a> Rest<'a> {
    #[inline]
    pub fn new(bytes: &'a [u8], wire_len: usize) -> Self {
        Self {
            bytes,
            wire_len: wire_len.max(bytes.len()),
        }
    }

    #[inline]
    pub fn peek<const N: usize>(self) -> Result<&'a [u8; N], Skip> {
        self.bytes.first_chunk().ok_or(self.lacks(N))
    }

    #[inline]
    pub fn skip(self, len: usize) -> Result<Self, Skip> {
        let bytes = self.bytes.get(len..).ok_or(self.lacks(len))?;
        Ok(Self::new(bytes, self.wire_len - len))
    }

    #[inline]
    pub fn take<const N: usize>(self) -> Result<(&'a [u8; N], Self), Skip> {
        Ok((self.peek()?, self.skip(N)?))
    }

    /// Tells a short snap length, which the operator can raise, from a runt.
    #[inline]
    fn lacks(self, len: usize) -> Skip {
        if len <= self.wire_len {
            Skip::Truncated
        } else {
            Skip::Malformed
        }
    }
}

/// The big-endian 16-bit field at `at` in a header of fixed size.
#[inline]
pub(crate) fn be16<const N: usize>(header: &[u8; N], at: usize) -> u16 {
    u16::from_be_bytes([header[at], header[at + 1]])
}
