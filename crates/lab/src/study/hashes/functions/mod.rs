//! The paper's 25 functions, unkeyed as it has them, and our PRF. `docs/hashes.md` says where each
//! definition comes from.

mod bytewise;
#[cfg(test)]
mod tests;
mod word;
mod wordwise;

use pathproof_prf::{Backend, Digest, MasterKey, Message};
use pathproof_psamp::select::{bob, crc32, one_at_a_time};
use rand::prelude::*;

/// The function is the one in the source that the paper cites, or in its authors' own probe.
const PUBLISHED: &str = "published";
/// It is a published one that fits the name. We could not see the paper's source.
const ASSUMED: &str = "assumed";
/// All or part of it is ours.
const STAND_IN: &str = "stand-in";

/// A selector gives the PRF this many packets at once.
const PRF_BATCH: usize = 32;

type Append = dyn Fn(&[&[u8]], &mut Vec<u32>);

pub struct Function {
    pub name: &'static str,
    /// How sure it is that the paper had this definition.
    pub definition: &'static str,
    append: Box<Append>,
}

impl Function {
    /// In the paper's order, and then the PRF under a random key.
    pub fn all(rng: &mut StdRng) -> Vec<Self> {
        vec![
            Self::new("AP", PUBLISHED, bytewise::ap),
            Self::new("BKDR", PUBLISHED, bytewise::bkdr),
            Self::new("BOB", PUBLISHED, |bytes| bob(bytes, 0)),
            Self::new("BRP", PUBLISHED, bytewise::brp),
            Self::new("CRC32", PUBLISHED, |bytes| crc32(bytes, 0)),
            Self::new("CS", STAND_IN, wordwise::sum),
            Self::new("DEK", PUBLISHED, bytewise::dek),
            Self::new("DJB", PUBLISHED, bytewise::djb),
            Self::new("FNV32", ASSUMED, bytewise::fnv),
            Self::new("Hsieh", PUBLISHED, |bytes| {
                wordwise::hsieh(bytes, bytes.len() as u32)
            }),
            Self::new("JS", PUBLISHED, bytewise::js),
            Self::new("MD5", PUBLISHED, wordwise::md5),
            Self::new("MMH", STAND_IN, wordwise::mmh),
            Self::new("NDJB", PUBLISHED, bytewise::ndjb),
            Self::new("OAAT", PUBLISHED, |bytes| one_at_a_time(bytes, 0)),
            Self::new("OCaml", ASSUMED, bytewise::ocaml),
            Self::new("PY", ASSUMED, bytewise::py),
            Self::new("RS", PUBLISHED, bytewise::rs),
            Self::new("SBOX", STAND_IN, bytewise::sbox),
            Self::new("SDBM", PUBLISHED, bytewise::sdbm),
            Self::new("SHA", PUBLISHED, wordwise::sha1),
            Self::new("Simple", ASSUMED, bytewise::simple),
            Self::new("SML", ASSUMED, bytewise::sml),
            Self::new("STL", ASSUMED, bytewise::stl),
            Self::new("TWMX", PUBLISHED, wordwise::twmx),
            Self::prf(rng),
        ]
    }

    /// Appends the hash of each input.
    pub fn hash(&self, inputs: &[&[u8]], hashes: &mut Vec<u32>) {
        (self.append)(inputs, hashes);
    }

    /// Each function gets a loop of its own, so that its time includes no indirect call.
    fn new(
        name: &'static str,
        definition: &'static str,
        hash: impl Fn(&[u8]) -> u32 + 'static,
    ) -> Self {
        Self {
            name,
            definition,
            append: Box::new(move |inputs, hashes| {
                hashes.extend(inputs.iter().map(|input| hash(input)));
            }),
        }
    }

    fn prf(rng: &mut StdRng) -> Self {
        let keys = MasterKey::from_bytes(rng.random()).direction(b"study");
        let backend = Backend::best();
        let (hash_key, block_key) = (keys.hash_key(backend), keys.interval_key(backend, 0));
        let append = move |inputs: &[&[u8]], hashes: &mut Vec<u32>| {
            let mut messages = [Message::default(); PRF_BATCH];
            let (mut digests, mut outputs) = ([Digest::default(); PRF_BATCH], [0; PRF_BATCH]);
            for batch in inputs.chunks(PRF_BATCH) {
                let len = batch.len();
                for (message, input) in messages.iter_mut().zip(batch) {
                    message.bytes = input;
                }
                hash_key.digest(&messages[..len], &mut digests[..len]);
                block_key.encrypt(&digests[..len], &mut outputs[..len]);
                hashes.extend(outputs[..len].iter().map(|&output| output as u32));
            }
        };
        Self {
            name: "PRF",
            definition: "ours",
            append: Box::new(append),
        }
    }
}
