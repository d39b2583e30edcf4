//! A packet's TCP or UDP payload, which is the same whole or in segments.

use pathproof_packet::Packet;

const HOP_BY_HOP: u8 = 0;
const TCP: u8 = 6;
const UDP: u8 = 17;

/// Says where in its flow a piece of payload belongs.
pub(crate) type Label = [u8; 8];

/// What segmentation divides.
pub struct Payload<'a> {
    /// As far as it was captured.
    bytes: &'a [u8],
    pub(crate) len: usize,
    /// TCP's sequence and acknowledgement numbers.
    numbers: Option<[u32; 2]>,
}

impl<'a> Payload<'a> {
    /// Absent when it is empty, or of a kind that no host offloads.
    pub fn of(packet: &Packet<'a>) -> Option<Self> {
        let bytes = packet.bytes();
        let (protocol, start) = match (packet.source().is_ipv4(), *bytes.get(6)?) {
            (true, _) => (packet.protocol(), usize::from(bytes.first()? & 0xf) * 4),
            // BIG TCP keeps its length in one option.
            (false, HOP_BY_HOP) => (*bytes.get(40)?, 48 + usize::from(*bytes.get(41)?) * 8),
            (false, next) => (next, 40),
        };
        let header = bytes.get(start..).filter(|_| !packet.is_fragment())?;
        let number = |at: usize| Some(u32::from_be_bytes(*header.get(at..)?.first_chunk()?));
        let (words, numbers) = match protocol {
            TCP => (header.get(12)? >> 4, Some([number(4)?, number(8)?])),
            UDP => (2, None),
            _ => return None,
        };
        let header_len = 4 * usize::from(words);
        let len = packet.declared_len().checked_sub(start + header_len)?;
        (len > 0).then(|| Self {
            bytes: header.get(header_len..).unwrap_or_default(),
            len,
            numbers,
        })
    }

    /// What a packet shares with its first segment: the label, and the first bytes.
    pub fn opening(&self) -> Option<[u8; 32]> {
        let mut opening = [0; 32];
        let label = self.label_at(0)?;
        for (place, &byte) in opening.iter_mut().zip(label.iter().chain(self.bytes)) {
            *place = byte;
        }
        Some(opening)
    }

    /// The label of a segment that starts this far in. UDP has only the payload to go by.
    pub(crate) fn label_at(&self, at: usize) -> Option<Label> {
        match self.numbers {
            Some([sequence, acknowledged]) => {
                let sequence = sequence.wrapping_add(at as u32);
                Some((u64::from(sequence) << 32 | u64::from(acknowledged)).to_be_bytes())
            }
            None => self.bytes.get(at..)?.first_chunk().copied(),
        }
    }

    pub(crate) fn has_segment(&self, at: usize, segment: &Self) -> bool {
        let ours = self.bytes.get(at..).unwrap_or_default();
        let shared = ours.len().min(segment.bytes.len());
        segment.len < self.len
            && at + segment.len <= self.len
            && ours[..shared] == segment.bytes[..shared]
    }
}
