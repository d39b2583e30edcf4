//! The changes to a frame that make its packet longer or shorter at the end.

use crate::{frame::be16, ipv4, packet::Packet};

/// A PPPoE session header, then PPP's protocol: version and type, code, session, length, protocol.
const PPPOE_LEN: usize = 8;

/// How to resize the packet in an Ethernet frame. Only lengths change, and the IPv4 header checksum
/// with them, so resizing it back restores every byte. A wrong checksum stays wrong.
#[derive(Clone, Copy, Debug)]
pub struct Resize {
    /// Where in the frame the packet starts.
    start: usize,
    /// How much of the frame stays. Whatever is added goes after it, in place of any padding.
    keep: usize,
    patches: [Option<(usize, [u8; 2])>; 3],
}

impl Resize {
    /// Makes `packet`, which was parsed from `frame` with no tunnel opened, `len` bytes long. Absent
    /// if it is not whole, or its header cannot say that length.
    pub fn new(frame: &[u8], packet: &Packet<'_>, len: usize) -> Option<Self> {
        let bytes = packet.bytes();
        let start = frame.element_offset(bytes.first()?)?;
        if packet.is_truncated() || packet.is_unsegmented() || len < usize::from(packet.transport) {
            return None;
        }
        let moved =
            |field: u16| u16::try_from((usize::from(field) + len).checked_sub(bytes.len())?).ok();
        let header = &packet.field::<{ ipv4::HEADER_LEN }>(0);
        let place = if packet.is_ipv6() { 4 } else { 2 };
        let (old, new) = (be16(header, place), moved(be16(header, place))?);
        let checksum = (!packet.is_ipv6()).then(|| {
            // RFC 1624, equation 3.
            let at = ipv4::CHECKSUM.start;
            let add = |sum: u16, word| {
                let (sum, carry) = sum.overflowing_add(word);
                sum + u16::from(carry)
            };
            let sum = [!be16(header, at), !old, new].into_iter().fold(0, add);
            (start + at, (!sum).to_be_bytes())
        });
        let pppoe = match frame[..start].last_chunk::<{ 2 + PPPOE_LEN }>() {
            Some(header @ [0x88, 0x64, 0x11, 0, ..]) => {
                Some((start - 4, moved(be16(header, 6))?.to_be_bytes()))
            }
            _ => None,
        };
        Some(Self {
            start,
            keep: start + len.min(bytes.len()),
            patches: [Some((start + place, new.to_be_bytes())), checksum, pppoe],
        })
    }

    /// Where in the frame the packet starts.
    pub fn start(&self) -> usize {
        self.start
    }

    /// How many of the frame's bytes stay.
    pub fn keep(&self) -> usize {
        self.keep
    }

    /// Places in the frame, and the bytes to write there.
    pub fn patches(&self) -> impl Iterator<Item = (usize, [u8; 2])> {
        self.patches.into_iter().flatten()
    }

    /// Patches a copy of the bytes that stay.
    pub fn apply(&self, frame: &mut [u8]) {
        for (place, bytes) in self.patches() {
            frame[place..][..2].copy_from_slice(&bytes);
        }
    }
}
