//! What both kinds of path make of a packet.

use pathproof_packet::{Ignore, Invariant, Packet};
use pathproof_prf::Message;

/// Segments of an offloaded packet are taken to be at least this long. It errs towards more of them.
const SEGMENT_LEN: usize = 1200;

/// How many packets on the wire one of this length could stand for.
pub(crate) fn segments(len: usize) -> u64 {
    1 + len.div_ceil(SEGMENT_LEN) as u64
}

#[inline]
pub(crate) fn message(invariant: Invariant<'_>) -> Message<'_> {
    Message {
        bytes: invariant.bytes,
        zeroed: invariant.zeroed,
        tweak: invariant.tweak,
    }
}

/// A packet's message, in place if it can be.
#[inline]
pub(crate) fn masked<'a>(
    packet: &Packet<'a>,
    ignore: Ignore,
    scratch: &'a mut [u8],
) -> Message<'a> {
    message(match packet.invariant(ignore) {
        Some(invariant) => invariant,
        None => packet.invariant_copy(ignore, scratch),
    })
}
