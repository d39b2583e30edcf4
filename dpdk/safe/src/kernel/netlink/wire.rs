//! Netlink's framing. A length that does not fit ends a list, and a field that is cut off is `None`.

use std::{io, iter};

const MESSAGE_HEADER_LEN: usize = 16;
const ATTRIBUTE_HEADER_LEN: usize = 4;
const ALIGNMENT: usize = 4;
/// `struct ifinfomsg`, which comes before a link's attributes.
pub(super) const LINK_HEADER_LEN: usize = 16;

pub(super) struct Message<'a> {
    kind: u16,
    pub(super) sequence: u32,
    pub(super) body: &'a [u8],
}

impl Message<'_> {
    /// How the request went, if this message only marks the end of the reply.
    pub(super) fn outcome(&self) -> Option<io::Result<()>> {
        let is_end = matches!(self.kind.into(), libc::NLMSG_DONE | libc::NLMSG_ERROR);
        is_end.then(|| match u32_at(self.body, 0).map(u32::cast_signed) {
            Some(code @ ..0) => Err(io::Error::from_raw_os_error(code.saturating_neg())),
            _ => Ok(()),
        })
    }
}

pub(super) fn request(kind: u16, flags: u16, sequence: u32, body: &[u8]) -> Vec<u8> {
    let len = (MESSAGE_HEADER_LEN + body.len()) as u32;
    let mut message = len.to_ne_bytes().to_vec();
    message.extend(kind.to_ne_bytes());
    message.extend(flags.to_ne_bytes());
    message.extend(sequence.to_ne_bytes());
    message.extend([0; 4]); // The sender.
    message.extend(body);
    message
}

/// `value` is one of ours, and short.
pub(super) fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
    let len = ATTRIBUTE_HEADER_LEN + value.len();
    let mut bytes = [&(len as u16).to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
    bytes.resize(len.next_multiple_of(ALIGNMENT), 0);
    bytes
}

pub(super) fn messages(mut bytes: &[u8]) -> impl Iterator<Item = Message<'_>> {
    iter::from_fn(move || {
        let len = u32_at(bytes, 0)? as usize;
        let message = Message {
            kind: u16_at(bytes, 4)?,
            sequence: u32_at(bytes, 8)?,
            body: bytes.get(MESSAGE_HEADER_LEN..len)?,
        };
        bytes = after(bytes, len);
        Some(message)
    })
}

/// The values of the attributes of one kind.
pub(super) fn all(mut bytes: &[u8], kind: u16) -> impl Iterator<Item = &[u8]> {
    let attributes = iter::from_fn(move || {
        let len = u16_at(bytes, 0)?.into();
        let kind = u16_at(bytes, 2)? & libc::NLA_TYPE_MASK as u16;
        let value = bytes.get(ATTRIBUTE_HEADER_LEN..len)?;
        bytes = after(bytes, len);
        Some((kind, value))
    });
    attributes.filter_map(move |(found, value)| (found == kind).then_some(value))
}

pub(super) fn find(bytes: &[u8], kind: u16) -> Option<&[u8]> {
    all(bytes, kind).next()
}

/// What follows `len` bytes and their padding.
pub(super) fn after(bytes: &[u8], len: usize) -> &[u8] {
    (bytes.get(len.next_multiple_of(ALIGNMENT)..)).unwrap_or_default()
}

fn u16_at(bytes: &[u8], offset: usize) -> Option<u16> {
    Some(u16::from_ne_bytes(*bytes.get(offset..)?.first_chunk()?))
}

pub(super) fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    Some(u32::from_ne_bytes(*bytes.get(offset..)?.first_chunk()?))
}

pub(super) fn u64_at(bytes: &[u8], offset: usize) -> Option<u64> {
    Some(u64::from_ne_bytes(*bytes.get(offset..)?.first_chunk()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_attribute_is_found_past_unknown_ones_and_whatever_its_flags() {
        let nested = 7 | libc::NLA_F_NESTED as u16;
        let bytes = [attribute(999, b"odd"), attribute(nested, b"value")].concat();
        assert_eq!(find(&bytes, 7), Some(&b"value"[..]));
        assert_eq!(find(&bytes, 8), None);
    }

    #[test]
    fn a_length_that_does_not_fit_ends_the_list() {
        for len in [0u16, 3, 9, u16::MAX] {
            let mut bytes = [attribute(1, b"good"), attribute(1, b"torn")].concat();
            bytes[8..10].copy_from_slice(&len.to_ne_bytes());
            assert_eq!(Vec::from_iter(all(&bytes, 1)), [b"good"]);
        }
        for len in [0, 15, 21, u32::MAX] {
            let mut bytes = request(16, 0, 1, b"body").repeat(2);
            bytes[20..24].copy_from_slice(&len.to_ne_bytes());
            assert_eq!(messages(&bytes).count(), 1);
        }
    }

    #[test]
    fn a_dump_that_ends_in_an_error_fails() {
        let done = request(libc::NLMSG_DONE as u16, 0, 1, &(-libc::EIO).to_ne_bytes());
        let outcome = messages(&done).next().unwrap().outcome().unwrap();
        assert_eq!(outcome.unwrap_err().raw_os_error(), Some(libc::EIO));
    }
}
