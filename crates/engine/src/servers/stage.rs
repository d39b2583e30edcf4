//! A worker's part: acknowledge, keep, append and strip.

use std::sync::Arc;

use pathproof_packet::{Direction, Frame, MAX_PACKET_LEN, Packet, Resize, Sees, Skip};
use pathproof_prf::Message;
use pathproof_protocol::Time;
use pathproof_protocol::salted::Trailer;
use pathproof_stage::message::{self, masked};
use pathproof_stage::{BURST, Burst, Stage, Tap};
use rand::Rng;
use rand::rngs::StdRng;

use super::channel::StageEnd;
use super::layout::{Layout, Served, Watched};
use crate::offload::segments;
use crate::sweep;

/// Room for a frame that has a trailer: the longest IP packet, and its link headers.
const MAX_TAGGED_FRAME: usize = (1 << 16) + 1024;

/// A change to one frame of a burst, for the caller to make.
#[derive(Clone, Copy, Debug)]
pub struct Edit {
    /// The frame's place in the burst.
    pub frame: usize,
    /// What stays of it, and what changes in that.
    pub resize: Resize,
    trailer: Option<[u8; Trailer::LEN]>,
}

impl Edit {
    /// What goes after the bytes that stay.
    pub fn tail(&self) -> &[u8] {
        self.trailer.as_ref().map_or(&[], |trailer| trailer)
    }
}

/// A worker's part in sampling with a server.
pub struct ServerStage {
    layout: Arc<Layout>,
    timer: sweep::Timer,
    tools: Tools,
}

/// What changes while the layout is read.
struct Tools {
    channel: StageEnd,
    /// A client's subsample is private, so this is a cryptographic generator.
    rng: StdRng,
    /// For the rare packet that cannot be masked in place.
    masked: Box<[u8]>,
    /// For a kept frame, less its trailer.
    stripped: Box<[u8]>,
    edits: Vec<Edit>,
}

impl Stage for ServerStage {
    #[inline]
    fn tick(&mut self, now: Time) {
        if let Some(absent) = self.timer.poll(now) {
            self.tools.channel.sweep(now, absent, &mut self.layout);
        }
    }

    /// The receiving server's protocol, at either end.
    #[inline]
    fn process(&mut self, &Burst { now, tap, packets }: &Burst<'_>) {
        let packets = packets.iter().map(|&(mut packet)| {
            packet.truncate(tap.snap_len);
            packet
        });
        if let Some(served) = &self.layout.served
            && served.clients.any_wants_acks
            && tap.sees != Sees::Outbound
        {
            self.tools.acknowledge(served, now, tap, packets.clone());
        }
        if let Some(watched) = &self.layout.watched
            && watched.any_is_acknowledged
            && tap.sees != Sees::Inbound
        {
            packets.for_each(|packet| _ = self.tools.depart(watched, now, tap, &packet));
        }
    }
}

impl ServerStage {
    pub(super) fn new(mut channel: StageEnd, rng: StdRng) -> Self {
        Self {
            layout: channel.first_layout(),
            timer: sweep::Timer::default(),
            tools: Tools {
                channel,
                rng,
                masked: vec![0; MAX_PACKET_LEN].into(),
                stripped: vec![0; MAX_TAGGED_FRAME].into(),
                edits: Vec::with_capacity(BURST),
            },
        }
    }

    /// Whether any frame in line may gain or lose a trailer.
    #[inline]
    pub fn rewrites(&self) -> bool {
        let layout = &*self.layout;
        let appends = |served: &Served| served.clients.any_wants_trailers;
        let strips = |watched: &Watched| watched.any_has_trailers;
        layout.retired.is_some()
            || layout.served.as_ref().is_some_and(appends)
            || layout.watched.as_ref().is_some_and(strips)
    }

