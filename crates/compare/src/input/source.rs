//! One capture's selected packets, read ahead.

use std::collections::VecDeque;
use std::path::Path;

use pathproof_capture::Reader;
use pathproof_packet::{Classifier, MAX_PACKET_LEN, Packet, Parser, Sees, Skip, Tunnel};

use super::held::{Held, Placement};
use super::meter::Meter;
use super::origin::Origin;
use super::timeline::Timeline;
use crate::error::Cause;
use crate::fingerprint::{Fingerprinter, Mark, MatchMode};
use crate::options::Options;
use crate::report::Capture;
use crate::sides::SENT;
use crate::time::{Nanos, SECOND};

/// The look-ahead is filled up to either limit whenever it falls to half of both.
const MAX_PACKETS: usize = 1 << 16;
const MAX_BYTES: usize = 24 << 20;

/// The longest packet and any headers around it. The rest of a frame is trailer.
const MAX_FRAME_LEN: usize = MAX_PACKET_LEN + 4096;

const FRAMES_PER_UPDATE: u64 = 1 << 13;

/// A skipped frame further than this from all packets more likely has a bad timestamp than shows that
/// the capture was running.
const MAX_SILENCE: Nanos = 86_400 * SECOND;

/// What the sources of one comparison have in common.
pub struct Shared<'a> {
    pub options: &'a Options,
    pub meter: Meter<'a>,
    pub fingerprinter: Fingerprinter,
}

pub struct Source<'a> {
    /// The look-ahead, in order of time.
    pub ahead: VecDeque<Held>,
    /// From this capture's timeline to the sender's.
    pub offset: Nanos,
    /// Packets selected so far, with those in the look-ahead.
    pub selected: u64,
    /// The length of the longest of them.
    pub longest: usize,
    /// The fewest bytes that the capture left of one that it cut.
    pub snap_len: Option<usize>,
    /// A tunnel that was seen among the packets not selected.
    pub unselected_tunnel: Option<Tunnel>,
    pub has_ended: bool,
    side: usize,
    origin: Origin,
    reader: Reader,
    parser: Parser,
    classifier: Classifier,
    timeline: Timeline,
    shared: &'a Shared<'a>,
    bytes_ahead: usize,
    frames: u64,
    skipped: [u64; Skip::ALL.len()],
    /// Of the first and the latest frame of any kind.
    stamps: Option<[Nanos; 2]>,
    first_time: Option<Nanos>,
}

impl<'a> Source<'a> {
    pub fn open(path: &Path, side: usize, shared: &'a Shared<'a>) -> Result<Self, Cause> {
        let (origin, reader) = Origin::open(path)?;
        shared.meter.expect(reader.size());
        Ok(Self::new(origin, reader, side, shared))
    }

    /// The same capture from its start, to look further ahead than memory allows.
    pub fn scout(&self) -> Result<Option<Self>, Cause> {
        let scout = |reader| Self::new(self.origin.clone(), reader, self.side, self.shared);
        Ok(self.origin.reopen()?.map(scout))
    }

    /// No scout will be asked for any more.
    pub fn stop_scouting(&self) {
        self.origin.forget();
    }

    fn new(origin: Origin, reader: Reader, side: usize, shared: &'a Shared<'a>) -> Self {
        Self {
            ahead: VecDeque::new(),
            offset: 0,
            parser: shared.options.parser(side),
            selected: 0,
            longest: 0,
            snap_len: None,
            unselected_tunnel: None,
            has_ended: false,
            side,
            origin,
            reader,
            classifier: Classifier::new([shared.options.rule(SENT)]),
            timeline: Timeline::default(),
            shared,
            bytes_ahead: 0,
            frames: 0,
            skipped: Default::default(),
            stamps: None,
            first_time: None,
        }
    }

    /// When a packet was seen, on the sender's timeline.
    pub fn time_of(&self, packet: &Held) -> Nanos {
        packet.time + self.offset
    }

    /// [`time_of`](Self::time_of) the packet at this place in the look-ahead.
    pub fn time_at(&self, index: usize) -> Option<Nanos> {
        self.ahead.get(index).map(|packet| self.time_of(packet))
    }

