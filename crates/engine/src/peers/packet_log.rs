//! A worker's log of packets: one ring for all paths, in the order of arrival, 32 bytes a packet.
//!
//! The worker overwrites the oldest entries, and never waits. Each entry names the one before it in its
//! [`Chain`], so management reads one stream's packets, and touches no other's. It checks afterwards
//! that the worker has not overwritten them meanwhile, as the reader of a seqlock does.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};

use pathproof_prf::Digest;
use pathproof_protocol::{Sighting, Time};

use crate::arena::{self, Boxed};

/// The digest's halves, the time, and the number of the chain's previous entry above the class.
type Entry = [AtomicU64; 4];

pub(crate) const ENTRY_BYTES: usize = size_of::<Entry>();
const MIN_ENTRIES: usize = 1 << 12;
const ENTRIES_PER_PAGE: usize = 4096 / ENTRY_BYTES;

struct Ring {
    entries: Boxed<[Entry]>,
    /// An entry's number is its place, plus this power of two for each time that the ring has wrapped.
    lap: u64,
    /// The number of the first entry that the worker has not begun to write.
    claimed: Claimed,
}

#[repr(align(128))] // The worker writes it, and the reader goes on reading `entries`.
struct Claimed(AtomicU64);

/// Some entries of a log.
#[derive(Clone, Copy, Default)]
pub(crate) struct Chain {
    last: u64,
    pub len: usize,
}

pub(crate) struct Writer(Arc<Ring>);

pub(crate) struct Reader {
    ring: Arc<Ring>,
    /// The entries whose pages are surely there.
    prepared: usize,
}

/// A log of at most so many bytes, but for a small minimum.
pub(crate) fn new(bytes: usize) -> (Writer, Reader) {
    let len = (bytes / ENTRY_BYTES).max(MIN_ENTRIES);
    let ring = Arc::new(Ring {
        entries: arena::zeros(len),
        lap: len.next_power_of_two() as u64,
        claimed: Claimed(AtomicU64::new(0)),
    });
    (Writer(Arc::clone(&ring)), Reader { ring, prepared: 0 })
}

impl Ring {
    #[inline]
    fn entry(&self, number: u64) -> &Entry {
        &self.entries[(number & (self.lap - 1)) as usize]
    }

    /// The number that comes so many entries later. They are at most a burst.
    #[inline]
    fn after(&self, number: u64, entries: usize) -> u64 {
        let (place, len) = (number & (self.lap - 1), self.entries.len() as u64);
        let wraps = place + entries as u64 >= len;
        number + entries as u64 + if wraps { self.lap - len } else { 0 }
    }

    fn oldest(&self) -> u64 {
        (self.claimed.0.load(Relaxed)).saturating_sub(self.lap)
    }
}

impl Writer {
    #[inline]
    pub fn append(&mut self, chain: &mut Chain, time: Time, digests: &[Digest], classes: &[u8]) {
        let (ring, mut last) = (&*self.0, chain.last);
        let mut number = ring.claimed.0.load(Relaxed);
        (ring.claimed.0).store(ring.after(number, digests.len()), Relaxed);
        fence(Release);
        for (digest, &class) in digests.iter().zip(classes) {
            let link = std::mem::replace(&mut last, number) << 8 | u64::from(class);
            let words = [
                digest.0 as u64,
                (digest.0 >> 64) as u64,
                time.as_nanos() as u64,
                link,
            ];
            (ring.entry(number).iter().zip(words))
                .for_each(|(cell, word)| cell.store(word, Relaxed));
            number = ring.after(number, 1);
        }
        *chain = Chain {
            last,
            len: chain.len + digests.len(),
        };
    }
}

impl Reader {
    /// Takes the page faults for so many more entries, which would otherwise stall the worker.
    pub fn prepare(&mut self, entries: usize) {
        let end = self.ring.entries.len().min(self.prepared + entries);
        let start = std::mem::replace(&mut self.prepared, end);
        let fresh = &self.ring.entries[start..end];
        for entry in fresh.iter().step_by(ENTRIES_PER_PAGE) {
            // A write that changes nothing, whatever the worker does meanwhile.
            let _ = entry[0].compare_exchange(0, 0, Relaxed, Relaxed);
        }
    }

