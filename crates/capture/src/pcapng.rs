//! The pcapng format.
//!
//! `pcap_file` finds the blocks, and the few fields that matter are read here. Its typed blocks
//! allocate for each packet's options, and refuse a file over a comment that is not UTF-8.

use byteorder::{BigEndian, ByteOrder, LittleEndian};
use pathproof_packet::LinkType;
use pcap_file::pcapng::blocks::{
    ENHANCED_PACKET_BLOCK, INTERFACE_DESCRIPTION_BLOCK, PACKET_BLOCK, SECTION_HEADER_BLOCK,
    SIMPLE_PACKET_BLOCK,
};
use pcap_file::pcapng::{RawBlock, RawBlockParseError};

use crate::limits::MAX_INTERFACES;
use crate::link;
use crate::step::{Content, Located, NANOS_PER_SECOND, Step, Stop};

/// A block's type and length, before its body.
const BLOCK_HEADER_LEN: usize = 8;
const BIG_ENDIAN_MAGIC: [u8; 4] = [0x1a, 0x2b, 0x3c, 0x4d];

const END_OF_OPTIONS: u16 = 0;
const TIME_RESOLUTION: u16 = 9;
const TIME_OFFSET: u16 = 14;

/// The state of the current section.
#[derive(Default)]
pub(crate) struct PcapNg {
    is_big_endian: bool,
    interfaces: Vec<Interface>,
}

impl PcapNg {
    pub fn has_magic(start: &[u8]) -> bool {
        start.starts_with(&SECTION_HEADER_BLOCK.to_be_bytes())
    }

    pub fn step(&mut self, bytes: &[u8]) -> Result<Step, Stop> {
        if self.is_big_endian {
            self.step_in::<BigEndian>(bytes)
        } else {
            self.step_in::<LittleEndian>(bytes)
        }
    }

    fn step_in<B: ByteOrder>(&mut self, bytes: &[u8]) -> Result<Step, Stop> {
        let (rest, block) = RawBlock::from_slice::<B>(bytes).map_err(|error| match error {
            RawBlockParseError::IncompleteBuffer(len, _) => Stop::Needs(len),
            _ => damaged("a block's length or byte-order mark is wrong"),
        })?;
        let body = &*block.body;
        let content = match block.type_ {
            ENHANCED_PACKET_BLOCK => self.packet::<B>(body, B::read_u32)?,
            PACKET_BLOCK => self.packet::<B>(body, |id| B::read_u16(id).into())?,
            SIMPLE_PACKET_BLOCK => self.simple_packet::<B>(body)?,
            SECTION_HEADER_BLOCK => {
                self.is_big_endian = body.starts_with(&BIG_ENDIAN_MAGIC);
                self.interfaces.clear();
                Content::Metadata
            }
            INTERFACE_DESCRIPTION_BLOCK if self.interfaces.len() == MAX_INTERFACES => {
                return Err(Stop::TooManyInterfaces);
            }
            INTERFACE_DESCRIPTION_BLOCK => {
                self.interfaces.push(Interface::new::<B>(body)?);
                Content::Metadata
            }
            _ => Content::Metadata,
        };
        let len = bytes.len() - rest.len();
        Ok(Step { len, content })
    }

    /// An enhanced packet block, or the obsolete kind, which has a shorter interface number.
    fn packet<B: ByteOrder>(
        &self,
        body: &[u8],
        read_id: impl Fn(&[u8]) -> u32,
    ) -> Result<Content, Stop> {
        let (fields, data) = split::<20>(body)?;
        let field = |at: usize| B::read_u32(&fields[at..]);
        let interface = self.interface(read_id(fields))?;
        let Some(link) = interface.link else {
            return Ok(Content::UnreadFrame(interface.link_code));
        };
        let len = field(12) as usize;
        if len > data.len() {
            return Err(damaged("a packet is longer than its block"));
        }
        let time = interface.time(u64::from(field(4)) << 32 | u64::from(field(8)));
        let start = BLOCK_HEADER_LEN + fields.len();
        Ok(Content::Frame(Located {
            time,
            link,
            bytes: start..start + len,
            wire_len: field(16) as usize,
        }))
    }

