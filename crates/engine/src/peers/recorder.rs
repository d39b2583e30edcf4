//! One stream at one worker: which buffer a packet goes to, and when a buffer is done.

use std::collections::VecDeque;
use std::mem::{offset_of, swap};
use std::sync::Arc;

use arrayvec::ArrayVec;
use pathproof_prf::{Backend, KeySet};
use pathproof_protocol::{Plan, Probing, Role, Sieve, Span, Time};

use super::anchors::Anchors;
use super::budget::LOG_ALLOWANCE;
use super::buffer::IntervalBuffer;
use super::counts::Counts;
use super::packet_log::Chain;
use crate::path::{MAX_CLASSES, PathId};

/// The places of an interval's block keys in a [`KeySet`].
pub(crate) const SKETCH_KEY: usize = 0;
const PROBE_KEY: usize = 1;

/// The places of the two chains in a buffer.
const BEFORE: usize = 0;
const AFTER: usize = 1;

const NEVER: Time = Time::from_nanos(i64::MAX);

/// It starts with all that a short packet needs, in adjacent cache lines. That is taken out of the
/// buffers whenever the recorder turns to another, and put back before the next turn.
#[repr(C)]
pub(crate) struct Recorder {
    /// Until this time it need not turn.
    pub steady_until: Time,
    /// No packet with a greater value is a probe.
    pub probe_bound: u64,
    /// How many more packets are to be logged.
    pub log_room: usize,
    /// Whether packets are sketched. Otherwise they are at most counted and sampled.
    pub is_sketching: bool,
    /// Whether a second probe key applies.
    pub has_other_key: bool,
    pub has_classes: bool,
    pub counts: Counts,
    pub anchors: Anchors,
    pub chain: Chain,
    pub keys: KeySet,

    /// Whose probes it picks, and by class its sieves for the interval in progress.
    pub owner: (PathId, Role),
    pub sieves: ArrayVec<Sieve, { MAX_CLASSES + 1 }>,
    /// Which of its buffer's chains `chain` is.
    logging: Option<usize>,
    holds_keys: bool,
    /// Intervals that have not begun. Management lends no more than there is room for.
    waiting: VecDeque<Box<IntervalBuffer>>,
    /// The interval in progress.
    pub open: Option<Box<IntervalBuffer>>,
    /// The interval before it, while its log takes the packets after the boundary.
    closing: Option<Box<IntervalBuffer>>,
    /// When a packet last found no interval in progress.
    unrecorded: Option<Time>,
}

impl Recorder {
    pub const HOT_BYTES: usize = offset_of!(Self, keys) + KeySet::HOT_BYTES;

    pub fn new(max_buffers: usize, classes: usize, backend: Backend) -> Self {
        Self {
            steady_until: NEVER,
            probe_bound: 0,
            log_room: 0,
            is_sketching: false,
            has_other_key: false,
            has_classes: classes > 1,
            counts: Counts::default(),
            anchors: Anchors::default(),
            chain: Chain::default(),
            keys: KeySet::new(backend),
            owner: (PathId::NONE, Role::Sender),
            sieves: ArrayVec::new(),
            logging: None,
            holds_keys: false,
            waiting: VecDeque::with_capacity(max_buffers),
            open: None,
            closing: None,
            unrecorded: None,
        }
    }

    pub fn buffers_held(&self) -> usize {
        self.waiting.len() + self.open.iter().len() + self.closing.iter().len()
    }

    pub fn accept(&mut self, buffer: Box<IntervalBuffer>) {
        self.steady_until = self.steady_until.min(buffer.plan.start);
        self.waiting.push_back(buffer);
    }

    /// Moves on to `now`. `absent` is how long the worker has not polled, if that may be a stall.
    #[cold]
    pub fn turn(
        &mut self,
        now: Time,
        absent: Span,
        mut hand_back: impl FnMut(Box<IntervalBuffer>),
    ) {
        self.swap_hot_state();
        // Packets of the interval before may have waited too.
        for buffer in self.open.iter_mut().chain(&mut self.closing) {
            buffer.lapses.paused |= absent > buffer.max_lag;
        }
        // What queued up meanwhile may be on the wrong side of a boundary by more than the logs reach.
        let mut mistimed = false;
        loop {
            let done = self.closing.take_if(|buffer| now >= buffer.due());
            done.map(&mut hand_back);
            if let Some(mut buffer) = self.open.take_if(|buffer| now >= buffer.plan.cut) {
                mistimed = absent > buffer.plan.reach;
                buffer.stalled |= mistimed;
                self.closing.replace(buffer).map(&mut hand_back);
            } else if self.open.is_none()
                && let Some(mut buffer) = self.waiting.pop_front_if(|b| now >= b.plan.start)
            {
                buffer.stalled = mistimed || self.unrecorded >= Some(buffer.plan.start);
                buffer.lapses.paused = absent > buffer.max_lag;
                // A packet is in one boundary's log at most.
                let free = self.closing.as_ref().map_or(buffer.plan.start, |b| b.due());
                buffer.log_from = buffer.log_from.max(free);
                self.owner = (buffer.address.path, buffer.address.role);
                self.load_keys(&buffer.plan);
                self.open = Some(buffer);
            } else {
                break;
            }
        }
        // No key outlasts its connection's last interval.
        let is_keyed =
            (self.open.iter().chain(&self.closing)).any(|buffer| buffer.plan.keys.is_some());
        if std::mem::replace(&mut self.holds_keys, is_keyed) && !is_keyed {
            self.keys.clear();
        }
        self.take_up(now);
    }

