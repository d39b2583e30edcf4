//! The product's PRF under a random key, over test frames.

use pathproof_prf::{Backend, BlockKey, Digest, DirectionKey, MasterKey};
use pathproof_protocol::{Parameters, Scheme, Settings, Tally};
use pathproof_sketch::Sketch;
use rand::prelude::*;

use crate::frame::{TestFrame, message};

/// The paper's α = 0.5%, β = 1% and δ = 1%.
pub fn paper_parameters() -> Parameters {
    let mut settings = Settings::default();
    (settings.alpha, settings.beta, settings.delta) = (0.005, 0.01, 0.01);
    Parameters::new(settings).expect("the paper's settings are workable")
}

/// The keys of one direction of one connection.
pub struct Prf(DirectionKey);

impl Prf {
    pub fn new(rng: &mut StdRng) -> Self {
        Self(MasterKey::from_bytes(rng.random()).direction(b"study"))
    }

    /// As a worker does it: parsed, masked and hashed.
    pub fn digests(&self, frames: &[TestFrame]) -> Vec<Digest> {
        let messages = Vec::from_iter(frames.iter().map(|frame| message(frame.bytes())));
        let mut digests = vec![Digest::default(); frames.len()];
        (self.0.hash_key(Backend::best())).digest(&messages, &mut digests);
        digests
    }

    /// The packets' PRF outputs in one interval.
    pub fn outputs(&self, interval: u32, digests: &[Digest]) -> Outputs {
        let key = self.0.interval_key(Backend::best(), interval.into());
        let mut values = vec![0; digests.len()];
        key.encrypt(digests, &mut values);
        Outputs { key, values }
    }
}

pub struct Outputs {
    pub key: BlockKey,
    pub values: Vec<u128>,
}

/// An empty tally, with any sketch in place of the one that δ would choose.
pub fn tally(parameters: &Parameters, scheme: Scheme, bins: usize) -> Tally {
    let mut tally = Tally::new(parameters);
    tally.sketch = Sketch::new(scheme, bins);
    tally
}
