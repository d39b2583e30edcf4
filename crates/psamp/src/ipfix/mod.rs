//! PSAMP (RFC 5476 and 5477) over IPFIX (RFC 7011), without I/O.

mod decode;
mod description;
mod element;
mod encode;
mod exporter;
mod format;
mod framer;
mod stream;

pub use decode::Malformed;
pub use description::{Description, Difference};
pub use encode::Message;
pub use exporter::{Counts, Exporter, Limits, Point};
pub use framer::Framer;
pub use stream::{Event, Faults, Stream};

/// Whether a message is the first of its transport session.
pub(crate) fn is_first(message: &[u8]) -> bool {
    decode::Header::read(message).is_ok_and(|(header, _)| header.sequence == 0)
}

/// The observation domain that a message is from.
pub fn domain(message: &[u8]) -> Result<u32, Malformed> {
    decode::Header::read(message).map(|(header, _)| header.domain)
}
