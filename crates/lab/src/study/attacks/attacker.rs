//! Eve, who must drop so many packets, and would rather not be noticed.

use std::collections::HashMap;

use rand::prelude::*;

use crate::TestFrame;

/// She only watches this share of an interval, as a divisor, before she starts.
const WATCHED: usize = 10;

/// What appendix B calls a small additive distance.
const NEAR: u64 = 256;

#[derive(Clone, Copy)]
pub enum Attack {
    Random,
    SparePings,
    /// Sends junk in place of what she drops.
    Replace,
    /// Appendix B: drops packets that are near one that was not acknowledged.
    Neighbours,
    /// Appendix B for a true CRC, which is linear over bits and not over integers.
    Span,
}

impl Attack {
    pub fn name(self) -> &'static str {
        match self {
            Self::Random => "random loss",
            Self::SparePings => "spare the pings",
            Self::Replace => "replace with junk",
            Self::Neighbours => "drop near non-probes",
            Self::Span => "drop outside probes' span",
        }
    }

    /// What reaches Bob when she drops exactly `quota`. She learns whether a packet is acknowledged
    /// only by letting it pass. When no safe packets are left, she drops others.
    pub fn run(
        self,
        rng: &mut StdRng,
        sent: &[TestFrame],
        acknowledged: &[bool],
        mut quota: usize,
    ) -> Vec<TestFrame> {
        let (mut neighbours, mut span) = (Neighbours::default(), Span::default());
        let mut received = Vec::with_capacity(sent.len());
        for (number, frame) in sent.iter().enumerate() {
            let left = sent.len() - number;
            let mut looks_safe = || match self {
                Self::Random | Self::Replace => rng.random_range(0..left) < quota,
                Self::SparePings => !frame.is_ping(),
                Self::Neighbours => neighbours.is_near(frame),
                Self::Span => !span.holds(frame),
            };
            if quota == left || (quota > 0 && number >= sent.len() / WATCHED && looks_safe()) {
                quota -= 1;
                if let Self::Replace = self {
                    received.push(frame.forged(rng.random()));
                }
                continue;
            }
            received.push(*frame);
            match (self, acknowledged[number]) {
                (Self::Neighbours, false) if quota > 0 => neighbours.insert(frame),
                (Self::Span, true) if quota > 0 => span.insert(frame),
                _ => (),
            }
        }
        received
    }
}

/// A frame as a number, the most significant word first.
type Words = [u64; 8];

fn words(frame: &TestFrame) -> Words {
    std::array::from_fn(|word| u64::from_be_bytes(frame.bytes().as_chunks().0[word]))
}

/// Packets that were not acknowledged: the latest last word, by all the words before it.
#[derive(Default)]
struct Neighbours(HashMap<[u64; 7], u64>);

impl Neighbours {
    fn insert(&mut self, frame: &TestFrame) {
        let [high @ .., low] = words(frame);
        self.0.insert(high, low);
    }

    fn is_near(&self, frame: &TestFrame) -> bool {
        let [high @ .., low] = words(frame);
        let known = self.0.get(&high);
        known.is_some_and(|known| known.abs_diff(low) <= NEAR)
    }
}

/// The affine span over GF(2) of the acknowledged packets. Under a CRC the probes are the packets
/// for which a few parities come out right, so the span stops growing once it holds them all, and no
/// packet outside it is a probe. Under a PRF it soon holds every packet, and tells her nothing.
#[derive(Default)]
struct Span {
    origin: Option<Words>,
    /// Each vector after its pivot, as a word and a mask. No later vector has that bit.
    basis: Vec<(usize, u64, Words)>,
}

impl Span {
    fn insert(&mut self, frame: &TestFrame) {
        let origin = *self.origin.get_or_insert(words(frame));
        let rest = self.reduce(frame, origin);
        if let Some(word) = rest.iter().position(|&word| word != 0) {
            self.basis.push((word, 1 << rest[word].ilog2(), rest));
        }
    }

    fn holds(&self, frame: &TestFrame) -> bool {
        self.origin
            .is_some_and(|origin| self.reduce(frame, origin) == [0; 8])
    }

    /// Gaussian elimination: what is left of a frame once the span is taken out.
    fn reduce(&self, frame: &TestFrame, origin: Words) -> Words {
        let xor = |a: Words, b: Words| std::array::from_fn(|word| a[word] ^ b[word]);
        let mut rest = xor(words(frame), origin);
        for &(word, mask, vector) in &self.basis {
            if rest[word] & mask != 0 {
                rest = xor(rest, vector);
            }
        }
        rest
    }
}
