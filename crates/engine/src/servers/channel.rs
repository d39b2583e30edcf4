//! What runs between the control and one worker's stage.

use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use pathproof_prf::Message;
use pathproof_protocol::salted::{Kept, Receipt, Trouble};
use pathproof_protocol::{Span, Time};
use pathproof_stage::loan::{self, Borrower, Lender};
use pathproof_stage::ring::{self, Consumer, Producer};

use super::layout::Layout;
use crate::path::PathId;
use crate::sweep;

/// The most layouts on loan. A worker that has stalled gets the latest when it returns some.
const LAYOUTS: usize = 8;

/// The bytes of kept packets that may wait for the control, memory allowing. It holds a tick's worth when
/// an idle path, on which every packet is kept, jumps to 10 Gbit/s. Its pages cost nothing until used.
const MAX_BYTES: usize = 32 << 20;

/// There is a place for a record for each so many bytes.
const BYTES_PER_RECORD: usize = 128;

pub(super) enum Record {
    Receipt(Receipt),
    /// With the length of its packet, whose bytes are next in the other ring.
    Kept(PathId, Kept, usize),
}

struct Shared {
    last_sweep: AtomicI64,
    /// These three are since the control last looked.
    longest_pause: AtomicI64,
    segments: AtomicU64,
    spilt: AtomicBool,
}

pub(super) struct ControlEnd {
    shared: Arc<Shared>,
    loan: Lender<Arc<Layout>>,
    /// The layout that was lent last.
    lent: Weak<Layout>,
    records: Consumer<Record>,
    bytes: Consumer<u8>,
    packet: Vec<u8>,
}

pub(super) struct StageEnd {
    shared: Arc<Shared>,
    loan: Borrower<Arc<Layout>>,
    records: Producer<Record>,
    bytes: Producer<u8>,
}

pub(super) fn new(memory: usize) -> (ControlEnd, StageEnd) {
    let size = (memory / 8).clamp(64 << 10, MAX_BYTES);
    let (records, bytes) = (ring::new(size / BYTES_PER_RECORD), ring::new(size));
    let shared = Arc::new(Shared {
        last_sweep: AtomicI64::new(i64::MAX),
        longest_pause: AtomicI64::new(0),
        segments: AtomicU64::new(0),
        spilt: AtomicBool::new(false),
    });
    let (mut lender, borrower) = loan::new(LAYOUTS);
    lender.lend(Arc::default());
    let stage = StageEnd {
        loan: borrower,
        shared: Arc::clone(&shared),
        records: records.0,
        bytes: bytes.0,
    };
    let control = ControlEnd {
        shared,
        loan: lender,
        lent: Weak::new(),
        records: records.1,
        bytes: bytes.1,
        packet: Vec::new(),
    };
    (control, stage)
}

impl ControlEnd {
    /// Lends this layout, unless the worker has had it.
    pub fn lend(&mut self, layout: &Arc<Layout>) {
        if self.lent.as_ptr() != Arc::as_ptr(layout) && self.loan.lend(Arc::clone(layout)) {
            self.lent = Arc::downgrade(layout);
        }
    }

    /// Calls `each` with the records that are waiting now, and their bytes. Frees old layouts.
    pub fn drain(&mut self, mut each: impl FnMut(Record, &[u8])) {
        while self.loan.collect().is_some() {}
        for record in self.records.drain() {
            let len = match record {
                Record::Kept(.., len) => len,
                Record::Receipt(_) => 0,
            };
            self.packet.resize(len, 0);
            // The bytes were pushed before their record.
            if self.bytes.pop_all(&mut self.packet) {
                each(record, &self.packet);
            }
        }
    }

    /// The longest that the worker has not polled since the last call, and its other troubles.
    pub fn troubles(&self, now: Time) -> (Span, impl Iterator<Item = Trouble> + use<>) {
        let shared = &self.shared;
        let so_far = now - Time::from_nanos(shared.last_sweep.load(Relaxed)) - sweep::PERIOD;
        let pause = so_far.max(Span::from_nanos(shared.longest_pause.swap(0, Relaxed)));
        let segments = Some(shared.segments.swap(0, Relaxed)).filter(|&segments| segments > 0);
        let spilt = shared.spilt.swap(false, Relaxed).then_some(Trouble::Spilt);
        let others = segments.map(Trouble::Segments).into_iter().chain(spilt);
        (pause, others)
    }
}

impl StageEnd {
    pub fn first_layout(&mut self) -> Arc<Layout> {
        self.loan.take().expect("it is lent with the channel")
    }

    /// Says that the worker lives, and takes up any new layout.
    pub fn sweep(&mut self, now: Time, absent: Span, layout: &mut Arc<Layout>) {
        let shared = &self.shared;
        shared.last_sweep.store(now.as_nanos(), Relaxed);
        shared.longest_pause.fetch_max(absent.as_nanos(), Relaxed);
        while let Some(new) = self.loan.take() {
            self.loan.hand_back(std::mem::replace(layout, new));
        }
    }

    #[inline]
    pub fn receipt(&mut self, receipt: Receipt) {
        if !self.records.push(Record::Receipt(receipt)) {
            self.spill();
        }
    }

    #[inline]
    pub fn keep(&mut self, path: PathId, kept: Kept, packet: &Message<'_>) {
        let record = Record::Kept(path, kept.of(packet), packet.bytes.len());
        let has_room = self.records.room() > 0;
        if !(has_room && self.bytes.push_all(packet.bytes) && self.records.push(record)) {
            self.spill();
        }
    }

    #[cold]
    pub fn spill(&self) {
        self.shared.spilt.store(true, Relaxed);
    }

    #[cold]
    pub fn note_segments(&self, segments: u64) {
        self.shared.segments.fetch_add(segments, Relaxed);
    }
}
