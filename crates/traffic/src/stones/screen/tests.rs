use std::cmp::Reverse;

use rand::prelude::*;

use super::*;
use crate::stones::kernels::tests::{bit, distance, level, on_every_back_end, random_words};

/// The bits of one side of a group.
fn picks(side: [u64; 3]) -> [usize; 12] {
    from_fn(|i| usize::from((side[i / 4] >> (16 * (i % 4))) as u16) / 8)
}

/// One pair at a time, and one bit at a time.
fn passes(ingress: &[u64], groups: &[Group], limit: u8) -> bool {
    let mut differing = 0;
    for (&side, sign) in groups.iter().flat_map(|group| group.iter().zip(0..)) {
        let differs = |i: usize| bit(ingress, picks(side)[i]) != sign;
        differing += (0..4)
            .filter(|&i| differs(i) || differs(i + 4) || differs(i + 8))
            .count();
    }
    limit == NO_LIMIT || differing <= limit.into()
}

#[test]
fn a_flow_picks_the_highest_levels_of_each_sign() {
    on_every_back_end(|words, rng| {
        for groups in (1..=MAX_GROUPS).cycle().take(40) {
            let (signs, levels) = (random_words(words, rng), random_words(3 * words, rng));
            let (mut picked, mut sum) = (vec![Group::default(); groups], 0.0);
            pick(
                &signs,
                &levels,
                &from_fn(|level| level as f64),
                &mut picked,
                &mut sum,
            );
            for sign in 0..2 {
                let mut plain =
                    Vec::from_iter((0..64 * words).filter(|&at| bit(&signs, at) == sign));
                plain.sort_by_key(|&at| Reverse(level(&levels, at)));
                plain.truncate(12 * groups);
                sum -= plain
                    .iter()
                    .map(|&at| level(&levels, at) as f64)
                    .sum::<f64>();
                let mut fast = Vec::from_iter(picked.iter().flat_map(|group| picks(group[sign])));
                fast.sort_by_key(|&at| (Reverse(level(&levels, at)), at));
                assert_eq!(fast, plain);
            }
            assert_eq!(sum, 0.0);
        }
    });
}

#[test]
fn a_tile_passes_just_the_pairs_within_their_limit() {
    on_every_back_end(|words, rng| {
        let [ingress, egress, levels] = [TILE, 70, 3 * 70].map(|n| random_words(n * words, rng));
        let threshold = 31 * words as u32;
        let screen = Screen {
            sketches: [&ingress, &egress],
            levels: &levels,
            words,
            threshold,
        };
        for groups in 1..=MAX_GROUPS {
            let (mut batch, mut plain) = (screen.batch(0..70, groups), Passed::default());
            batch.limits.fill_with(|| rng.random_range(0..=NO_LIMIT));
            for (b, (egress, own)) in egress
                .chunks(words)
                .zip(batch.groups.chunks(groups))
                .enumerate()
            {
                for (ingress, a) in ingress.chunks(words).zip(0..) {
                    if passes(ingress, own, batch.limits[b]) {
                        plain.near.push([a, b as u32, distance(ingress, egress)]);
                    }
                }
            }
            plain.compared = plain.near.len();
            plain.near.retain(|pair| pair[2] <= threshold);
            let mut fast = batch.screen(transpose(&ingress, words).words());
            fast.near.sort_by_key(|&[a, b, _]| [b, a]);
            assert!(!plain.near.is_empty() && fast == plain);
        }
    });
}

#[test]
fn a_copy_is_found_wherever_it_lies_and_padding_is_not() {
    on_every_back_end(|words, rng| {
        for flows in [0, 1, TILE, TILE + 65, BATCH + 1] {
            let mut all = random_words(flows * words, rng);
            // The first has no ones to pick, and equals the padding of the last tile.
            all.iter_mut().take(words).for_each(|word| *word = 0);
            let levels = random_words(3 * flows * words, rng);
            let screen = Screen {
                sketches: [&all, &all],
                levels: &levels,
                words,
                threshold: 10,
            };
            let mut found = Vec::new();
            screen.search(screen.plan().1, |pair| found.push(pair));
            found.sort_unstable();
            assert!(found.into_iter().eq((0..flows as u32).map(|a| [a, a, 0])));
        }
    });
}

#[test]
fn pairs_right_at_the_threshold_are_found_as_often_as_planned() {
    let (rng, flows, normal) = (&mut StdRng::seed_from_u64(1), 4000, Normal::standard());
    let (sin, cos) = (PI * 146.0 / 512.0).sin_cos();
    let [mut ingress, mut egress, mut levels] = [(); 3].map(|()| Vec::new());
    for _ in 0..flows {
        let mut draw = || normal.inverse_cdf(rng.random_range(1e-9..1.0));
        let own: [f64; 512] = from_fn(|_| draw());
        let [own, other] = [own, own.map(|x| cos * x + sin * draw())].map(|coefficients| {
            let mut planes = [0; 8 * PLANES];
            kernels::signs(
                &coefficients.map(|x| (1000.0 * x) as i16),
                [&[0; 512]; 2],
                0.0,
                &mut planes,
            );
            planes
        });
        ingress.extend(&other[..8]);
        egress.extend(&own[..8]);
        levels.extend(&own[8..]);
    }
    let pairs = ingress.chunks(8).zip(egress.chunks(8));
    let near = pairs.filter(|(a, b)| distance(a, b) <= 146).count() as f64;
    let screen = Screen {
        sketches: [&ingress, &egress],
        levels: &levels,
        words: 8,
        threshold: 146,
    };
    for groups in 1..=MAX_GROUPS {
        let mut found = 0.0;
        screen.search(groups, |[a, b, _]| found += f64::from(a == b));
        assert!(
            found >= RECALL * near,
            "{found} of {near}, with {groups} groups"
        );
    }
}
