//! A capture or an IPFIX file, read as one point's events.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use pathproof_capture::Reader;
use pathproof_packet::{LinkType, MAX_PACKET_LEN, Parser};
use pathproof_time::Time;
use tempfile::NamedTempFile;

use super::error::{Cause, Error};
use super::options::Options;
use crate::MAX_POINTS;
use crate::ipfix::{self, Description, Event, Faults, Framer, Malformed, Stream};
use crate::report::Report;
use crate::select::Selector;

/// One file.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Point {
    /// Its path, or `standard input`.
    pub name: String,
    /// Frames that were not followed, by reason.
    pub skipped: std::collections::BTreeMap<&'static str, u64>,
    /// What an IPFIX file's export has missed. Absent for a capture.
    pub faults: Option<Faults>,
    /// The file's flaws, in words.
    pub warnings: Vec<String>,
}

/// A capture's snap length is judged by so many frames.
const SURVEYED: usize = 1 << 16;

/// A file that can be read again and again.
pub struct File {
    pub name: String,
    path: PathBuf,
    pub is_ipfix: bool,
    /// A pipe's content.
    spool: Option<NamedTempFile>,
}

enum Format {
    Capture(Box<(Reader, Parser, Selector)>),
    Ipfix(Box<Ipfix>),
}

#[derive(Default)]
struct Ipfix {
    file: Option<std::fs::File>,
    bytes_read: u64,
    framer: Framer,
    stream: Stream,
    domain: Option<u32>,
    other_domains: u64,
    first_flaw: Option<Malformed>,
    reports: u64,
}

pub struct Source<'a> {
    format: Format,
    options: &'a Options,
    point: Point,
    events: VecDeque<(Event, u64)>,
    /// The last frame's time, unless an event has told it.
    untold: Option<Time>,
    pub links: Vec<LinkType>,
}

impl File {
    pub fn open_all(paths: &[impl AsRef<Path>]) -> Result<Vec<Self>, Error> {
        if !(2..=MAX_POINTS).contains(&paths.len()) {
            return Err(Cause::Count.into());
        }
        if paths.iter().filter(|path| path.as_ref() == "-").count() > 1 {
            return Err(Cause::TwoPipes.into());
        }
        paths.iter().map(|path| Self::open(path.as_ref())).collect()
    }

    fn open(path: &Path) -> Result<Self, Error> {
        let is_stdin = path == "-";
        let name = match is_stdin {
            true => "standard input".into(),
            false => path.display().to_string(),
        };
        let copy = || {
            let mut spool = NamedTempFile::new()?;
            match is_stdin {
                true => io::copy(&mut io::stdin(), &mut spool)?,
                false => io::copy(&mut std::fs::File::open(path)?, &mut spool)?,
            };
            Ok(spool)
        };
        let is_fifo = path.metadata().is_ok_and(|file| file.file_type().is_fifo());
        let spool = (is_stdin || is_fifo).then(copy).transpose();
        let spool = spool.map_err(|error| Cause::Spool(name.clone(), error))?;
        let path = spool.as_ref().map_or(path, NamedTempFile::path).to_owned();

        // A file that cannot be read gets its message from the capture reader.
        let mut start = [0; 2];
        let read = std::fs::File::open(&path).and_then(|mut file| file.read_exact(&mut start));
        let is_ipfix = read.is_ok() && Framer::recognises(&start);
        Ok(Self {
            name,
            path,
            is_ipfix,
            spool,
        })
    }

    pub fn size(&self) -> u64 {
        self.path.metadata().map_or(0, |file| file.len())
    }

    pub fn reader(&self) -> Result<Reader, Error> {
        Ok(match self.spool {
            Some(_) => Reader::new(&self.name, self.bytes()?)?,
            None => Reader::open(&self.path)?,
        })
    }

    /// The fewest bytes to which this capture cuts a packet.
    pub fn snap_len(&self, options: &Options) -> Result<usize, Error> {
        let mut least = MAX_PACKET_LEN;
        if !self.is_ipfix {
            let (mut reader, parser) = (self.reader()?, options.parser());
            for _ in 0..SURVEYED {
                let Some(record) = reader.next()? else { break };
                if record.frame.bytes.len() < record.frame.wire_len
                    && let Ok(packet) = parser.parse(record.frame)
                    && packet.is_truncated()
                {
                    least = least.min(packet.bytes().len());
                }
            }
        }
        Ok(least)
    }

    fn bytes(&self) -> Result<std::fs::File, Cause> {
        std::fs::File::open(&self.path).map_err(|error| Cause::Read(self.name.clone(), error))
    }
}

impl<'a> Source<'a> {
    pub fn new(file: &File, selector: Selector, options: &'a Options) -> Result<Self, Error> {
        if file.is_ipfix && options.write_lost.is_some() {
            return Err(Cause::NoFrames(file.name.clone()).into());
        }
        let format = match file.is_ipfix {
            true => Format::Ipfix(Box::new(Ipfix {
                file: Some(file.bytes()?),
                framer: Framer::for_file(),
                ..Ipfix::default()
            })),
            false => Format::Capture(Box::new((file.reader()?, options.parser(), selector))),
        };
        let point = Point {
            name: file.name.clone(),
            ..Point::default()
        };
        Ok(Self {
            format,
            options,
            point,
            events: VecDeque::new(),
            untold: None,
            links: Vec::new(),
        })
    }

