//! With the salt in hand: which of an interval's packets are proved to have arrived.

use super::inbox::Heard;
use super::store::Store;
use super::window::{Kept, Window};
use crate::salted::salt::{Salt, name, name_start};
use crate::salted::wire::{Account, Id};
use crate::sampling::{Level, Sampled};
use crate::time::Span;

/// One direction's evidence, checked.
#[derive(Default)]
pub(super) struct Verified {
    pub sampled: Sampled,
    /// Probes that failed, for which a tag came that is not the server's.
    pub forged: u64,
    /// The counters that the server used, and that never came.
    pub missing: u64,
    /// The window had no room for all of those counters, so `missing` says nothing.
    pub overflowed: bool,
    /// The store filled, and in part with counters that the server never used.
    pub crowded: bool,
    /// The mean length of packets whose trailers are genuine, if any were kept.
    pub packet_len: Option<usize>,
}

/// Receiving server: the probes are the kept packets that the salt picks at `level`.
pub(super) fn acknowledgements(
    store: &Store,
    acks: &mut [Heard],
    level: Level,
    salt: &Salt,
    id: Id,
    timeout: Span,
) -> Verified {
    let (kept, packets): (Vec<&Kept>, Vec<_>) = store.packets().unzip();
    // Both samplings together pick a packet with chance pq, and p times its private value is uniform
    // below that. So probes have ranks, as if there were one.
    let mut sampled = Sampled::at(Level::at_most(level.rate() * store.level.rate()));
    sampled.thinned = store.thinned;
    let mut probes = Vec::new();
    salt.probe_values(&packets, |index, value| {
        let rank = Level::of((f64::from(kept[index].value) * level.rate()) as u32);
        if Level::of(value) >= level && rank >= sampled.level {
            probes.push((name(&packets[index]), kept[index].time, rank));
        }
    });

    probes.sort_unstable();
    acks.sort_unstable_by_key(|ack| (ack.name_start, ack.number, ack.arrived));
    let mut forged = 0;
    for copies in probes.chunk_by(|a, b| a.0 == b.0) {
        let (name, start) = (copies[0].0, name_start(copies[0].0));
        let claims = &acks[acks.partition_point(|ack| ack.name_start < start)..];
        let claims = &claims[..claims.partition_point(|ack| ack.name_start == start)];
        let is_genuine = |ack: &&Heard| salt.ack_tag(name, id, ack.number) == ack.tag;
        let has_forgery = || !claims.iter().all(|ack| is_genuine(&ack));
        // Each number counts once, or one acknowledgement could stand for many copies of a packet.
        let mut last = None;
        let is_new = |ack: &&Heard| last.replace(ack.number) != Some(ack.number);
        let mut genuine = claims.iter().filter(is_genuine).filter(is_new).peekable();
        let mut lost = 0;
        for (place, &(_, sent, rank)) in copies.iter().enumerate() {
            let count = sampled.census.of(rank);
            count.probes += 1;
            let timely = genuine.next_if(|ack| ack.arrived - sent <= timeout);
            if timely.is_some() {
                count.timely += 1;
            } else if place + 1 == copies.len() && genuine.peek().is_some() {
                count.late += 1;
            } else {
                lost += 1;
            }
        }
        if lost > 0 && has_forgery() {
            forged += lost;
        }
    }
    Verified {
        sampled,
        forged,
        ..Verified::default()
    }
}

/// Transmitting server: the probes are the kept packets whose counters it says it used.
pub(super) fn trailers(store: &Store, window: &Window, account: &Account, salt: &Salt) -> Verified {
    let is_used = |(kept, _): &(&Kept, _)| kept.stamp.counter < account.tagged;
    let mut sampled = Sampled::at(store.level);
    sampled.thinned = store.thinned;
    let (mut forged, mut lengths) = (0, Vec::new());
    for (kept, packet) in store.packets().filter(is_used) {
        let count = sampled.census.of(Level::of(kept.value));
        count.probes += 1;
        if salt.trailer_tag(&packet, account.id, kept.stamp) == kept.tag {
            count.timely += 1;
            lengths.push(packet.bytes.len());
        } else {
            forged += 1;
        }
    }
    let distinct = window.distinct_below(account.tagged);
    Verified {
        sampled,
        forged,
        missing: distinct.map_or(0, |distinct| u64::from(account.tagged) - distinct),
        overflowed: distinct.is_none(),
        crowded: store.thinned && !store.packets().all(|packet| is_used(&packet)),
        packet_len: lengths.iter().sum::<usize>().checked_div(lengths.len()),
    }
}