    pub fn packet(&self, index: usize) -> Option<Packet<'_>> {
        self.parser.parse(self.ahead.get(index)?.frame()).ok()
    }

    /// The name of the packet at this place in the look-ahead.
    pub fn name(&self, index: usize, mode: MatchMode) -> Option<u64> {
        let frame = self.ahead.get(index)?.frame();
        self.shared.fingerprinter.name(frame, self.parser, mode)
    }

    /// The packets at these places, sorted by name and then by time.
    pub fn marks(&self, places: impl IntoIterator<Item = usize>, mode: MatchMode) -> Vec<Mark> {
        let mark = |index| {
            let (name, time) = (self.name(index, mode)?, self.time_at(index)?);
            Some(Mark { name, index, time })
        };
        let mut marks: Vec<Mark> = places.into_iter().filter_map(mark).collect();
        marks.sort_unstable_by_key(|mark| (mark.name, mark.index));
        marks
    }

    /// How many bytes of a packet its name stands for: as many as both captures have.
    pub fn named_len(&self) -> usize {
        self.shared.fingerprinter.snap_len.get()
    }

    /// When the capture began. Any frame shows that it ran, selected or not.
    pub fn start(&self) -> Option<Nanos> {
        let [frame, _] = self.stamps?;
        let packet = self.first_time.unwrap_or(frame);
        let is_believable = (0..=MAX_SILENCE).contains(&(packet - frame));
        Some(if is_believable { frame } else { packet } + self.offset)
    }

    /// When the capture ended, once that is known.
    pub fn end(&self) -> Option<Nanos> {
        let [_, frame] = self.stamps.filter(|_| self.has_ended)?;
        let (time, stamp) = self.timeline.front().unwrap_or((frame, frame));
        let silence = Some(frame - stamp).filter(|silence| (0..=MAX_SILENCE).contains(silence));
        Some(time + silence.unwrap_or(0) + self.offset)
    }

    /// Whether the look-ahead still begins with the capture's first packet.
    pub fn is_untouched(&self) -> bool {
        self.ahead.front().map(|held| held.time) == self.first_time
    }

    pub fn is_low(&self) -> bool {
        !self.has_ended && 2 * self.ahead.len() <= MAX_PACKETS && 2 * self.bytes_ahead <= MAX_BYTES
    }

    pub fn pop(&mut self) -> Option<Held> {
        let packet = self.ahead.pop_front()?;
        self.bytes_ahead -= packet.bytes.len();
        Some(packet)
    }

    pub fn fill(&mut self) -> Result<(), Cause> {
        let mut is_sorted = true;
        while !self.has_ended && self.ahead.len() < MAX_PACKETS && self.bytes_ahead < MAX_BYTES {
            if let Some(packet) = self.read()?.and_then(|packet| self.timeline.push(packet)) {
                is_sorted &= self.append(packet);
            }
        }
        while self.has_ended
            && let Some(packet) = self.timeline.pop()
        {
            is_sorted &= self.append(packet);
        }
        if !is_sorted {
            self.ahead.make_contiguous().sort_by_key(|held| held.time);
        }
        self.first_time = self.first_time.or(self.ahead.front().map(|held| held.time));
        self.report_progress();
        Ok(())
    }

    fn report_progress(&self) {
        let read = self.reader.bytes_read();
        self.shared.meter.update(self.side, read);
    }

    /// Frames that held an IP packet of other hosts.
    pub fn unselected(&self) -> u64 {
        self.skipped[Skip::NoPath.index()] + self.skipped[Skip::WrongDirection.index()]
    }

    pub fn summary(&self) -> Capture {
        let skipped = Skip::ALL.map(Skip::name).into_iter().zip(self.skipped);
        let warnings = self.reader.warnings();
        Capture {
            name: self.reader.name().to_owned(),
            skipped: skipped.filter(|&(_, frames)| frames > 0).collect(),
            warnings: warnings.iter().map(ToString::to_string).collect(),
        }
    }

    /// Returns whether the packet is in order.
    fn append(&mut self, packet: Held) -> bool {
        let in_order = (self.ahead.back()).is_none_or(|last| last.time <= packet.time);
        self.bytes_ahead += packet.bytes.len();
        self.ahead.push_back(packet);
        in_order
    }

    /// Reads one frame, and returns it if it is selected.
    fn read(&mut self) -> Result<Option<Held>, Cause> {
        self.frames += 1;
        if self.frames.is_multiple_of(FRAMES_PER_UPDATE) {
            self.report_progress();
        }
        let Some(record) = self.reader.next()? else {
            self.has_ended = true;
            return Ok(None);
        };
        let (frame, stamp) = (record.frame, Nanos::from(record.time));
        self.stamps.get_or_insert([stamp; 2])[1] = stamp;

        let selected = self.parser.parse(frame).and_then(|packet| {
            let route = self.classifier.classify(&packet, Sees::Outbound);
            if route.is_err() && self.unselected_tunnel.is_none() {
                self.unselected_tunnel = packet.tunnel();
            }
            route.map(|_| packet)
        });
        let packet = match selected {
            Ok(packet) => packet,
            Err(reason) => {
                self.skipped[reason.index()] += 1;
                return Ok(None);
            }
        };
        self.selected += 1;
        self.longest = self.longest.max(packet.declared_len());
        // A packet that is short in a whole frame was cut on the path, and must read as changed.
        if packet.is_truncated() && frame.bytes.len() < frame.wire_len {
            let len = packet.bytes().len();
            self.snap_len = Some(self.snap_len.map_or(len, |least| least.min(len)));
            (self.shared.fingerprinter.snap_len).update(|least| least.min(len));
        }
        Ok(Some(Held {
            time: stamp,
            stamp: record.time,
            placement: Placement::Usual,
            has_twin: false,
            link: frame.link,
            wire_len: frame.wire_len,
            bytes: frame.bytes[..frame.bytes.len().min(MAX_FRAME_LEN)].into(),
        }))
    }
}
