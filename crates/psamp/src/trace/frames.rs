//! Writing the lost frames as a capture.

use std::path::Path;

use pathproof_capture::{Record, Writer};
use pathproof_packet::{Frame, LinkType};
use pathproof_time::Time;

use super::error::Error;
use super::options::Options;
use super::source::File;
use super::timeline::Timeline;

/// A set of frame numbers, at a bit each.
#[derive(Default)]
pub struct Marks(Vec<u64>);

impl Marks {
    pub fn set(&mut self, number: u64) {
        let word = (number / 64) as usize;
        self.0.resize(self.0.len().max(word + 1), 0);
        self.0[word] |= 1 << (number % 64);
    }

    fn numbers(&self) -> impl Iterator<Item = u64> {
        (0..64 * self.0.len() as u64)
            .filter(|number| self.0[(number / 64) as usize] >> (number % 64) & 1 == 1)
    }
}

/// Each frame is as its last point saw it. Where link types differ, all are written as bare IP.
pub fn write(
    path: &Path,
    files: &[File],
    timelines: &[Timeline<'_>],
    lost: &[Marks],
    options: &Options,
) -> Result<(), Error> {
    let used = (0..files.len()).filter(|&point| !lost[point].0.is_empty());
    let mut links = used.flat_map(|point| timelines[point].source.links.iter().copied());
    let first = links.next().unwrap_or(LinkType::Ethernet);
    let is_mixed = links.any(|link| link != first);
    let link = if is_mixed { LinkType::RawIp } else { first };
    let parser = options.parser();

    let mut queues = Vec::new();
    for ((file, timeline), marks) in files.iter().zip(timelines).zip(lost) {
        let mut reader = file.reader()?;
        let copy = move |Record { time, frame }: Record<'_>| {
            let (bytes, wire_len) = match parser.parse(frame) {
                Ok(packet) if is_mixed => (packet.bytes(), packet.declared_len()),
                _ => (frame.bytes, frame.wire_len),
            };
            let shifted = Time::from_nanos(time.cast_signed()) + timeline.shift;
            (shifted, time, bytes.to_vec(), wire_len)
        };
        let read = move |number| Some(reader.skip_to(number).transpose()?.map(copy));
        queues.push(marks.numbers().filter_map(read).peekable());
    }
    let mut writer = Writer::create(path, link)?;
    loop {
        let heads = (queues.iter_mut())
            .filter_map(|queue| Some((queue.peek()?.as_ref().ok().map(|copy| copy.0), queue)));
        let earliest = heads.min_by_key(|head| head.0);
        let Some(copy) = earliest.and_then(|head| head.1.next()) else {
            return Ok(writer.finish()?);
        };
        let (_, time, ref bytes, wire_len) = copy?;
        let frame = Frame {
            link,
            bytes,
            wire_len,
        };
        writer.write(Record { time, frame })?;
    }
}
