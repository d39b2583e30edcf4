//! From a frame to an IP packet, its invariant bytes, its path and its class.
//!
//! A [`Parser`] finds the [`Packet`] in a [`Frame`]. A [`Classifier`] gives the packet its
//! [`Route`], and [`Packet::invariant`] describes what both ends of the path hash. A frame that
//! drops out on the way has a [`Skip`] reason. None of these steps allocates or writes to the
//! frame, and no frame makes one panic.
//!
//! ```
//! use pathproof_packet::{Frame, Ignore, LinkType, Parser};
//!
//! let bytes = [0x45, 0, 0, 20, 0, 0, 0, 0, 64, 253, 0, 0, 192, 0, 2, 1, 198, 51, 100, 1, 0xee];
//! let frame = Frame { link: LinkType::RawIp, bytes: &bytes, wire_len: bytes.len() };
//! let packet = Parser::default().parse(frame)?;
//! let invariant = packet.invariant(Ignore::NONE).unwrap();
//! assert_eq!(invariant.bytes.len(), 20, "the padding is not part of the packet");
//! assert_ne!(invariant.zeroed & 1 << 8, 0, "the TTL reads as zero");
//! # Ok::<(), pathproof_packet::Skip>(())
//! ```

#![forbid(unsafe_code)]

mod checksum;
mod classify;
mod compat;
mod ethernet;
mod fields;
mod flow;
mod frame;
mod ignore;
mod invariant;
mod ipv4;
mod ipv6;
mod link;
mod mpls;
mod packet;
mod parser;
mod protocol;
mod resize;
mod skip;
mod tunnel;
mod unknown_name;

pub use classify::{
    ClassRule, Classifier, Direction, Overlap, PathRule, PeerLink, Route, Sees, find_overlap,
    stream,
};
pub use compat::Shortcut;
pub use flow::{Flow, FlowError};
pub use frame::{Frame, LinkType};
pub use ignore::Ignore;
pub use invariant::Invariant;
pub use packet::{MAX_PACKET_LEN, Packet, Ports};
pub use parser::Parser;
pub use resize::Resize;
pub use skip::Skip;
pub use tunnel::Tunnel;
pub use unknown_name::UnknownName;
