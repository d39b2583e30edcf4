//! Finds each packet's stream and class, and the bytes that both ends hash.

use arrayvec::ArrayVec;
use pathproof_packet::{Classifier, Ignore, Packet, Skip, stream};
use pathproof_prf::Message;
use pathproof_protocol::Span;
use pathproof_stage::{BURST, Burst, Tap, message};

use super::batch::Batch;
use super::fetch;
use crate::counters::Counters;
use crate::offload::segments;
use crate::peers::channel::{Parcel, StageEnd};

/// What is to be hashed.
pub(super) struct Messages<'a> {
    /// For each place in the batch.
    pub in_place: [Message<'a>; BURST],
    /// The rare packets that can only be masked in a copy, with their places.
    pub to_copy: ArrayVec<(usize, Packet<'a>, Ignore), BURST>,
    /// Those that are longer than the MTU: their stream, class and length.
    oversized: ArrayVec<(usize, usize, usize), BURST>,
}

impl Messages<'_> {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            in_place: [Message::default(); _],
            to_copy: ArrayVec::new(),
            oversized: ArrayVec::new(),
        }
    }
}

/// Leaves the packets' recorders at `now`, so that boundaries are exact although sweeps are not.
#[inline(always)]
pub(super) fn run<'a>(
    burst: &Burst<'a>,
    channel: &mut StageEnd,
    counters: &Counters,
    batch: &mut Batch,
    messages: &mut Messages<'a>,
) {
    let (tap, classifier) = (burst.tap, &*channel.layout.classifier);
    (batch.now, batch.len, batch.classes) = (burst.now, burst.packets.len(), [0; _]);
    let recorders = &channel.layout.recorders[..];
    let (streams, in_place) = (&mut batch.streams, &mut messages.in_place);
    let mut others = classifier.route_plain(
        burst.packets,
        tap.sees,
        tap.mtu.min(tap.snap_len),
        #[inline(always)]
        move |place, stream, invariant| {
            (streams[place], in_place[place]) = (stream, message::of(invariant));
            fetch::recorder(recorders, stream);
        },
    );
    // Those that are of no path leave holes, which the last packets fill.
    let mut holes = 0_u32;
    while others != 0 {
        let place = others.trailing_zeros() as usize;
        let packet = burst.packets[place];
        if let Err(reason) = route_any(packet, place, tap, classifier, batch, messages) {
            counters.add_skipped(reason);
            holes |= 1 << place;
        }
        fetch::recorder(recorders, batch.streams[place]);
        others &= others - 1;
    }
    while let Some(place) = holes.checked_ilog2() {
        holes ^= 1 << place;
        batch.len -= 1;
        let (place, last) = (place as usize, batch.len);
        (batch.streams[place], batch.classes[place]) = (batch.streams[last], batch.classes[last]);
        messages.in_place[place] = messages.in_place[last];
        let moved = messages.to_copy.iter_mut().filter(|copy| copy.0 == last);
        moved.for_each(|copy| copy.0 = place);
    }

    let (streams, recorders) = (&batch.streams[..batch.len], &mut channel.layout.recorders);
    let Some(&first) = streams.first() else {
        return;
    };
    let differences = streams.iter().fold(0, |bits, stream| bits | stream ^ first);
    batch.is_one_stream = differences == 0;
    batch.for_each(recorders, |recorder, _| {
        if burst.now >= recorder.steady_until {
            let hand_back = |done| channel.loan.hand_back(Parcel::Buffer(done));
            recorder.turn(burst.now, Span::ZERO, hand_back);
        }
    });
    for &(stream, class, len) in &messages.oversized {
        let recorder = recorders[stream].as_mut();
        if let Some(open) = recorder.and_then(|recorder| recorder.open.as_mut()) {
            open.carried.tallies[class].segments += segments(len);
        }
    }
}

#[inline(never)]
fn route_any<'a>(
    mut packet: Packet<'a>,
    place: usize,
    tap: &Tap,
    classifier: &Classifier,
    batch: &mut Batch,
    messages: &mut Messages<'a>,
) -> Result<(), Skip> {
    let route = classifier.classify(&packet, tap.sees)?;
    let stream = stream(route.path, route.direction);
    let ignore = classifier.paths()[route.path].ignore;
    (batch.streams[place], batch.classes[place]) = (stream as u32, route.class as u8);
    let len = packet.declared_len();
    if len > tap.mtu {
        messages.oversized.push((stream, route.class, len));
    }
    packet.truncate(tap.snap_len);
    match packet.invariant(ignore) {
        Some(invariant) => messages.in_place[place] = message::of(invariant),
        None => messages.to_copy.push((place, packet, ignore)),
    }
    Ok(())
}
