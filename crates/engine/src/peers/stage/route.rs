//! Finds each packet's stream and class, and the bytes that both ends hash.

use arrayvec::ArrayVec;
use pathproof_packet::{Ignore, Packet};
use pathproof_prf::{Message, prefetch};
use pathproof_protocol::Span;
use pathproof_stage::{BURST, Burst};

use super::batch::{Batch, FEW_STREAMS};
use crate::counters::Counters;
use crate::packet::{message, segments};
use crate::peers::channel::{Parcel, StageEnd, stream_index};
use crate::peers::recorder::Recorder;

/// What is to be hashed.
#[derive(Default)]
pub(super) struct Messages<'a> {
    /// For each place in the batch.
    pub in_place: ArrayVec<Message<'a>, BURST>,
    /// The rare packets that can only be masked in a copy, with their places.
    pub to_copy: ArrayVec<(usize, Packet<'a>, Ignore), BURST>,
}

/// Leaves the packets' recorders at `now`, so that boundaries are exact although sweeps are not.
#[inline]
pub(super) fn run<'a>(
    burst: &Burst<'a>,
    channel: &mut StageEnd,
    counters: &Counters,
    batch: &mut Batch,
    messages: &mut Messages<'a>,
) {
    let (tap, classifier) = (*burst.tap, &*channel.layout.classifier);
    let mut oversized = ArrayVec::<_, BURST>::new();
    for &(mut packet) in burst.packets {
        let route = match classifier.classify(&packet, tap.sees) {
            Ok(route) => route,
            Err(reason) => {
                counters.add_skipped(reason);
                continue;
            }
        };
        let (place, ignore) = (
            messages.in_place.len(),
            classifier.paths()[route.path].ignore,
        );
        batch.streams[place] = stream_index(route.path, route.direction) as u32;
        batch.classes[place] = route.class as u8;
        if packet.declared_len() > tap.mtu.min(tap.snap_len) {
            oversized.extend(
                (packet.declared_len() > tap.mtu).then_some((place, packet.declared_len())),
            );
            packet.truncate(tap.snap_len);
        }
        messages.in_place.push(packet.invariant(ignore).map_or_else(
            || {
                messages.to_copy.push((place, packet, ignore));
                Message::default()
            },
            message,
        ));
    }

    (batch.now, batch.len) = (burst.now, messages.in_place.len());
    let (streams, recorders) = (&batch.streams[..batch.len], &mut channel.layout.recorders);
    let Some(&first) = streams.first() else {
        return;
    };
    batch.is_one_stream = streams
        .iter()
        .fold(0, |others, stream| others | stream ^ first)
        == 0;
    if recorders.len() > FEW_STREAMS {
        batch.for_each(recorders, |recorder, _| {
            prefetch(recorder, Recorder::HOT_BYTES)
        });
    }
    batch.for_each(recorders, |recorder, _| {
        if burst.now >= recorder.steady_until {
            recorder.turn(burst.now, Span::ZERO, |done| {
                channel.loan.hand_back(Parcel::Buffer(done))
            });
        }
    });
    for (place, len) in oversized {
        let recorder = recorders[batch.streams[place] as usize].as_mut();
        if let Some(open) = recorder.and_then(|recorder| recorder.open.as_mut()) {
            open.segments[usize::from(batch.classes[place])] += segments(len);
        }
    }
}
