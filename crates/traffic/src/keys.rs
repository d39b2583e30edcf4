//! The keyed PRF, over flows and addresses.

use pathproof_packet::Flow;
use pathproof_prf::{Backend, BlockKey, Digest, HashKey, MasterKey, Message};
use rand::{CryptoRng, RngExt};

/// The most that are hashed in one call.
pub(crate) const BATCH: usize = pathproof_stage::BURST;

/// Room for a batch. A worker keeps it, since clearing it costs as much as several packets.
#[derive(Default)]
#[repr(align(64))]
pub(crate) struct Room {
    digests: [Digest; BATCH],
    outputs: [u128; BATCH],
}

pub(crate) struct Keys {
    hash: HashKey,
    pub block: BlockKey,
}

impl Keys {
    pub fn draw(backend: Backend, rng: &mut dyn CryptoRng) -> Self {
        let key = MasterKey::from_bytes(rng.random()).direction(b"traffic");
        Self {
            hash: key.hash_key(backend),
            block: key.interval_key(backend, 0),
        }
    }

    /// Returns the outputs, in `room`.
    #[inline]
    pub fn of_flows<'a, 'o>(
        &self,
        flows: impl Iterator<Item = &'a Flow>,
        room: &'o mut Room,
    ) -> &'o [u128] {
        let (
            mut messages,
            Room {
                digests,
                outputs: out,
            },
        ) = ([Message::default(); BATCH], room);
        let len = (messages.iter_mut().zip(flows))
            .map(|(message, flow)| message.bytes = flow.as_bytes())
            .count();
        self.hash.digest(&messages[..len], &mut digests[..len]);
        self.block.encrypt(&digests[..len], &mut out[..len]);
        &out[..len]
    }

    /// An address fits in one AES block, so it needs no universal hash first.
    #[inline]
    pub fn of_blocks<'o>(
        &self,
        blocks: impl Iterator<Item = u128>,
        room: &'o mut Room,
    ) -> &'o [u128] {
        let Room {
            digests,
            outputs: out,
        } = room;
        let len = (digests.iter_mut().zip(blocks))
            .map(|(digest, block)| digest.0 = block)
            .count();
        self.block.encrypt(&digests[..len], &mut out[..len]);
        &out[..len]
    }
}
