//! What a worker's stages share: one interface, and two ways to reach management without a lock.
//!
//! A [`Stage`] counts in buffers that management lends it ([`loan`]), and reports single packets on a
//! [`ring`]. All memory is management's to allocate and free.

pub mod loan;
#[doc(hidden)]
pub mod message;
pub mod ring;

use std::any::Any;

use pathproof_packet::{MAX_PACKET_LEN, Packet, Parser, Sees};
use pathproof_time::Time;

/// Each stage of the pipeline runs over this many frames before the next begins.
pub const BURST: usize = 32;

/// A step of a worker's pipeline. It never allocates, frees, locks or waits.
pub trait Stage: Any + Send {
    /// Called at every poll, before its packets if it has any. `now` never goes back.
    fn tick(&mut self, now: Time);

    /// Takes the packets of one burst.
    fn process(&mut self, burst: &Burst<'_>);
}

/// The IP packets among up to [`BURST`] frames, as their hosts send and get them: without trailers.
pub struct Burst<'a> {
    /// When they were polled.
    pub now: Time,
    /// Where.
    pub tap: &'a Tap,
    /// In the order of arrival, on a path or not.
    pub packets: &'a [Packet<'a>],
}

/// How to read the frames of one port or capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tap {
    /// The directions that can pass here.
    pub sees: Sees,
    /// Finds the packet in a frame.
    pub parser: Parser,
    /// A longer packet was seen before segmentation, or after reassembly.
    pub mtu: usize,
    /// Only this many bytes of a packet are hashed, because the other end has no more.
    pub snap_len: usize,
}

impl Tap {
    /// Whole packets of any length, with no tunnel opened.
    pub fn new(sees: Sees) -> Self {
        Self {
            sees,
            parser: Parser::default(),
            mtu: MAX_PACKET_LEN,
            snap_len: MAX_PACKET_LEN,
        }
    }
}