    /// The next event, and a report's number: its frame in a capture, or its place in an IPFIX file.
    pub fn next(&mut self) -> Result<Option<(Event, u64)>, Error> {
        loop {
            let Some((event, number)) = self.events.pop_front() else {
                match self.read()? {
                    true => continue,
                    false => return Ok(self.untold.take().map(|time| (Event::Reached(time), 0))),
                }
            };
            match event {
                Event::Report(report) if !self.options.filter.admits(&report.flow) => {
                    *self.point.skipped.entry("not_selected").or_default() += 1;
                }
                event => return Ok(Some((event, number))),
            }
        }
    }

    /// Its selector, as far as it has been read.
    pub fn description(&self) -> Result<Description, Error> {
        match &self.format {
            Format::Capture(capture) => Ok(Description::of(&capture.2)),
            Format::Ipfix(ipfix) => {
                let description = ipfix.stream.description();
                if ipfix.reports == 0 && *description == Description::default() {
                    return Err(Cause::NotPsamp(self.point.name.clone()).into());
                }
                Ok(description.clone())
            }
        }
    }

    pub fn bytes_read(&self) -> u64 {
        match &self.format {
            Format::Capture(capture) => capture.0.bytes_read(),
            Format::Ipfix(ipfix) => ipfix.bytes_read,
        }
    }

    pub fn finish(mut self) -> Point {
        let warnings = &mut self.point.warnings;
        match &self.format {
            Format::Capture(capture) => {
                warnings.extend(capture.0.warnings().iter().map(ToString::to_string));
            }
            Format::Ipfix(ipfix) => {
                let faults = ipfix.stream.faults();
                self.point.faults = Some(faults);
                let count = faults.malformed_messages;
                if let Some(flaw) = ipfix.first_flaw {
                    warnings.push(format!(
                        "{count} malformed messages were skipped; the first because {flaw}"
                    ));
                }
                if let count @ 1.. = ipfix.other_domains {
                    warnings.push(format!(
                        "{count} messages of other observation domains than its first were skipped"
                    ));
                }
            }
        }
        self.point
    }

    /// Reads on a little. Returns false at the end.
    fn read(&mut self) -> Result<bool, Error> {
        let (reader, parser, selector) = match &mut self.format {
            Format::Capture(capture) => &mut **capture,
            Format::Ipfix(ipfix) => {
                let (read, name) = (ipfix.read(&mut self.events), || self.point.name.clone());
                if let Some(setting) = ipfix.stream.changed() {
                    return Err(Cause::Changed(name(), setting).into());
                }
                return Ok(read.map_err(|error| Cause::Read(name(), error))?);
            }
        };
        let Some(record) = reader.next()? else {
            return Ok(false);
        };
        let (time, mut report) = (Time::from_nanos(record.time.cast_signed()), None);
        if !self.links.contains(&record.frame.link) {
            self.links.push(record.frame.link);
        }
        match parser.parse(record.frame) {
            Ok(packet) => selector.select(&[packet], |_, id| {
                report = Some(Report::new(time, id, &packet))
            }),
            Err(reason) => *self.point.skipped.entry(reason.name()).or_default() += 1,
        }
        // A capture covers the time from its first frame to its last, whatever those hold.
        if self.untold.replace(time).is_none() {
            self.events.push_back((Event::Reached(time), 0));
        }
        self.events
            .extend(report.map(|report| (Event::Report(report), reader.frame_number())));
        Ok(true)
    }
}

impl Ipfix {
    fn read(&mut self, events: &mut VecDeque<(Event, u64)>) -> io::Result<bool> {
        let (Some(file), chunk) = (&mut self.file, &mut [0; 1 << 14]) else {
            return Ok(false);
        };
        let len = file.read(chunk)?;
        self.bytes_read += len as u64;
        self.framer.push(&chunk[..len]);
        if len == 0 {
            self.file = None;
            self.framer.end();
        }
        while let Some(message) = self.framer.poll() {
            let read = match message.and_then(|message| Ok((message, ipfix::domain(message)?))) {
                Ok((message, domain)) if domain == *self.domain.get_or_insert(domain) => {
                    self.stream.handle(message)
                }
                Ok(_) => {
                    self.other_domains += 1;
                    continue;
                }
                Err(flaw) => {
                    self.stream.skip();
                    Err(flaw)
                }
            };
            self.first_flaw = self.first_flaw.or(read.as_ref().err().copied());
            for event in read.unwrap_or_default() {
                self.reports += u64::from(matches!(event, Event::Report(_)));
                events.push_back((event, self.reports));
            }
        }
        Ok(true)
    }
}
