//! The way of a burst through a worker: strip → parse → each stage → append.

use std::any::Any;
use std::sync::Arc;

use arrayvec::ArrayVec;
use pathproof_packet::{Frame, Packet, Sees};
use pathproof_protocol::Time;
use pathproof_stage::ring::Exclusive;
use pathproof_stage::{BURST, Burst, Stage, Tap};

use crate::counters::Counters;
use crate::peers::stage::PeerStage;
use crate::servers::stage::{Edit, ServerStage};

/// The state of one worker. Once its stages are added, it never allocates, frees, locks or waits.
pub struct Pipeline {
    peers: PeerStage,
    pub(crate) servers: ServerStage,
    others: Exclusive<Vec<Box<dyn Stage>>>,
}

/// Up to a burst of Ethernet frames on their way through a site in line.
#[doc(hidden)]
pub trait Transit {
    /// Shows the frames.
    fn show<T>(&mut self, read: impl FnOnce(&[&[u8]]) -> T) -> T;

    /// Returns false if the frame could not be changed.
    fn edit(&mut self, edit: &Edit) -> bool;

    /// Sends the frames on, and shows them before or after, whichever is quicker.
    fn send(self, read: impl FnOnce(&[&[u8]]));
}

impl Pipeline {
    pub(crate) fn new(peers: PeerStage, servers: ServerStage) -> Self {
        Self {
            peers,
            servers,
            others: Vec::new().into(),
        }
    }

    /// Runs this stage too, after the others.
    pub fn add(&mut self, stage: impl Stage) {
        self.others.get().push(Box::new(stage));
    }

    /// Takes out the stage of this type that was added last.
    #[doc(hidden)]
    pub fn remove<S: Stage>(&mut self) -> Option<S> {
        let others = self.others.get();
        let is_wanted = |stage: &dyn Any| stage.is::<S>();
        let place = others.iter().rposition(|stage| is_wanted(&**stage))?;
        Some(*<Box<dyn Any>>::downcast(others.remove(place)).ok()?)
    }

    /// What became of this worker's frames.
    pub fn counters(&self) -> Arc<Counters> {
        Arc::clone(self.peers.counters())
    }

    /// Call this whenever a poll finds no frames, so that an idle queue holds up no verdict.
    /// `now` never goes back.
    #[inline]
    pub fn tick(&mut self, now: Time) {
        self.for_each_stage(|stage| stage.tick(now));
    }

    /// Records any number of frames, all seen at `now`.
    #[inline]
    pub fn process<'a>(
        &mut self,
        now: Time,
        tap: &Tap,
        frames: impl IntoIterator<Item = Frame<'a>>,
    ) {
        self.process_with(now, tap, frames, |_| ());
    }

    /// Like [`Self::process`], and shows `also` every IP packet, on a path or not.
    #[inline]
    pub fn process_with<'a>(
        &mut self,
        now: Time,
        tap: &Tap,
        frames: impl IntoIterator<Item = Frame<'a>>,
        also: impl FnMut(&Packet<'a>),
    ) {
        self.tick(now);
        self.record(now, tap, frames, also);
    }

    #[inline]
    fn record<'a>(
        &mut self,
        now: Time,
        tap: &Tap,
        frames: impl IntoIterator<Item = Frame<'a>>,
        mut also: impl FnMut(&Packet<'a>),
    ) {
        let (mut frames, mut packets) = (frames.into_iter(), [Packet::PLACEHOLDER; BURST]);
        loop {
            let (count, len) = parse(tap, &mut frames, &mut packets, self.peers.counters());
            if count > 0 {
                packets[..len].iter().for_each(&mut also);
                self.run(now, tap, count, &packets[..len]);
            }
            if count < BURST {
                return;
            }
        }
    }

    /// Records frames in line, and sends them on whatever the stages make of them. A server's trailers
    /// go on last and come off first, so no stage sees one.
    #[doc(hidden)]
    #[inline]
    pub fn forward(&mut self, now: Time, tap: &Tap, mut transit: impl Transit) {
        self.tick(now);
        let is_recorded = self.servers.rewrites() && self.rewrite(now, tap, &mut transit);
        transit.send(|frames| {
            if !is_recorded {
                let frames = frames.iter().map(|bytes| Frame::ethernet(bytes));
                self.record(now, tap, frames, |_| ());
            }
        });
    }

    /// Returns whether it has recorded the frames too. Those that lose a trailer must be parsed again.
    fn rewrite(&mut self, now: Time, tap: &Tap, transit: &mut impl Transit) -> bool {
        let is_recorded = transit.show(|frames| {
            let parse = |bytes| tap.parser.parse(Frame::ethernet(bytes));
            let parsed: ArrayVec<_, BURST> = frames.iter().copied().map(parse).collect();
            let edits = self.servers.find_edits(now, tap, frames, &parsed);
            let is_whole = edits.is_empty() || tap.sees == Sees::Outbound;
            if is_whole {
                let packets: ArrayVec<_, BURST> = parsed.iter().flatten().copied().collect();
                (parsed.iter().filter_map(|packet| packet.err()))
                    .for_each(|reason| self.peers.counters().add_skipped(reason));
                self.run(now, tap, frames.len(), &packets);
            }
            is_whole
        });
        let edits = self.servers.edits().iter();
        if edits.fold(false, |any_failed, edit| !transit.edit(edit) | any_failed) {
            self.servers.note_failed_edit();
        }
        is_recorded
    }

    #[inline]
    fn run(&mut self, now: Time, tap: &Tap, frames: usize, packets: &[Packet<'_>]) {
        let burst = Burst { now, tap, packets };
        self.for_each_stage(|stage| stage.process(&burst));
        self.peers.counters().add_frames(frames);
    }

    #[inline(always)]
    fn for_each_stage(&mut self, mut each: impl FnMut(&mut dyn Stage)) {
        each(&mut self.peers);
        each(&mut self.servers);
        self.others
            .get()
            .iter_mut()
            .for_each(|stage| each(&mut **stage));
    }
}

/// Fills `packets` from the next burst of frames. Returns how many frames that was, and how many packets.
#[inline(never)]
fn parse<'a>(
    tap: &Tap,
    frames: &mut impl Iterator<Item = Frame<'a>>,
    packets: &mut [Packet<'a>; BURST],
    counters: &Counters,
) -> (usize, usize) {
    let (parser, mut len, mut skipped) = (tap.parser, 0, 0);
    while len + skipped < BURST
        && let Some(frame) = frames.next()
    {
        match parser.parse(frame) {
            Ok(packet) => (packets[len % BURST], len) = (packet, len + 1),
            Err(reason) => {
                counters.add_skipped(reason);
                skipped += 1;
            }
        }
    }
    (len + skipped, len)
}