    /// Packets came while there was no plan, and so no keys. The last boundary's log misses them.
    #[cold]
    pub fn note_unrecorded(&mut self, now: Time) {
        self.unrecorded = Some(now);
        if let Some(closing) = &mut self.closing {
            closing.stalled = true;
        }
    }

    /// `log_room` has run out. After a boundary, that is the end of it. Before one, the latest packets
    /// are wanted, so logging goes on. But no stream may overwrite the others' entries. One that would
    /// pass its allowance at its present rate skips half of the time that is left.
    #[cold]
    pub fn note_full_log(&mut self, now: Time) {
        let (Some(BEFORE), Some(open)) = (self.logging, &mut self.open) else {
            return;
        };
        let allowed =
            (LOG_ALLOWANCE * open.log_capacity).saturating_sub(open.discarded + self.chain.len);
        let (left, so_far) = (open.plan.cut - now, now - open.log_from);
        if allowed > 0
            && left.as_secs_f64() * self.chain.len as f64 <= so_far.as_secs_f64() * allowed as f64
        {
            self.log_room = open.log_capacity.div_ceil(8);
            return;
        }
        open.discarded += std::mem::take(&mut self.chain).len;
        let half = left / 2 + Span::from_nanos(1);
        open.log_from = now + if allowed > 0 { half } else { left };
        (self.logging, self.steady_until) = (None, self.steady_until.min(open.log_from));
    }

    /// The interval's probe bound, after its sieves have changed.
    #[inline]
    pub fn probe_bound_of(sieves: &[Sieve]) -> u64 {
        sieves.iter().map(Sieve::bound).max().unwrap_or(0)
    }

    fn load_keys(&mut self, plan: &Plan) {
        let probing = plan.keys.iter().flat_map(|keys| &keys.probing);
        self.sieves = probing.flat_map(Probing::sieves).collect();
        let Some(keys) = &plan.keys else {
            return;
        };
        self.holds_keys = true;
        let closing = self.closing.as_ref();
        let loaded = closing.and_then(|closing| closing.plan.keys.as_ref());
        if !loaded.is_some_and(|loaded| Arc::ptr_eq(&loaded.hash, &keys.hash)) {
            self.keys.set_hash_key(&keys.hash);
        }
        if let Some(key) = &keys.sketch {
            self.keys.set_block_key(SKETCH_KEY, key);
        }
        if let Some((_, key)) = keys.probing.iter().flat_map(Probing::keys).next() {
            self.keys.set_block_key(PROBE_KEY, key);
        }
    }

    /// Works out what packets are to do from `now` on, and until when.
    fn take_up(&mut self, now: Time) {
        let open = self.open.as_deref();
        let keys = open.and_then(|open| open.plan.keys.as_ref());
        let probing = keys.and_then(|keys| keys.probing.as_ref());
        let probe_keys = probing.map_or(&[][..], Probing::keys);
        let other_keys = probe_keys.iter().skip(1).map(|(when, _)| when);
        self.is_sketching = keys.is_some_and(|keys| keys.sketch.is_some());
        self.has_other_key = other_keys.clone().any(|when| when.contains(&now));
        self.probe_bound = open.map_or(0, |_| Self::probe_bound_of(&self.sieves));

        (self.logging, self.log_room) = match (open.filter(|_| self.is_sketching), &self.closing) {
            (Some(_), Some(closing)) => {
                let logged = closing.chains[AFTER].len;
                (Some(AFTER), closing.log_capacity.saturating_sub(logged))
            }
            (Some(open), None) if now >= open.log_from => {
                let logged = open.discarded + open.chains[BEFORE].len;
                let planned = (2 * open.log_capacity).saturating_sub(logged);
                (Some(BEFORE), planned.max(open.log_capacity.div_ceil(8)))
            }
            _ => (None, 0),
        };

        let times = [
            self.closing.as_ref().map(|closing| closing.due()),
            open.map(|open| open.log_from),
            open.map(|open| open.plan.cut),
            self.waiting.front().map(|next| next.plan.start),
        ];
        let times =
            (times.into_iter().flatten()).chain(other_keys.flat_map(|when| [when.start, when.end]));
        self.steady_until = times.filter(|&time| time > now).min().unwrap_or(NEVER);
        self.swap_hot_state();
    }

    /// Takes the hot state out of the buffers, or puts it back.
    fn swap_hot_state(&mut self) {
        let Some(open) = &mut self.open else {
            return;
        };
        swap(&mut self.counts, &mut open.counts);
        if self.is_sketching {
            let nearest = self.closing.as_mut().unwrap_or(open);
            swap(&mut self.anchors, &mut nearest.anchors);
            if let Some(side) = self.logging {
                swap(&mut self.chain, &mut nearest.chains[side]);
            }
        }
    }
}
