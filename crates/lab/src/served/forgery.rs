//! Tags, made from a salt as `docs/server.md` says. None of the product's code for them is used, so
//! that a forgery which succeeds also shows that the page is right.

use pathproof_prf::{Backend, BlockKey, Digest, HashKey, MasterKey};
use sha2::{Digest as _, Sha256};

use super::network::{Kind, Post};
use crate::frame::message;

/// What a release gives away.
#[derive(Clone, Copy)]
pub struct Disclosed {
    pub interval: u64,
    pub salt: [u8; 32],
}

impl Disclosed {
    pub fn from_post(post: &Post) -> Option<Self> {
        let (interval, rest) = post.bytes.get(10..)?.split_first_chunk()?;
        let (interval, salt) = (u64::from_le_bytes(*interval), *rest.first_chunk()?);
        post.is(Kind::Release).then_some(Self { interval, salt })
    }
}

pub struct Forger {
    hash: HashKey,
    tag: [BlockKey; 2],
}

impl Forger {
    pub fn new(Disclosed { interval, salt }: Disclosed) -> Self {
        let master = MasterKey::from_bytes(salt);
        let keys = [&b"salt"[..], b"tag"].map(|label| master.direction(label));
        Self {
            hash: keys[0].hash_key(Backend::best()),
            tag: keys.map(|key| key.interval_key(Backend::best(), interval)),
        }
    }

    /// The tag for the trailer of a frame that has none.
    pub fn trailer_tag(&self, frame: &[u8], id: [u8; 8], stamp: u64) -> [u8; 12] {
        let mut digest = [Digest::default()];
        self.hash.digest(&[message(frame)], &mut digest);
        self.tag(digest[0].0, id, stamp)
    }

    pub fn tag(&self, first: u128, id: [u8; 8], number: u64) -> [u8; 12] {
        let mut block = [0];
        self.tag[0].encrypt(&[Digest(first)], &mut block);
        let second = u128::from(u64::from_le_bytes(id)) | u128::from(number) << 64;
        self.tag[1].encrypt(&[Digest(block[0] ^ second)], &mut block);
        std::array::from_fn(|i| block[0].to_le_bytes()[i])
    }
}

pub fn name(frame: &[u8]) -> u128 {
    let message = message(frame);
    let mut input = message.tweak.to_le_bytes().to_vec();
    for (&byte, i) in message.bytes.iter().zip(0..) {
        input.push(byte * u8::from(message.zeroed >> i & 1 == 0));
    }
    let hash = Sha256::digest(input);
    u128::from_le_bytes(std::array::from_fn(|i| hash[i]))
}

/// A datagram with one acknowledgement.
pub fn acks(id: [u8; 8], interval: u64, number: u64, name: u128, tag: [u8; 12]) -> Vec<u8> {
    let mut bytes = [&[1, Kind::Acks as u8][..], &id].concat();
    for mut value in [interval, number, 1] {
        while value >= 0x80 {
            bytes.push(value as u8 | 0x80);
            value >>= 7;
        }
        bytes.push(value as u8);
    }
    [&bytes[..], &name.to_le_bytes()[..8], &tag].concat()
}

/// The interval that a datagram of acknowledgements is for.
pub fn interval_of(acks: &[u8]) -> u64 {
    let digits = acks[10..].split_inclusive(|&byte| byte < 0x80).next();
    (digits.into_iter().flatten().rev()).fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f))
}
