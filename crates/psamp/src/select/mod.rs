//! Hash-based selection (RFC 5475), and the identifiers by which selected packets are matched.

mod functions;
pub(crate) mod input;
mod settings;

use pathproof_packet::{MAX_PACKET_LEN, Packet};
use pathproof_prf::{Backend, BlockKey, Digest, HashKey, MasterKey, Message};
use pathproof_stage::message;

pub use functions::{bob, crc32, ipsx, one_at_a_time};
use input::Short;
pub use settings::{Hash, Input, Settings, SettingsError};

/// The most packets that go through the PRF together.
const BATCH: usize = 32;

/// Selects packets and names them. Once made, it allocates nothing.
#[derive(Clone)]
pub struct Selector {
    settings: Settings,
    /// Packets with a greater hash are not selected.
    greatest: u32,
    backend: Backend,
    hash_key: HashKey,
    /// Independent, so that an identifier says nothing of which other packets are selected.
    select_key: BlockKey,
    identify_key: BlockKey,
    seed: u32,
    /// Tells two keys apart, and says nothing of either.
    key_check: Option<u32>,
    scratch: Box<[u8]>,
}

impl Selector {
    /// Without a key, the seed is 0 and the PRF's key is public.
    pub fn new(settings: Settings, key: Option<&MasterKey>) -> Result<Self, SettingsError> {
        settings.check()?;
        let (backend, public) = (Backend::best(), MasterKey::from_bytes([0; 32]));
        let keys = key.unwrap_or(&public).direction(b"psamp");
        let [select_key, identify_key, constants_key] =
            [0, 1, 2].map(|purpose| keys.interval_key(backend, purpose));
        let mut constants = [0; 2];
        constants_key.encrypt(&[Digest(0), Digest(1)], &mut constants);
        let [seed, key_check] = constants.map(|constant| key.map(|_| constant as u32));
        Ok(Self {
            greatest: *settings.range().end(),
            settings,
            backend,
            hash_key: keys.hash_key(backend),
            select_key,
            identify_key,
            seed: seed.unwrap_or(0),
            key_check,
            scratch: vec![0; MAX_PACKET_LEN].into(),
        })
    }

    /// Its settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// A copy of the bytes that it hashes for a packet.
    pub fn input(&mut self, packet: &Packet<'_>) -> Vec<u8> {
        match self.settings.input {
            Input::Packet => {
                input::masked(&self.snap(packet), self.settings.ignore, &mut self.scratch).into()
            }
            _ => {
                let mut inputs = [[0; _]; BATCH];
                let len = self.short_inputs(&[*packet], &mut inputs);
                inputs[0][..len].into()
            }
        }
    }