    /// The transmitting server's protocol: takes up to a burst of Ethernet frames that pass in line, and
    /// returns the trailers to append to those that leave and to strip from those that enter.
    pub(crate) fn find_edits(
        &mut self,
        now: Time,
        tap: &Tap,
        frames: &[&[u8]],
        packets: &[Result<Packet<'_>, Skip>],
    ) -> &[Edit] {
        let (layout, tools) = (&*self.layout, &mut self.tools);
        let served = layout.served.as_ref().filter(|_| tap.sees != Sees::Inbound);
        let paths =
            (layout.watched.iter().chain(&layout.retired)).filter(|_| tap.sees != Sees::Outbound);
        tools.edits.clear();
        for (frame, (bytes, packet)) in frames.iter().zip(packets).enumerate() {
            let Ok(packet) = packet else {
                continue;
            };
            let appended = served.and_then(|served| tools.append(served, tap, bytes, packet));
            let strip = |paths| tools.strip(paths, now, tap, bytes, packet);
            let (resize, trailer) = match appended {
                Some((resize, trailer)) => (resize, Some(trailer)),
                None if let Some(resize) = paths.clone().find_map(strip) => (resize, None),
                None => continue,
            };
            tools.edits.push(Edit {
                frame,
                resize,
                trailer,
            });
        }
        &tools.edits
    }

    /// Those that were found last.
    pub(crate) fn edits(&self) -> &[Edit] {
        &self.tools.edits
    }

    /// An edit could not be made, so the counts of its interval are not to be trusted.
    pub fn note_failed_edit(&self) {
        self.tools.channel.spill();
    }
}

impl Tools {
    fn acknowledge<'a>(
        &mut self,
        served: &Served,
        now: Time,
        tap: &Tap,
        packets: impl Iterator<Item = Packet<'a>>,
    ) {
        let clients = &served.clients;
        let flush = |channel: &mut StageEnd, messages: &[Message<'_>], from: &[usize]| {
            for salt in served.salts.iter().filter(|salt| salt.acknowledges_at(now)) {
                let from = |index: usize| &*clients.subscribers[from[index]];
                salt.acknowledge(messages, from, |receipt| channel.receipt(receipt));
            }
        };
        let (mut messages, mut from, mut len) = ([Message::default(); BURST], [0; BURST], 0);
        for packet in packets {
            let route = clients.classifier.classify(&packet, tap.sees).ok();
            let Some(route) = route.filter(|r| {
                r.direction == Direction::Inbound && clients.subscribers[r.path].wants_acks()
            }) else {
                continue;
            };
            self.note_length(tap, &packet);
            let Some(invariant) = packet.invariant(served.ignore) else {
                let copy = message::of(packet.invariant_copy(served.ignore, &mut self.masked));
                flush(&mut self.channel, &[copy], &[route.path]);
                continue;
            };
            (messages[len], from[len], len) = (message::of(invariant), route.path, len + 1);
            if len == BURST {
                flush(&mut self.channel, &messages, &from);
                len = 0;
            }
        }
        flush(&mut self.channel, &messages[..len], &from[..len]);
    }

    fn depart(
        &mut self,
        watched: &Watched,
        now: Time,
        tap: &Tap,
        packet: &Packet<'_>,
    ) -> Option<()> {
        let route = watched.classifier.classify(packet, tap.sees).ok()?;
        let path = &watched.paths[route.path];
        if route.direction != Direction::Outbound
            || !path.is_acknowledged
            || packet.ttl() < path.min_ttl
        {
            return None;
        }
        self.note_length(tap, packet);
        let window = path.windows.iter().find(|window| window.covers(now))?;
        let kept = window.depart(now, packet.bytes().len(), self.rng.next_u32())?;
        let ignore = watched.classifier.paths()[route.path].ignore;
        (self.channel).keep(path.id, kept, &masked(packet, ignore, &mut self.masked));
        Some(())
    }

    fn append(
        &mut self,
        served: &Served,
        tap: &Tap,
        frame: &[u8],
        packet: &Packet<'_>,
    ) -> Option<(Resize, [u8; Trailer::LEN])> {
        let route = served.clients.classifier.classify(packet, tap.sees).ok()?;
        let subscriber = &served.clients.subscribers[route.path];
        if route.direction != Direction::Outbound || !subscriber.wants_trailers() {
            return None;
        }
        let len = packet.declared_len() + Trailer::LEN;
        let Some(resize) = Resize::new(frame, packet, len).filter(|_| len <= served.mtu) else {
            subscriber.count_untagged();
            return None;
        };
        // Only after a stall can the salt be lacking, and the release will say that there was one.
        let stamp = subscriber.take_stamp();
        let salt = served.salts.iter().find(|salt| salt.is_for(stamp))?;
        let packet = masked(packet, served.ignore, &mut self.masked);
        let trailer = Trailer::write(&packet, subscriber, stamp, salt, served.marker);
        Some((resize, trailer))
    }

    fn strip(
        &mut self,
        watched: &Watched,
        now: Time,
        tap: &Tap,
        frame: &[u8],
        packet: &Packet<'_>,
    ) -> Option<Resize> {
        let route = watched.classifier.classify(packet, tap.sees).ok()?;
        let path = &watched.paths[route.path];
        let marker = path
            .marker
            .filter(|_| route.direction == Direction::Inbound)?;
        let trailer = Trailer::read(packet.bytes(), marker)?;
        let resize = Resize::new(frame, packet, packet.bytes().len() - Trailer::LEN)?;

        // A frame that could not be kept is not counted, or an attacker would send only such.
        let counts = packet.ttl() >= path.min_ttl && resize.keep() <= MAX_TAGGED_FRAME;
        let window = (path.windows.iter()).find(|window| counts && window.awaits(now, &trailer));
        if let Some(kept) =
            window.and_then(|window| window.arrive(now, &trailer, self.rng.next_u32()))
        {
            let copy = &mut self.stripped[..resize.keep()];
            copy.copy_from_slice(&frame[..resize.keep()]);
            resize.apply(copy);
            let ignore = watched.classifier.paths()[route.path].ignore;
            // What is no packet without its trailer is kept as nothing, whose tag will be wrong.
            let original = tap.parser.parse(Frame::ethernet(copy));
            let original = original.map(|packet| masked(&packet, ignore, &mut self.masked));
            self.channel
                .keep(path.id, kept, &original.unwrap_or_default());
        }
        Some(resize)
    }

    #[inline]
    fn note_length(&self, tap: &Tap, packet: &Packet<'_>) {
        if packet.declared_len() > tap.mtu {
            self.channel.note_segments(segments(packet.declared_len()));
        }
    }
}