    /// Brings chains into the cache, for [`Self::read`]. Each step along one waits for memory, and this
    /// takes a step along all of them at once.
    pub fn fetch(&self, mut chains: Vec<Chain>) {
        while !chains.is_empty() {
            chains.retain_mut(|chain| {
                chain.last = self.ring.entry(chain.last)[3].load(Relaxed) >> 8;
                chain.len = chain.len.saturating_sub(1);
                chain.len > 0
            });
        }
    }

    /// Adds up to `most` of a chain's latest entries to `packets`, latest first, and returns those. They
    /// end early where the rest has been overwritten. The chain came from the worker through a queue.
    pub fn read<'a>(
        &self,
        chain: Chain,
        most: usize,
        packets: &'a mut Vec<Sighting>,
    ) -> &'a [Sighting] {
        let (ring, start, len) = (&*self.ring, packets.len(), chain.len.min(most));
        let (oldest, mut number) = (ring.oldest(), chain.last);
        let mut numbers = Vec::with_capacity(len);
        packets.reserve(len);
        while packets.len() < start + len && number >= oldest {
            let [low, high, time, link] =
                ring.entry(number).each_ref().map(|cell| cell.load(Relaxed));
            packets.push(Sighting {
                digest: Digest(u128::from(high) << 64 | u128::from(low)),
                time: Time::from_nanos(time as i64),
                class: link as u8,
            });
            numbers.push(std::mem::replace(&mut number, link >> 8));
        }
        fence(Acquire);
        let oldest = ring.oldest();
        let intact = numbers.iter().take_while(|&&number| number >= oldest);
        packets.truncate(start + intact.count());
        &packets[start..]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Logs a packet whose time, digest and class all follow from its number.
    fn append(writer: &mut Writer, chain: &mut Chain, number: u64) {
        let digest = Digest(u128::from(number) << 64 | u128::from(number));
        writer.append(
            chain,
            Time::from_nanos(number as i64),
            &[digest],
            &[number as u8],
        );
    }

    fn read(reader: &Reader, chain: Chain, most: usize) -> Vec<u64> {
        let number = |packet: &Sighting| {
            let number = packet.time.as_nanos() as u64;
            assert_eq!(
                packet.digest.0,
                u128::from(number) << 64 | u128::from(number)
            );
            assert_eq!(packet.class, number as u8);
            number
        };
        reader
            .read(chain, most, &mut Vec::new())
            .iter()
            .map(number)
            .collect()
    }

    #[test]
    fn a_chain_gives_its_own_latest_entries_until_they_are_overwritten() {
        let ((mut writer, reader), mut chains) = (new(0), [Chain::default(); 3]);
        (0..10).for_each(|number| append(&mut writer, &mut chains[number as usize % 2], number));
        assert_eq!(read(&reader, chains[0], 9), [8, 6, 4, 2, 0]);
        assert_eq!(read(&reader, chains[1], 2), [9, 7]);
        (10..MIN_ENTRIES as u64 + 5).for_each(|number| append(&mut writer, &mut chains[2], number));
        assert_eq!(read(&reader, chains[0], 9), [8, 6]);
        assert_eq!(size_of::<Entry>(), 32);
    }

    #[test]
    fn a_reader_that_races_the_worker_gets_no_other_packet() {
        let (mut writer, reader) = new(5000 * ENTRY_BYTES);
        let (send, chains) = std::sync::mpsc::sync_channel(0);
        std::thread::spawn(move || {
            for round in 0..2000 {
                let mut chain = Chain::default();
                (0..4000).for_each(|place| append(&mut writer, &mut chain, 4000 * round + place));
                send.send((4000 * round + 3999, chain)).unwrap();
            }
        });
        for (last, chain) in chains {
            let numbers = read(&reader, chain, usize::MAX);
            assert!(
                numbers
                    .iter()
                    .copied()
                    .eq((0..=last).rev().take(numbers.len()))
            );
            assert!(last < 2000 * 4000 - 1 || numbers.len() == 4000);
        }
    }
}
