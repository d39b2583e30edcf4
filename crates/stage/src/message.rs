//! From a packet to the message that the PRF takes.

use pathproof_packet::{Ignore, Invariant, Packet};
use pathproof_prf::Message;

/// The same bytes and mask, in the PRF's terms.
#[inline]
pub fn of(invariant: Invariant<'_>) -> Message<'_> {
    Message {
        bytes: invariant.bytes,
        zeroed: invariant.zeroed,
        tweak: invariant.tweak,
    }
}

/// A packet's message, in place if it can be.
#[inline]
pub fn masked<'a>(packet: &Packet<'a>, ignore: Ignore, scratch: &'a mut [u8]) -> Message<'a> {
    of(match packet.invariant(ignore) {
        Some(invariant) => invariant,
        None => packet.invariant_copy(ignore, scratch),
    })
}
