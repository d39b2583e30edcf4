//! The Internet checksum (RFC 1071).

use crate::ipv4;
use crate::packet::{Packet, flag};
use crate::protocol::{ICMP, ICMPV6, TCP, UDP, checksum_field};

/// Whether `bytes`, which include their checksum field, add up.
#[inline]
pub(crate) fn is_valid(bytes: &[u8]) -> bool {
    adds_up(sum(bytes))
}

/// The same for an IPv4 header without options, whose first byte is not zero. Three loads take it.
#[inline]
pub(crate) fn header_is_valid(header: [u8; ipv4::HEADER_LEN]) -> bool {
    let ([first, second], &[a, b, c, d]) = header.as_chunks::<8>() else {
        unreachable!();
    };
    let (sum, carry) = u64::from_ne_bytes(*first).overflowing_add(u64::from_ne_bytes(*second));
    let (sum, carry) = sum.carrying_add(u32::from_ne_bytes([a, b, c, d]).into(), carry);
    (sum + u64::from(carry)).is_multiple_of(0xffff)
}

/// The sum is the same in either byte order and at any word size, so take the cheapest.
#[inline]
fn sum(bytes: &[u8]) -> u64 {
    let (words, tail) = bytes.as_chunks::<4>();
    let mut last = [0; 4];
    last[..tail.len()].copy_from_slice(tail);
    let word = |bytes: &[u8; 4]| u64::from(u32::from_ne_bytes(*bytes));
    words.iter().map(word).sum::<u64>() + word(&last)
}

/// One's complement addition is addition modulo 2^16 - 1.
#[inline]
fn adds_up(sum: u64) -> bool {
    sum != 0 && sum.is_multiple_of(0xffff)
}

impl Packet<'_> {
    /// Whether the TCP, UDP or ICMP checksum is right. It reads the whole packet, and is meant for
    /// diagnosis: wrong checksums at the sender point to a capture made before checksum offload.
    ///
    /// `None` when there is no telling: another protocol, UDP without a checksum, a fragment, a
    /// truncated packet, or an IPv6 routing header, which hides the final destination.
    #[cold]
    pub fn transport_checksum_is_valid(&self) -> Option<bool> {
        if self.is_truncated() || self.has(flag::FRAGMENT | flag::SOURCE_ROUTED) {
            return None;
        }
        let segment = self.transport_bytes()?;
        let field = segment.get(checksum_field(self.protocol)?)?;
        match self.protocol {
            ICMP => Some(is_valid(segment)),
            UDP if field == [0, 0] => None,
            TCP | UDP | ICMPV6 => {
                let pseudo_header = sum(&self.bytes[self.address_fields()])
                    + sum(&[0, self.protocol])
                    + sum(&(segment.len() as u32).to_be_bytes());
                Some(adds_up(pseudo_header + sum(segment)))
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn the_quick_sum_of_a_header_equals_the_plain_one() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..2000 {
            // Words of all ones make the most carries.
            let mut header: [u8; 20] =
                std::array::from_fn(|_| [0xff, 0xff, rng.random()][rng.random_range(0..3)]);
            header[0] = 0x45;
            header[ipv4::CHECKSUM].fill(0);
            let right = 0xffff - (sum(&header) % 0xffff) as u16;
            for (field, is_right) in [(right, true), (right ^ 1, false)] {
                header[ipv4::CHECKSUM].copy_from_slice(&field.to_ne_bytes());
                assert_eq!([header_is_valid(header), is_valid(&header)], [is_right; 2]);
            }
        }
    }
}
