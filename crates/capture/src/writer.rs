//! Frames into a pcap file.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use pathproof_packet::LinkType;
use pcap_file::pcap::{PcapHeader, PcapTsResolution, PcapWriteError, PcapWriter, RawPcapPacket};

use crate::error::{Cause, Error};
use crate::link;
use crate::reader::Record;
use crate::step::NANOS_PER_SECOND;

/// libpcap and Wireshark refuse longer records.
const SNAP_LEN: usize = 262_144;

/// Writes a pcap file with nanosecond timestamps.
#[derive(Debug)]
pub struct Writer {
    name: String,
    link: LinkType,
    pcap: PcapWriter<BufWriter<File>>,
}

impl Writer {
    /// Creates or replaces a file, for frames of one link type.
    pub fn create(path: impl AsRef<Path>, link: LinkType) -> Result<Self, Error> {
        let name = path.as_ref().display().to_string();
        let failed = |error| Cause::Write(error).in_file(&name);
        let code = link::to_code(link).ok_or_else(|| failed(io::ErrorKind::Unsupported.into()))?;
        let header = PcapHeader {
            snaplen: SNAP_LEN as u32,
            datalink: code.into(),
            ts_resolution: PcapTsResolution::NanoSecond,
            ..PcapHeader::default()
        };
        let file = BufWriter::with_capacity(64 * 1024, File::create(path).map_err(failed)?);
        let pcap = PcapWriter::with_header(file, header).map_err(|e| explain(e, &name))?;
        Ok(Self { name, link, pcap })
    }

    /// Appends a frame. One above 256 KiB is cut there, as by a snap length.
    pub fn write(&mut self, Record { time, frame }: Record<'_>) -> Result<(), Error> {
        if frame.link != self.link {
            return Err(Cause::MixedLinkTypes.in_file(&self.name));
        }
        let seconds = u32::try_from(time / NANOS_PER_SECOND);
        let data = &frame.bytes[..frame.bytes.len().min(SNAP_LEN)];
        let wire_len = frame.wire_len.max(frame.bytes.len());
        let record = RawPcapPacket {
            ts_sec: seconds.map_err(|_| Cause::TimeTooLate.in_file(&self.name))?,
            ts_frac: (time % NANOS_PER_SECOND) as u32,
            incl_len: data.len() as u32,
            orig_len: wire_len.try_into().unwrap_or(u32::MAX),
            data: Cow::Borrowed(data),
        };
        let written = self.pcap.write_raw_packet(&record);
        written.map(drop).map_err(|e| explain(e, &self.name))
    }

    /// Writes out what is buffered. Dropping the writer does too, but hides a full disk.
    pub fn finish(mut self) -> Result<(), Error> {
        self.pcap.flush().map_err(|e| explain(e, &self.name))
    }
}

fn explain(error: PcapWriteError, name: &str) -> Error {
    let error = match error {
        PcapWriteError::Io(error) | PcapWriteError::FieldWriteFailed(_, error) => error,
        other => io::Error::other(other),
    };
    Cause::Write(error).in_file(name)
}
