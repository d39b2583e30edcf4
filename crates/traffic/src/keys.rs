//! The keyed PRF, over flows and addresses.

use arrayvec::ArrayVec;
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

    /// Returns the outputs, in `room`. Only a flow that does not fit one AES block is hashed first.
    #[inline]
    pub fn of_flows<'a, 'o>(
        &self,
        flows: impl Iterator<Item = &'a Flow>,
        room: &'o mut Room,
    ) -> &'o [u128] {
        let (mut long, mut len) = (ArrayVec::<_, BATCH>::new(), 0);
        for (digest, flow) in room.digests.iter_mut().zip(flows) {
            match as_block(flow) {
                Some(block) => digest.0 = block,
                None => long.push((len, flow)),
            }
            len += 1;
        }
        if !long.is_empty() {
            let (mut messages, mut digests) = ([Message::default(); BATCH], [Digest(0); BATCH]);
            for (message, (_, flow)) in messages.iter_mut().zip(&long) {
                message.bytes = flow.as_bytes();
            }
            self.hash
                .digest(&messages[..long.len()], &mut digests[..long.len()]);
            for (&(place, _), digest) in long.iter().zip(digests) {
                room.digests[place] = digest;
            }
        }
        self.encrypt(room, len)
    }

    /// An address fits in one AES block, so it needs no universal hash first.
    #[inline]
    pub fn of_blocks<'o>(
        &self,
        blocks: impl Iterator<Item = u128>,
        room: &'o mut Room,
    ) -> &'o [u128] {
        let len = (room.digests.iter_mut().zip(blocks))
            .map(|(digest, block)| digest.0 = block)
            .count();
        self.encrypt(room, len)
    }

    #[inline]
    fn encrypt<'o>(&self, room: &'o mut Room, len: usize) -> &'o [u128] {
        self.block
            .encrypt(&room.digests[..len], &mut room.outputs[..len]);
        &room.outputs[..len]
    }
}

/// All of an IPv4 flow. The top bit sets it apart from the counters that the same key encrypts.
#[inline(always)]
fn as_block(flow: &Flow) -> Option<u128> {
    const MAPPED: u32 = 0xffff << 16;
    let word = |place: usize| u64::from_le_bytes(flow.as_bytes().as_chunks().0[place]);
    let is_ipv4 = word(0) | word(2) == 0 && [word(1) as u32, word(3) as u32] == [MAPPED; 2];
    let addresses = word(1) >> 32 | word(3) >> 32 << 32;
    is_ipv4.then_some(u128::from(word(4) | 1 << 63) << 64 | u128::from(addresses))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_field_of_a_flow_changes_its_output_and_its_neighbours_do_not() {
        let ends = [
            "192.0.2.1:1",
            "192.0.2.1:2",
            "192.0.2.2:1",
            "[::c000:201]:1",
            "[1::ffff:c000:201]:1",
        ];
        let pairs = ends
            .iter()
            .flat_map(|from| ends.map(|to| format!("{from} > {to}")));
        let texts = pairs.flat_map(|pair| ["tcp", "udp"].map(|name| format!("{name} {pair}")));
        let flows = Vec::from_iter(texts.map(|text| text.parse::<Flow>().unwrap()));
        let keys = Keys::draw(Backend::best(), &mut StdRng::seed_from_u64(1));
        let outputs = |size| {
            let batch = |flows: &[Flow]| keys.of_flows(flows.iter(), &mut Room::default()).to_vec();
            Vec::from_iter(flows.chunks(size).flat_map(batch))
        };
        assert_eq!(outputs(1), outputs(BATCH));
        assert_eq!(HashSet::<u128>::from_iter(outputs(1)).len(), flows.len());
    }
}
