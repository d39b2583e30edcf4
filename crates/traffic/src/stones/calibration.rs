//! Finding the distance that unrelated flows of this traffic fall within only so often.
//!
//! Real pairs would not do for that: a few flows make few, and the related ones are just those in the
//! tail. So one flow of each pair is rotated in time, which keeps its rate and its bursts, and leaves
//! it related to nothing.

use std::f64::consts::PI;

use rand::RngExt;
use rand::rngs::StdRng;
use statrs::distribution::{ContinuousCDF, Normal};

/// How many flows of each direction are drawn, and how many pairs of them.
pub(super) const FLOWS: usize = 1000;
const PAIRS: usize = 50_000;

/// A Gaussian is laid through these two quantiles of the near tail, and followed beyond them.
const ANCHORS: [f64; 2] = [0.02, 0.001];

/// A flow's vector, and the slot that it starts at.
pub(super) type Timing = (u64, Vec<f32>);

/// The greatest distance between sketches of so many bits whose chance is at most `rate`.
pub(super) fn threshold(
    timings: &[Vec<Timing>; 2],
    bits: usize,
    rate: f64,
    rng: &mut StdRng,
) -> u32 {
    let ingress = Vec::from_iter(timings[0].iter().map(|(first, v)| (*first, unit(v))));
    // Twice over, so that every rotation is a slice.
    let twice = |(first, v): &Timing| (*first, unit(v).repeat(2));
    let egress = Vec::from_iter(timings[1].iter().map(twice));

    let (normal, bits) = (Normal::standard(), bits as f64);
    let draw = |_| {
        let (a_first, a) = &ingress[rng.random_range(0..ingress.len())];
        let (b_first, twice) = &egress[rng.random_range(0..egress.len())];
        let len = twice.len() / 2;
        // A slight turn would leave a relayed flow close to its source.
        let b = &twice[rng.random_range(len / 8..len - len / 8)..][..len];
        let start = *a_first.max(b_first);
        let [a, b] = [(&a[..], a_first), (b, b_first)]
            .map(|(v, first)| v.get((start - first) as usize..).unwrap_or(&[]));
        // Each sign differs with a chance of the angle between the vectors, over π.
        let differs = f64::from(dot(a, b)).clamp(-1.0, 1.0).acos() / PI;
        let noise = normal.inverse_cdf(rng.random_range(1e-9..1.0));
        bits * differs + noise * (bits * differs * (1.0 - differs)).sqrt()
    };
    let mut distances: Vec<f64> = (0..PAIRS).map(draw).collect();

    let mut quantile = |share: f64| {
        let place = (share * PAIRS as f64) as usize;
        *distances.select_nth_unstable_by(place, f64::total_cmp).1
    };
    if rate >= ANCHORS[1] {
        return quantile(rate) as u32;
    }
    let [outer, inner] = ANCHORS.map(quantile);
    let [z_outer, z_inner] = ANCHORS.map(|share| normal.inverse_cdf(share));
    (inner + (outer - inner) / (z_outer - z_inner) * (normal.inverse_cdf(rate) - z_inner)) as u32
}

fn unit(vector: &[f32]) -> Vec<f32> {
    let squares: f32 = vector.iter().map(|x| x * x).sum();
    let norm = squares.sqrt().max(f32::MIN_POSITIVE);
    vector.iter().map(|x| x / norm).collect()
}

/// In eight sums, so that it can use vector instructions.
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let len = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..len].as_chunks::<8>(), b[..len].as_chunks::<8>());
    let sums = (a.iter().zip(b)).fold([0.0; 8], |sums, (a, b)| {
        std::array::from_fn(|i| sums[i] + a[i] * b[i])
    });
    sums.into_iter()
        .chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b))
        .sum()
}
