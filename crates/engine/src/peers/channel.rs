//! What runs between the control and one worker's stage.

use std::sync::Arc;

use pathproof_packet::Classifier;
use pathproof_protocol::{Probe, Role, Span};
use pathproof_stage::loan::{self, Borrower, Lender};
use pathproof_stage::ring::{self, Consumer, Producer};

use super::buffer::IntervalBuffer;
use super::packet_log::{self, Reader, Writer};
use super::recorder::Recorder;
use crate::arena::{Arena, Boxed};
use crate::path::PathId;

/// The most parcels on loan to one worker, for each path that a site may have.
const PARCELS_PER_PATH: usize = 64;

/// Interval buffers leave so many to layouts.
pub(crate) const RESERVE: usize = 64;

/// The most probes that wait for the control. It holds a tick's worth when an idle path, on which
/// every packet is a probe, jumps to about ten million packets a second.
const PROBES: usize = 1 << 17;

/// A probe, and whose it is.
pub(crate) type Found = (PathId, Role, Probe);

/// Everything that a worker is lent goes back to the control to be freed.
pub(crate) enum Parcel {
    Buffer(Box<IntervalBuffer>),
    Layout(Box<Layout>),
}

/// The paths that a worker watches.
pub(crate) struct Layout {
    pub classifier: Arc<Classifier>,
    /// By [`pathproof_packet::stream`]. Those that are kept are absent until the worker takes the layout up.
    pub recorders: Vec<Option<Boxed<Recorder>>>,
    /// Pairs of streams, here and in the layout before, that are the same and keep their recorder.
    pub kept: Vec<(usize, usize)>,
    /// No path takes a shorter time between polls for a stall.
    pub least_lag: Span,
}

pub(crate) struct ControlEnd {
    pub loan: Lender<Parcel>,
    pub probes: Consumer<Found>,
    pub log: Reader,
    pub arena: Arena,
    /// For bins alone, which then take few pages.
    pub bins: Arena,
}

pub(crate) struct StageEnd {
    pub loan: Borrower<Parcel>,
    pub layout: Box<Layout>,
    pub probes: Producer<Found>,
    pub log: Writer,
}

pub(crate) fn new(max_paths: usize, log_bytes: usize) -> (ControlEnd, StageEnd) {
    let (mut lender, mut borrower) = loan::new(PARCELS_PER_PATH * max_paths + RESERVE);
    lender.lend(Parcel::Layout(Box::new(Layout {
        classifier: Arc::new(Classifier::new([])),
        recorders: Vec::new(),
        kept: Vec::new(),
        least_lag: Span::ZERO,
    })));
    let Some(Parcel::Layout(layout)) = borrower.take() else {
        unreachable!("it was just lent");
    };
    let (producer, consumer) = ring::new(PROBES);
    let (writer, reader) = packet_log::new(log_bytes);
    let control = ControlEnd {
        loan: lender,
        probes: consumer,
        log: reader,
        arena: Arena::default(),
        bins: Arena::default(),
    };
    let stage = StageEnd {
        loan: borrower,
        layout,
        probes: producer,
        log: writer,
    };
    (control, stage)
}

impl ControlEnd {
    /// The next interval buffer that came back. Layouts that came back are freed on the way.
    pub fn collect(&mut self) -> Option<Box<IntervalBuffer>> {
        loop {
            match self.loan.collect()? {
                Parcel::Buffer(buffer) => return Some(buffer),
                Parcel::Layout(layout) => {
                    let recorders = layout.recorders.iter().flatten();
                    let held = recorders.map(|gone| gone.buffers_held()).sum();
                    self.loan.write_off(held);
                }
            }
        }
    }
}