    fn simple_packet<B: ByteOrder>(&self, body: &[u8]) -> Result<Content, Stop> {
        let (fields, data) = split::<4>(body)?;
        let interface = self.interface(0)?;
        let Some(link) = interface.link else {
            return Ok(Content::UnreadFrame(interface.link_code));
        };
        let wire_len = B::read_u32(fields) as usize;
        // The block does not say how much of its body is padding.
        let len = data.len().min(wire_len).min(interface.snap_len);
        let start = BLOCK_HEADER_LEN + fields.len();
        Ok(Content::Frame(Located {
            time: None,
            link,
            bytes: start..start + len,
            wire_len,
        }))
    }

    fn interface(&self, id: u32) -> Result<&Interface, Stop> {
        let interface = self.interfaces.get(id as usize);
        interface.ok_or_else(|| damaged("a packet names an interface that is not described"))
    }
}

struct Interface {
    link_code: u32,
    link: Option<LinkType>,
    snap_len: usize,
    ticks_per_second: u64,
    /// Spares the usual resolutions a 128-bit division.
    whole_nanos_per_tick: Option<u64>,
    offset_seconds: i64,
}

impl Interface {
    fn new<B: ByteOrder>(body: &[u8]) -> Result<Self, Stop> {
        let (fields, mut options) = split::<8>(body)?;
        let mut resolution = 6;
        let mut offset_seconds = 0;
        while let Some((header, rest)) = options.split_first_chunk::<4>() {
            let len = usize::from(B::read_u16(&header[2..]));
            match (B::read_u16(header), rest.get(..len)) {
                (END_OF_OPTIONS, _) => break,
                (_, None) => return Err(damaged("an option is longer than its block")),
                (TIME_RESOLUTION, Some(&[value])) => resolution = value,
                (TIME_OFFSET, Some(value)) if len == 8 => offset_seconds = B::read_i64(value),
                _ => {}
            }
            options = rest.get(len.next_multiple_of(4)..).unwrap_or_default();
        }
        let base: u64 = if resolution & 0x80 == 0 { 10 } else { 2 };
        let ticks_per_second = base
            .checked_pow((resolution & 0x7f).into())
            .ok_or_else(|| damaged("an interface's time resolution is impossible"))?;
        let link_code = B::read_u16(fields).into();
        Ok(Self {
            link_code,
            link: link::from_code(link_code),
            snap_len: match B::read_u32(&fields[4..]) {
                0 => usize::MAX,
                len => len as usize,
            },
            ticks_per_second,
            whole_nanos_per_tick: NANOS_PER_SECOND
                .is_multiple_of(ticks_per_second)
                .then_some(NANOS_PER_SECOND / ticks_per_second),
            offset_seconds,
        })
    }

    /// Nanoseconds since the epoch, if they fit in 63 bits, so that callers can subtract any two.
    fn time(&self, ticks: u64) -> Option<u64> {
        let (ticks, second) = (i128::from(ticks), i128::from(NANOS_PER_SECOND));
        let nanos = match self.whole_nanos_per_tick {
            Some(nanos_per_tick) => ticks * i128::from(nanos_per_tick),
            None => ticks * second / i128::from(self.ticks_per_second),
        };
        let time = i64::try_from(nanos + i128::from(self.offset_seconds) * second).ok()?;
        time.try_into().ok()
    }
}

fn split<const N: usize>(body: &[u8]) -> Result<(&[u8; N], &[u8]), Stop> {
    let parts = body.split_first_chunk();
    parts.ok_or_else(|| damaged("a block is too short for its type"))
}

#[cold]
fn damaged(what: &str) -> Stop {
    Stop::Damaged(what.to_owned())
}
