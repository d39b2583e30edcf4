//! A port's counters.

use std::sync::atomic::{AtomicU64, Ordering};

/// A port's counters since it opened. Those that count events never go down, even if the driver's do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortStats {
    /// Frames received.
    pub received: u64,
    /// Frames transmitted.
    pub transmitted: u64,
    /// Frames that reached the port and were lost there, most often because an RX ring was full.
    pub missed: u64,
    /// Times that an RX ring was full, on a NIC whose driver does not count what that lost.
    pub overflows: u64,
    /// Times that the pool was empty. A frame lost as a result is counted in `missed` too.
    pub no_mbuf: u64,
    /// Frames that arrived damaged or longer than the port accepts.
    pub receive_errors: u64,
    /// Those of `receive_errors` that are known to have been longer than the port accepts.
    pub oversized: u64,
    /// Those of `receive_errors` that are known to have been damaged on the wire.
    pub damaged: u64,
    /// Frames that the driver took and then failed to transmit.
    pub transmit_errors: u64,
    /// Frames that the port took, and that a queue on this host then dropped.
    pub queue_dropped: u64,
    /// Frames that the port would not take: the sum of what `send` and `forward` returned.
    pub unsent: u64,
    /// Frames, either way, that a cloud's NIC delayed or dropped for exceeding the instance's allowance.
    pub throttled: u64,
    /// Times that the device was opened again after a reset.
    pub resets: u64,
    /// The mbufs of this port's pool that are in a ring or a burst now.
    pub mbufs_in_use: u32,
    /// The size of this port's pool.
    pub mbufs: u32,
}

impl PortStats {
    /// What has happened since an earlier reading. The pool's figures stay as they are now.
    #[must_use]
    pub fn since(&self, earlier: &Self) -> Self {
        let rise = |of: fn(&Self) -> u64| of(self).saturating_sub(of(earlier));
        Self {
            received: rise(|stats| stats.received),
            transmitted: rise(|stats| stats.transmitted),
            missed: rise(|stats| stats.missed),
            overflows: rise(|stats| stats.overflows),
            no_mbuf: rise(|stats| stats.no_mbuf),
            receive_errors: rise(|stats| stats.receive_errors),
            oversized: rise(|stats| stats.oversized),
            damaged: rise(|stats| stats.damaged),
            transmit_errors: rise(|stats| stats.transmit_errors),
            queue_dropped: rise(|stats| stats.queue_dropped),
            unsent: rise(|stats| stats.unsent),
            throttled: rise(|stats| stats.throttled),
            resets: rise(|stats| stats.resets),
            mbufs_in_use: self.mbufs_in_use,
            mbufs: self.mbufs,
        }
    }
}

/// What we count ourselves, beside or in place of a driver. Workers on a NIC touch it only when they
/// drop a frame.
#[derive(Default)]
pub(crate) struct Counters {
    pub(crate) received: Counter,
    pub(crate) transmitted: Counter,
    pub(crate) missed: Counter,
    pub(crate) overflows: Counter,
    pub(crate) no_mbuf: Counter,
    pub(crate) unsent: Counter,
}

impl Counters {
    pub(crate) fn add_to(&self, stats: &mut PortStats) {
        stats.received += self.received.get();
        stats.transmitted += self.transmitted.get();
        stats.missed += self.missed.get();
        stats.overflows += self.overflows.get();
        stats.no_mbuf += self.no_mbuf.get();
        stats.unsent += self.unsent.get();
    }
}

#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub(crate) fn add(&self, count: usize) {
        if count > 0 {
            self.0.fetch_add(count as u64, Ordering::Relaxed);
        }
    }

    pub(crate) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}
