//! All that a server's workers know of one client. Its size is fixed, whatever the client sends.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use ipnet::IpNet;

use super::stamp::Stamp;
use super::wire::{Id, Order};
use crate::sampling::Level;

/// One subscription, shared between the management core and the workers.
pub struct Subscriber {
    id: Id,
    address: SocketAddr,
    pub(super) order: Order,
    /// PRF outputs below this are probes.
    bound: AtomicU64,
    /// Acknowledgements that it may yet have. Below zero, it counts those withheld.
    credit: AtomicI64,
    /// The next [`Stamp`]. In one word, a counter cannot be taken for the wrong interval.
    stamp: AtomicU64,
    untagged: AtomicU64,
}

impl Subscriber {
    pub(super) fn new(id: Id, address: SocketAddr, order: Order, interval: u64) -> Self {
        let subscriber = Self {
            id,
            address,
            order,
            bound: AtomicU64::new(0),
            credit: AtomicI64::new(0),
            stamp: AtomicU64::new(0),
            untagged: AtomicU64::new(0),
        };
        subscriber.begin(interval);
        subscriber
    }

    /// Where its datagrams come from and go.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The addresses behind it.
    pub fn prefixes(&self) -> &[IpNet] {
        &self.order.prefixes
    }

    /// Whether its packets to us are acknowledged.
    #[inline]
    pub fn wants_acks(&self) -> bool {
        self.order.receiving
    }

    /// Whether our packets to it get trailers.
    #[inline]
    pub fn wants_trailers(&self) -> bool {
        self.order.transmitting
    }

    /// Counts a packet that gets a trailer.
    #[inline]
    pub fn take_stamp(&self) -> Stamp {
        Stamp::from_bits(self.stamp.fetch_add(1, Relaxed))
    }

    /// Counts a packet that has no room for one.
    pub fn count_untagged(&self) {
        self.untagged.fetch_add(1, Relaxed);
    }

    #[inline]
    pub(super) fn id(&self) -> Id {
        self.id
    }

    /// Whether a packet with this PRF output is a probe, and within the rate.
    #[inline]
    pub(super) fn acknowledges(&self, value: u32) -> bool {
        u64::from(value) < self.bound.load(Relaxed) && self.credit.fetch_sub(1, Relaxed) > 0
    }

    pub(super) fn set_level(&self, level: Level) {
        self.bound.store(level.bound(), Relaxed);
    }

    /// Adds credit up to `most`, and returns how many acknowledgements were withheld for lack of it.
    pub(super) fn refill(&self, credit: i64, most: i64) -> u64 {
        let before =
            (self.credit).update(Relaxed, Relaxed, |left| (left.max(0) + credit).min(most));
        before.min(0).unsigned_abs()
    }

    /// Starts an interval's counters. Returns how many packets were tagged before, and how many not.
    pub(super) fn begin(&self, interval: u64) -> (u32, u64) {
        let first = Stamp {
            interval: interval as u32,
            counter: 0,
        };
        let next = Stamp::from_bits(self.stamp.swap(first.to_bits(), Relaxed));
        (next.counter, self.untagged.swap(0, Relaxed))
    }
}
