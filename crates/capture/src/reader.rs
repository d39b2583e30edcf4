//! Frames from a capture, one at a time.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use pathproof_packet::Frame;

use crate::error::{Cause, Error};
use crate::input::Input;
use crate::limits::MAX_RECORD_LEN;
use crate::pcap::{FILE_HEADER_LEN, Pcap};
use crate::pcapng::PcapNg;
use crate::step::{Content, Located, Stop};
use crate::warning::Warning;

/// An Ethernet header. No link type fits an IP packet in less.
const TINY_RECORD_LEN: usize = 14;

/// A frame and when it was captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record<'a> {
    /// Nanoseconds since the Unix epoch, below 2^63. May be earlier than the record before.
    pub time: u64,
    /// The frame.
    pub frame: Frame<'a>,
}

enum Format {
    Pcap(Pcap),
    PcapNg(PcapNg),
}

/// Streams a pcap or pcapng capture, plain or compressed with gzip, zstd or lz4.
pub struct Reader {
    name: String,
    size: Option<u64>,
    input: Input,
    format: Format,
    last_time: u64,
    has_ended: bool,
    frames: u64,
    tiny_frames: u64,
    untimed_frames: u64,
    /// By link type, which has 16 bits.
    unread_frames: BTreeMap<u32, u64>,
}

impl Reader {
    /// Opens a file, or standard input for `-`. The content tells the format, never the name.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        if path == Path::new("-") {
            return Self::new("standard input", io::stdin());
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| Cause::Read(error).in_file(&name))?;
        let metadata = file.metadata().ok().filter(|metadata| metadata.is_file());
        let mut reader = Self::new(&name, file)?;
        reader.size = metadata.map(|metadata| metadata.len());
        Ok(reader)
    }

    /// Reads from any stream, which errors will call `name`.
    pub fn new(name: &str, stream: impl Read + Send + 'static) -> Result<Self, Error> {
        let mut input = Input::new(stream).map_err(|cause| cause.in_file(name))?;
        let format = Format::recognise(&mut input).map_err(|cause| cause.in_file(name))?;
        Ok(Self {
            name: name.to_owned(),
            size: None,
            input,
            format,
            last_time: 0,
            has_ended: false,
            frames: 0,
            tiny_frames: 0,
            untimed_frames: 0,
            unread_frames: BTreeMap::new(),
        })
    }

    /// The next frame in file order, or `None` at the end. Then see [`warnings`](Self::warnings).
    #[expect(
        clippy::should_implement_trait,
        reason = "a record borrows the reader, which an iterator's item cannot"
    )]
    pub fn next(&mut self) -> Result<Option<Record<'_>>, Error> {
        Ok(self.advance()?.map(|found| self.record(found)))
    }

    /// The number of the frame that was read last, from 1, as Wireshark counts them.
    pub fn frame_number(&self) -> u64 {
        self.frames + self.unread_frames.values().sum::<u64>()
    }

    /// Reads on to a later frame, which an earlier reading of the file gave this number.
    pub fn skip_to(&mut self, number: u64) -> Result<Option<Record<'_>>, Error> {
        while let Some(found) = self.advance()? {
            if self.frame_number() >= number {
                return Ok(Some(self.record(found)));
            }
        }
        Ok(None)
    }

    /// The path, or `standard input`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How much of the file has been read, before decompression. It ends at [`size`](Self::size).
    pub fn bytes_read(&self) -> u64 {
        self.input.raw_bytes()
    }

    /// The size of the file. A pipe has none.
    pub fn size(&self) -> Option<u64> {
        self.size
    }

    /// The flaws met so far, each kind once.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if let frames @ 1.. = self.tiny_frames {
            warnings.push(Warning::TinyRecords { frames });
        }
        if let frames @ 1.. = self.untimed_frames {
            warnings.push(Warning::NoTimestamps { frames });
        }
        for (&code, &frames) in &self.unread_frames {
            warnings.push(Warning::UnreadLinkType { code, frames });
        }
        if self.has_ended && self.input.is_cut_short() {
            let frames = self.frames;
            warnings.push(Warning::CutShort { frames });
        }
        warnings
    }

    /// Finds and counts the next frame.
    #[inline]
    fn advance(&mut self) -> Result<Option<(usize, Located)>, Error> {
        let found = self.find_frame();
        let found = found.map_err(|cause| cause.in_file(&self.name))?;
        if let Some((_, frame)) = &found {
            self.frames += 1;
            self.tiny_frames += u64::from(frame.bytes.len() < TINY_RECORD_LEN);
            self.untimed_frames += u64::from(frame.time.is_none());
            self.last_time = frame.time.unwrap_or(self.last_time);
        }
        Ok(found)
    }

    #[inline]
    fn record(&self, (start, frame): (usize, Located)) -> Record<'_> {
        let bytes = start + frame.bytes.start..start + frame.bytes.end;
        Record {
            time: self.last_time,
            frame: Frame {
                link: frame.link,
                wire_len: frame.wire_len.max(bytes.len()),
                bytes: self.input.consumed(bytes),
            },
        }
    }

    /// The next frame, and where its record starts in the input.
    fn find_frame(&mut self) -> Result<Option<(usize, Located)>, Cause> {
        let frames = self.frames;
        while !self.has_ended {
            let step = match &mut self.format {
                Format::Pcap(pcap) => pcap.step(self.input.unread()),
                Format::PcapNg(pcapng) => pcapng.step(self.input.unread()),
            };
            match step {
                Ok(step) => {
                    let start = self.input.consume(step.len);
                    match step.content {
                        Content::Frame(frame) => return Ok(Some((start, frame))),
                        Content::UnreadFrame(code) => {
                            *self.unread_frames.entry(code).or_default() += 1;
                        }
                        Content::Metadata => {}
                    }
                }
                Err(Stop::Needs(len)) if len > MAX_RECORD_LEN => {
                    return Err(Cause::RecordTooLong { len, frames });
                }
                Err(Stop::Needs(_)) => self.has_ended = !self.input.read_more()?,
                Err(Stop::Damaged(what)) => return Err(Cause::Damaged { what, frames }),
                Err(Stop::TooManyInterfaces) => return Err(Cause::TooManyInterfaces),
            }
        }
        // pcapng may describe an interface at any point, so only the end shows that none was read.
        match self.unread_frames.first_key_value() {
            Some((&code, _)) if frames == 0 => Err(Cause::UnreadLinkType(code)),
            _ => Ok(None),
        }
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("name", &self.name)
            .field("frames", &self.frames)
            .finish_non_exhaustive()
    }
}

impl Format {
    fn recognise(input: &mut Input) -> Result<Self, Cause> {
        // A pcapng section header is longer still.
        while input.unread().len() < FILE_HEADER_LEN && input.read_more()? {}
        let start = input.unread();
        let (is_pcap, is_pcapng) = (Pcap::has_magic(start), PcapNg::has_magic(start));
        match start.first_chunk() {
            Some(_) if is_pcapng => Ok(Self::PcapNg(PcapNg::default())),
            Some(&header) => {
                input.consume(FILE_HEADER_LEN);
                Pcap::new(header).map(Self::Pcap)
            }
            None if start.is_empty() && !input.is_cut_short() => Err(Cause::Empty),
            None if start.is_empty() || is_pcap || is_pcapng => Err(Cause::HeaderCutShort),
            None => Err(Cause::NotACapture),
        }
    }
}
