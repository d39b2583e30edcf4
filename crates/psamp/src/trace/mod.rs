//! Following packets through two or more captures or IPFIX files.
//!
//! Files are read more than once, but never held: their starts, to line up the clocks; all of them, side
//! by side, to match; and if need be once more, for the frames that did not match.

mod align;
mod changes;
mod error;
mod fields;
mod findings;
mod frames;
mod options;
mod source;
mod timeline;

use std::path::Path;

use pathproof_time::Span;

use crate::matching::{Fate, Kind, Segment};
use crate::select::Selector;
pub use error::Error;
pub use findings::{Change, Column, Conversation, Findings, Stretch};
use frames::Marks;
pub use options::Options;
pub use source::Point;
use source::{File, Source};
use timeline::Timeline;

/// The fates of so many packets are held back, so that a short capture's directions are judged on all of it.
const KEEP: usize = 1 << 16;

const EVENTS_PER_ROUND: usize = 256;

/// What a trace found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Trace {
    /// In the order given.
    pub points: Vec<Point>,
    /// Between each point and the next.
    pub segments: Vec<Stretch>,
    /// The captures were compared on so many bytes of each packet, since one has no more.
    pub snap_len: Option<usize>,
}

/// `paths` are in the order of the points along the path. `progress` gets the bytes read, and of how many.
pub fn trace(
    paths: &[impl AsRef<Path>],
    options: &Options,
    mut progress: impl FnMut(u64, u64),
) -> Result<Trace, Error> {
    let files = File::open_all(paths)?;
    let mut settings = options.selector;
    for file in &files {
        settings.snap_len = settings.snap_len.min(file.snap_len(options)?);
    }
    let selector = Selector::new(settings, options.key.as_ref())?;
    let (mut lags, mut stretches) = (Vec::new(), Vec::new());
    for [near, far] in files.array_windows() {
        let (lag, differs_in) = align::align([near, far], &selector, options)?;
        lags.push(lag);
        stretches.push(Stretch {
            directions: Default::default(),
            differs_in,
        });
    }

    let (mut shift, mut timelines) = (Span::ZERO, Vec::new());
    for (file, &lag) in files.iter().zip([Span::ZERO].iter().chain(&lags)) {
        shift = shift - lag;
        let source = Source::new(file, selector.clone(), options)?;
        timelines.push(Timeline::new(source, shift, options.window)?);
    }
    let mut lost = Vec::from_iter(files.iter().map(|_| Marks::default()));
    let record = |first: usize, fate: Fate| {
        stretches[first].directions[fate.from].1.record(fate);
        if options.write_lost.is_some() && fate.kind == Kind::Lost {
            lost[first + fate.from].set(fate.packet.number);
        }
    };
    let size = files.iter().map(File::size).sum();
    let progress = |read| progress(read, size);
    let segments = merge(&mut timelines, options.window, record, progress)?;

    for (first, stretch) in stretches.iter_mut().enumerate() {
        for (from, (tally, findings)) in stretch.directions.iter_mut().enumerate() {
            *tally = segments[first].tallies()[from].clone();
            findings.finish();
        }
        let ends = [&files[first], &files[first + 1]];
        changes::find(stretch, ends, lags[first], &settings, options)?;
    }
    if let Some(path) = &options.write_lost {
        frames::write(path, &files, &timelines, &lost, options)?;
    }
    Ok(Trace {
        points: timelines.into_iter().map(Timeline::finish).collect(),
        segments: stretches,
        snap_len: Some(settings.snap_len).filter(|&len| len < options.selector.snap_len),
    })
}

/// Reads the files side by side. `record` gets each fate, after its segment's first point.
fn merge(
    timelines: &mut [Timeline<'_>],
    window: Span,
    mut record: impl FnMut(usize, Fate),
    mut progress: impl FnMut(u64),
) -> Result<Vec<Segment>, Error> {
    let mut segments = Vec::from_iter(timelines.iter().skip(1).map(|_| Segment::new(window, KEEP)));
    for round in 1_usize.. {
        let Some((point, horizon)) = Timeline::earliest(timelines) else {
            break;
        };
        if round.is_multiple_of(EVENTS_PER_ROUND) {
            for (first, segment) in segments.iter_mut().enumerate() {
                for end in 0..2 {
                    for event in timelines[first + end].upcoming() {
                        segment.foresee(end, &event);
                    }
                }
                segment.settle(horizon, |fate| record(first, fate));
            }
            progress(timelines.iter().map(|own| own.source.bytes_read()).sum());
        }
        let (event, number) = timelines[point].take()?;
        for (first, end) in [(point.wrapping_sub(1), 1), (point, 0)] {
            if let Some(segment) = segments.get_mut(first) {
                segment.handle(end, &event, number, timelines[point].shift);
            }
        }
    }
    for (first, segment) in segments.iter_mut().enumerate() {
        segment.finish(|fate| record(first, fate));
    }
    Ok(segments)
}
