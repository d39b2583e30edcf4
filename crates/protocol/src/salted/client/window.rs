//! One interval of one client, as its workers see it.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pathproof_prf::Message;

use crate::salted::stamp::Stamp;
use crate::salted::trailer::Trailer;
use crate::salted::wire::Tag;
use crate::sampling::Level;
use crate::time::Time;

/// Which of a client's two protocols; the places of their things in every pair.
pub(super) const OUTBOUND: usize = 0;
pub(super) const INBOUND: usize = 1;

/// Shared between the management core and the workers. No method allocates.
pub struct Window {
    /// Numbers the client's windows.
    pub(super) serial: u64,
    pub(super) span: Range<Time>,
    /// After this the server may have released the salt, so nothing that arrives proves anything.
    pub(super) until: Time,
    /// The server's number for it. Absent while we have no clock.
    pub(super) interval: Option<u64>,
    sent: AtomicU64,
    sent_bytes: AtomicU64,
    /// Packets whose private random value is below these are kept.
    bounds: [AtomicU64; 2],
    /// A bit for each counter that has arrived.
    seen: Box<[AtomicU64]>,
}

/// What a worker notes of a packet that it keeps. The packet's bytes go with it.
#[derive(Clone, Copy, Debug)]
pub struct Kept {
    pub(super) serial: u64,
    pub(super) way: usize,
    pub(super) value: u32,
    pub(super) time: Time,
    pub(super) stamp: Stamp,
    pub(super) tag: Tag,
    zeroed: u64,
    tweak: u32,
}

impl Window {
    pub(super) fn new(
        serial: u64,
        span: Range<Time>,
        until: Time,
        interval: Option<u64>,
        counters: usize,
    ) -> Self {
        Self {
            serial,
            span,
            until,
            interval,
            sent: AtomicU64::new(0),
            sent_bytes: AtomicU64::new(0),
            bounds: Default::default(),
            seen: (0..counters.div_ceil(64))
                .map(|_| AtomicU64::new(0))
                .collect(),
        }
    }

    /// Whether a packet that leaves at `now` belongs here.
    #[inline]
    pub fn covers(&self, now: Time) -> bool {
        self.span.contains(&now)
    }

    /// Counts a packet to a receiving server. `value` is private and random.
    #[inline]
    pub fn depart(&self, now: Time, len: usize, value: u32) -> Option<Kept> {
        self.sent_bytes.fetch_add(len as u64, Relaxed);
        self.sent.fetch_add(1, Relaxed);
        self.keep(OUTBOUND, now, value, Stamp::default(), Tag::default())
    }

    /// Whether a trailer that arrives at `now` belongs here.
    #[inline]
    pub fn awaits(&self, now: Time, trailer: &Trailer) -> bool {
        now < self.until
            && self.interval.map(|number| number as u32) == Some(trailer.stamp.interval)
    }

    /// Counts a packet from a transmitting server. Only the first with each counter may be kept.
    #[inline]
    pub fn arrive(&self, now: Time, trailer: &Trailer, value: u32) -> Option<Kept> {
        let counter = trailer.stamp.counter as usize;
        let bit = 1 << (counter % 64);
        let is_first = self.seen.get(counter / 64)?.fetch_or(bit, Relaxed) & bit == 0;
        self.keep(INBOUND, now, value, trailer.stamp, trailer.tag)
            .filter(|_| is_first)
    }

    #[inline]
    fn keep(&self, way: usize, time: Time, value: u32, stamp: Stamp, tag: Tag) -> Option<Kept> {
        (u64::from(value) < self.bounds[way].load(Relaxed)).then_some(Kept {
            serial: self.serial,
            way,
            value,
            time,
            stamp,
            tag,
            zeroed: 0,
            tweak: 0,
        })
    }

    pub(super) fn set_level(&self, way: usize, level: Level) {
        self.bounds[way].store(level.bound(), Relaxed);
    }

    pub(super) fn sent(&self) -> u64 {
        self.sent.load(Relaxed)
    }

    pub(super) fn mean_sent_len(&self) -> Option<usize> {
        (self.sent_bytes.load(Relaxed) as usize).checked_div(self.sent() as usize)
    }

    /// How many of the counters below `end` have arrived. Absent if there was no room for them all.
    pub(super) fn distinct_below(&self, end: u32) -> Option<u64> {
        let (words, bits) = (end as usize / 64, end % 64);
        let ones = |word: &AtomicU64, mask: u64| (word.load(Relaxed) & mask).count_ones();
        let last = match bits {
            0 => 0,
            _ => ones(self.seen.get(words)?, (1 << bits) - 1),
        };
        let whole = self.seen.get(..words)?.iter().map(|word| ones(word, !0));
        Some(whole.chain([last]).map(u64::from).sum())
    }
}

impl Kept {
    /// Notes how the packet is masked.
    #[inline]
    pub fn of(self, packet: &Message<'_>) -> Self {
        Self {
            zeroed: packet.zeroed,
            tweak: packet.tweak,
            ..self
        }
    }

    pub(super) fn message<'a>(&self, bytes: &'a [u8]) -> Message<'a> {
        Message {
            bytes,
            zeroed: self.zeroed,
            tweak: self.tweak,
        }
    }
}