    /// Calls `each` with the place and the identifier of every packet that is selected. The identifier
    /// is 64 bits of the PRF of the whole invariant packet, whatever selects it.
    #[inline]
    pub fn select(&mut self, packets: &[Packet<'_>], mut each: impl FnMut(usize, u64)) {
        for (batch, first) in packets.chunks(BATCH).zip((0..).step_by(BATCH)) {
            let mut hashes = [0; BATCH];
            if self.settings.rate < 1.0 {
                self.hash(batch, &mut hashes);
            }
            // At the usual rates, most batches have none.
            let is_selected = |&hash: &u32| u32::from(hash <= self.greatest);
            let mut selected = (hashes.iter().zip(0..))
                .fold(0, |bits, (hash, place)| bits | is_selected(hash) << place);
            while let place = selected.trailing_zeros() as usize
                && let Some(packet) = batch.get(place)
            {
                let (digest, mut id) = (self.digest(packet), [0]);
                self.identify_key.encrypt(&[digest], &mut id);
                each(first + place, id[0] as u64);
                selected &= selected - 1;
            }
        }
    }

    pub(crate) fn key_check(&self) -> Option<u32> {
        self.key_check
    }

    #[inline]
    fn hash(&mut self, batch: &[Packet<'_>], hashes: &mut [u32; BATCH]) {
        match self.settings.hash {
            // A burst's inputs are hashed together in less time than a few are one by one.
            Hash::Bob if self.settings.input != Input::Packet && batch.len() > BATCH / 8 => {
                let mut inputs = [[0; _]; BATCH];
                let len = self.short_inputs(batch, &mut inputs);
                (self.backend).with_features(
                    #[inline(always)]
                    || *hashes = functions::bob_each(&inputs, len, self.seed),
                );
            }
            Hash::Bob => self.hash_each(batch, hashes, bob),
            Hash::OneAtATime => self.hash_each(batch, hashes, one_at_a_time),
            Hash::Crc32 => self.hash_each(batch, hashes, crc32),
            Hash::Ipsx => self.hash_each(batch, hashes, |input, _| {
                let word = |i| u32::from_be_bytes(input.as_chunks().0[i]);
                ipsx(std::array::from_fn(word)).into()
            }),
            Hash::Prf => {
                let digests = match self.settings.input {
                    Input::Packet => self.digest_packets(batch),
                    _ => self.digest_short_inputs(batch),
                };
                let mut outputs = [0; BATCH];
                self.select_key
                    .encrypt(&digests[..batch.len()], &mut outputs[..batch.len()]);
                *hashes = outputs.map(|output| output as u32);
            }
        }
    }

    #[inline]
    fn hash_each(
        &mut self,
        batch: &[Packet<'_>],
        hashes: &mut [u32],
        function: impl Fn(&[u8], u32) -> u32,
    ) {
        if self.settings.input == Input::Packet {
            for (packet, hash) in batch.iter().zip(hashes) {
                let packet = self.snap(packet);
                let bytes = input::masked(&packet, self.settings.ignore, &mut self.scratch);
                *hash = function(bytes, self.seed);
            }
            return;
        }
        // All are gathered first. Reading one straight after writing it would stall.
        let mut inputs = [[0; _]; BATCH];
        let len = self.short_inputs(batch, &mut inputs);
        for (input, hash) in inputs[..batch.len()].iter().zip(hashes) {
            *hash = function(&input[..len], self.seed);
        }
    }

    #[inline]
    fn snap<'a>(&self, packet: &Packet<'a>) -> Packet<'a> {
        let mut packet = *packet;
        packet.truncate(self.settings.snap_len);
        packet
    }

    /// For an input that is not the whole packet. Returns the length that each has.
    fn short_inputs(&mut self, batch: &[Packet<'_>], inputs: &mut [Short; BATCH]) -> usize {
        let (ignore, payload, mut len) = (self.settings.ignore, self.settings.payload(), 0);
        for (packet, input) in batch.iter().zip(inputs) {
            let packet = self.snap(packet);
            // Routers change none of the fields that are taken.
            let bytes = if ignore.is_empty() {
                packet.bytes()
            } else {
                input::masked(&packet, ignore, &mut self.scratch)
            };
            len = match payload {
                Some((offset, size)) => input::standard(&packet, bytes, offset, size, input),
                None => input::entropy(&packet, bytes, input),
            };
        }
        len
    }

    fn digest_short_inputs(&mut self, batch: &[Packet<'_>]) -> [Digest; BATCH] {
        let (mut inputs, mut digests) = ([[0; _]; BATCH], [Digest::default(); BATCH]);
        let len = self.short_inputs(batch, &mut inputs);
        let messages = inputs.each_ref().map(|input| Message {
            bytes: &input[..len],
            ..Message::default()
        });
        self.hash_key
            .digest(&messages[..batch.len()], &mut digests[..batch.len()]);
        digests
    }

    fn digest_packets(&mut self, batch: &[Packet<'_>]) -> [Digest; BATCH] {
        let (mut messages, mut digests) = ([Message::default(); BATCH], [Digest::default(); BATCH]);
        for (packet, message) in batch.iter().zip(&mut messages) {
            let invariant = self.snap(packet).invariant(self.settings.ignore);
            *message = invariant.map(message::of).unwrap_or_default();
        }
        self.hash_key
            .digest(&messages[..batch.len()], &mut digests[..batch.len()]);
        // The rare packet that cannot be masked in place.
        for ((packet, message), digest) in batch.iter().zip(&messages).zip(&mut digests) {
            if message.bytes.is_empty() {
                *digest = self.digest(packet);
            }
        }
        digests
    }

    /// The universal hash of a whole packet.
    fn digest(&mut self, packet: &Packet<'_>) -> Digest {
        let (packet, mut digest) = (self.snap(packet), [Digest::default()]);
        let message = message::masked(&packet, self.settings.ignore, &mut self.scratch);
        self.hash_key.digest(&[message], &mut digest);
        digest[0]
    }
}
