use std::cell::Cell;

use rand::prelude::*;

use super::*;

thread_local! {
    /// The kernels take the CPU to lack the features whose names start with this.
    pub static HIDDEN: Cell<&'static str> = const { Cell::new("none") };
}

#[cfg(target_arch = "x86_64")]
macro_rules! has {
    ($feature:tt) => {
        std::arch::is_x86_feature_detected!($feature)
            && !$feature.starts_with($crate::stones::kernels::tests::HIDDEN.get())
    };
}
#[cfg(target_arch = "x86_64")]
pub(crate) use has;

/// Runs a test for each length of sketch, on each back end. It says which of them the CPU lacks.
pub fn on_every_back_end(test: impl Fn(usize, &mut StdRng)) {
    #[cfg(target_arch = "x86_64")]
    for (name, is_there) in [("AVX-512", has!("avx512vpopcntdq")), ("AVX2", has!("avx2"))] {
        if !is_there {
            // Past the test harness, which would swallow it.
            let note = format!("not tested: this CPU lacks {name}\n");
            std::io::Write::write_all(&mut std::io::stderr(), note.as_bytes()).unwrap();
        }
    }
    for hidden in ["avx", "avx512", "none"] {
        HIDDEN.set(hidden);
        for words in [4, 8, 16] {
            test(words, &mut StdRng::seed_from_u64(words as u64));
        }
    }
}

pub fn random_words(len: usize, rng: &mut StdRng) -> Vec<u64> {
    (0..len).map(|_| rng.random()).collect()
}

pub fn bit(words: &[u64], at: usize) -> usize {
    (words[at / 64] >> (at % 64) & 1) as usize
}

pub fn level(planes: &[u64], at: usize) -> usize {
    let planes = planes.chunks(planes.len() / (PLANES - 1));
    planes.zip(0..).map(|(plane, i)| bit(plane, at) << i).sum()
}

pub fn distance(a: &[u64], b: &[u64]) -> u32 {
    a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones()).sum()
}

#[test]
fn signs_and_levels_are_those_of_the_centred_coefficients() {
    on_every_back_end(|words, rng| {
        let [coefficients, before, through] = [3000, 50, 50].map(|most: i16| {
            Vec::from_iter(
                (0..64 * words).map(|_| rng.random_range(-most..most) / rng.random_range(1..4)),
            )
        });
        let centred = |i| f64::from(coefficients[i]) - 7.5 * f64::from(through[i] - before[i]);
        let centred = Vec::from_iter((0..64 * words).map(centred));
        let rms = (centred.iter().map(|x| x * x).sum::<f64>() / centred.len() as f64).sqrt();
        let [alone, planes] = [1, PLANES].map(|planes| {
            let mut bits = vec![!0; planes * words];
            signs(&coefficients, [&before, &through], 7.5, &mut bits);
            bits
        });
        assert_eq!(alone, planes[..words]);
        for (at, x) in centred.into_iter().enumerate() {
            assert_eq!(bit(&alone, at), usize::from(x > 0.0));
            let error = size(level(&planes[words..], at)) - (x.abs() / rms).clamp(size(0), size(7));
            assert!(error.abs() < 0.1251, "{error}");
        }
    });
}

#[test]
fn near_and_sift_keep_just_the_sketches_within_the_threshold() {
    on_every_back_end(|words, rng| {
        let [one, many] = [1, LANES].map(|flows| random_words(flows * words, rng));
        let threshold = 32 * words as u32;
        let all = many
            .chunks(words)
            .zip(0..)
            .map(|(other, a)| (a, distance(&one, other)));
        let plain = Vec::from_iter(all.filter(|pair| pair.1 <= threshold));

        let blocks = Vec::from_iter((0..words).map(|word| from_fn(|a| many[a * words + word])));
        let mut found = Vec::new();
        near(&one, &blocks, threshold, &mut found);
        assert_eq!(found, plain);

        let mut pairs = Vec::from_iter((0..LANES as u32).map(|a| [a, 0, 0]));
        sift([&many, &one], words, &mut pairs, threshold);
        assert!(pairs.iter().map(|pair| (pair[0], pair[2])).eq(plain));
    });
}
