//! What a salt does to a packet. The server's workers do it at once, and a client after the release.

use std::ops::Range;

use pathproof_prf::{Backend, BlockKey, Digest, HashKey, MasterKey, Message};
use sha2::{Digest as _, Sha256};

use super::stamp::Stamp;
use super::subscriber::Subscriber;
use super::wire::{Id, Tag};
use crate::time::Time;

const BATCH: usize = 32;

/// The keys that follow from one interval's salt.
pub struct Salt {
    interval: u64,
    /// When the server acknowledges under it: its interval, and for as long after as a client may
    /// still have a packet of it on the way.
    acknowledging: Range<Time>,
    hash: HashKey,
    probe: BlockKey,
    tag: [BlockKey; 2],
}

/// A probe that a receiving server's worker has seen.
#[derive(Clone, Copy, Debug)]
pub struct Receipt {
    pub(super) id: Id,
    pub(super) interval: u64,
    pub(super) name: u128,
}

impl Salt {
    pub(super) fn new(
        secret: [u8; 32],
        interval: u64,
        acknowledging: Range<Time>,
        backend: Backend,
    ) -> Self {
        let master = MasterKey::from_bytes(secret);
        let (salt, tags) = (master.direction(b"salt"), master.direction(b"tag"));
        Self {
            interval,
            acknowledging,
            hash: salt.hash_key(backend),
            probe: salt.probe_key(backend, interval),
            tag: [salt, tags].map(|key| key.interval_key(backend, interval)),
        }
    }

    /// Whether a packet that arrives at `now` may have been sent in this salt's interval.
    #[inline]
    pub fn acknowledges_at(&self, now: Time) -> bool {
        self.acknowledging.contains(&now)
    }

    /// Whether this is the salt for a trailer with this stamp.
    #[inline]
    pub fn is_for(&self, stamp: Stamp) -> bool {
        self.interval as u32 == stamp.interval
    }

    /// Finds the probes among packets from these subscribers. Never allocates.
    #[inline]
    pub fn acknowledge<'a>(
        &self,
        packets: &[Message<'_>],
        from: impl Fn(usize) -> &'a Subscriber,
        mut found: impl FnMut(Receipt),
    ) {
        self.probe_values(packets, |index, value| {
            let subscriber = from(index);
            if subscriber.acknowledges(value) {
                found(Receipt {
                    id: subscriber.id(),
                    interval: self.interval,
                    name: name(&packets[index]),
                });
            }
        });
    }

    /// Calls `each` with every packet's place, and the PRF output that makes it a probe if it is low.
    #[inline]
    pub(super) fn probe_values(&self, packets: &[Message<'_>], mut each: impl FnMut(usize, u32)) {
        let (mut digests, mut outputs) = ([Digest::default(); BATCH], [0; BATCH]);
        for (batch, packets) in packets.chunks(BATCH).enumerate() {
            let len = packets.len();
            self.hash.digest(packets, &mut digests[..len]);
            self.probe.encrypt(&digests[..len], &mut outputs[..len]);
            for (index, output) in outputs[..len].iter().enumerate() {
                each(batch * BATCH + index, (output >> 96) as u32);
            }
        }
    }

    /// The tag of a subscription's `number`th acknowledgement.
    pub(super) fn ack_tag(&self, name: u128, id: Id, number: u64) -> Tag {
        self.tag(Digest(name), id, number)
    }

    /// The tag in a packet's trailer.
    #[inline]
    pub(super) fn trailer_tag(&self, packet: &Message<'_>, id: Id, stamp: Stamp) -> Tag {
        let mut digest = [Digest::default()];
        self.hash.digest(std::slice::from_ref(packet), &mut digest);
        self.tag(digest[0], id, stamp.to_bits())
    }

    /// CBC-MAC of exactly two blocks, each under its own key.
    #[inline]
    fn tag(&self, first: Digest, id: Id, number: u64) -> Tag {
        let mut block = [0];
        self.tag[0].encrypt(&[first], &mut block);
        let second = u128::from(u64::from_le_bytes(id)) | u128::from(number) << 64;
        self.tag[1].encrypt(&[Digest(block[0] ^ second)], &mut block);
        std::array::from_fn(|i| block[0].to_le_bytes()[i])
    }
}

/// A probe's name: half of the SHA-256 of its tweak and its masked bytes. Acknowledgements travel in
/// the clear, so they cannot carry digests.
pub(super) fn name(packet: &Message<'_>) -> u128 {
    let (head, rest) = packet.bytes.split_at(packet.bytes.len().min(64));
    let masked: [u8; 64] = std::array::from_fn(|i| match packet.zeroed >> i & 1 {
        0 => head.get(i).copied().unwrap_or(0),
        _ => 0,
    });
    let hash = (Sha256::new().chain_update(packet.tweak.to_le_bytes()))
        .chain_update(&masked[..head.len()])
        .chain_update(rest)
        .finalize();
    u128::from_le_bytes(std::array::from_fn(|i| hash[i]))
}

/// What an acknowledgement carries of a name. Its tag covers all of it.
pub(super) fn name_start(name: u128) -> [u8; 8] {
    (name as u64).to_le_bytes()
}
