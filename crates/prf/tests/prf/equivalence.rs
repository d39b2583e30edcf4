//! Every back end equals the reference.

use pathproof_prf::{
    Backend, BurstKeys, Digest, DirectionKey, HashKey, KeySet, MasterKey, Message,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::reference::Reference;
use crate::{backends, digests, plain};

const LONGEST: usize = 80 * 1024;

/// One random key, on every back end and in the reference.
struct Subjects {
    direction: DirectionKey,
    reference: Reference,
    keys: Vec<(Backend, HashKey)>,
}

impl Subjects {
    fn new(rng: &mut StdRng, backends: &[Backend]) -> Self {
        let master = rng.random();
        let label: Vec<u8> = (0..rng.random_range(0..100))
            .map(|_| rng.random())
            .collect();
        let direction = MasterKey::from_bytes(master).direction(&label);
        Self {
            reference: Reference::new(master, &label),
            keys: backends
                .iter()
                .map(|&b| (b, direction.hash_key(b)))
                .collect(),
            direction,
        }
    }

    /// Hashes the messages as one batch and each alone, since the kernels differ for the two.
    fn assert_agree(&self, messages: &[Message<'_>]) {
        let expected: Vec<_> = messages.iter().map(|m| self.reference.digest(m)).collect();
        for (backend, key) in &self.keys {
            let batched = digests(key, messages);
            for (i, message) in messages.iter().enumerate() {
                assert_eq!(
                    [batched[i], digests(key, &[*message])[0]],
                    [expected[i]; 2],
                    "{backend}, message {i} of {}: {} bytes at {:p}, mask {:#x}",
                    messages.len(),
                    message.bytes.len(),
                    message.bytes.as_ptr(),
                    message.zeroed,
                );
            }
        }
    }
}

fn setup(seed: u64) -> (StdRng, Subjects, Vec<u8>) {
    let mut rng = StdRng::seed_from_u64(seed);
    let subjects = Subjects::new(&mut rng, &backends());
    let mut noise = vec![0; LONGEST + 64];
    rng.fill(&mut noise[..]);
    (rng, subjects, noise)
}

fn message<'a>(rng: &mut StdRng, noise: &'a [u8], offset: usize, len: usize) -> Message<'a> {
    Message {
        bytes: &noise[offset..][..len],
        zeroed: rng.random(),
        tweak: rng.random(),
    }
}

#[test]
fn digests_match_at_every_length_into_the_third_chunk() {
    let (mut rng, subjects, noise) = setup(1);
    let messages: Vec<_> = (0..4300)
        .map(|len| message(&mut rng, &noise, len % 61, len))
        .collect();
    subjects.assert_agree(&messages);
}

#[test]
fn digests_match_around_every_chunk_boundary_up_to_80_kib() {
    let (mut rng, subjects, noise) = setup(2);
    for boundary in (2048..=LONGEST).step_by(2048) {
        let lens = [boundary - 64, boundary - 1, boundary, boundary + 1];
        subjects.assert_agree(&lens.map(|len| message(&mut rng, &noise, 14, len)));
    }
}

#[test]
fn digests_match_at_every_alignment() {
    let (mut rng, subjects, noise) = setup(3);
    for len in (0..=200).chain([576, 1500, 2047, 2048, 2049, 9000]) {
        let messages: Vec<_> = (0..64)
            .map(|at| message(&mut rng, &noise, at, len))
            .collect();
        subjects.assert_agree(&messages);
    }
}

#[test]
fn digests_match_for_every_mask_bit() {
    let (_, subjects, noise) = setup(4);
    let masks = (0..64)
        .flat_map(|bit| [1 << bit, !(1 << bit)])
        .chain([0, u64::MAX]);
    for zeroed in masks {
        let lens = (0..=70).chain([128, 2048, 2049, 2200]);
        let messages: Vec<_> = lens
            .map(|len| Message {
                zeroed,
                ..plain(&noise[..len])
            })
            .collect();
        subjects.assert_agree(&messages);
    }
}

#[test]
fn digests_match_for_random_keys_and_mixed_batches_of_any_size() {
    let (mut rng, _, noise) = setup(5);
    let backends = backends();
    for count in (0..=70).chain([255, 256, 1001]) {
        let messages: Vec<_> = (0..count)
            .map(|_| {
                let longest = [64, 64, 200, 1500, 1500, 9000, LONGEST][rng.random_range(0..7)];
                let (offset, len) = (rng.random_range(0..64), rng.random_range(0..=longest));
                message(&mut rng, &noise, offset, len)
            })
            .collect();
        Subjects::new(&mut rng, &backends).assert_agree(&messages);
    }
}

#[test]
fn digests_match_where_sums_and_products_overflow() {
    let (_, subjects, _) = setup(6);
    for sum in [0, 1, 0x7fff_ffff, 0x8000_0000, u32::MAX] {
        let chunk = subjects.reference.chunk_with_sums(sum);
        let lens = [20, 64, 1500, 2048];
        subjects.assert_agree(&lens.map(|len| Message {
            tweak: u32::MAX,
            ..plain(&chunk[..len])
        }));
    }
}

#[test]
fn encryption_matches_for_random_keys_and_batches_of_any_size() {
    let mut rng = StdRng::seed_from_u64(7);
    let backends = backends();
    for count in (0..=70).chain([257]) {
        let Subjects {
            direction,
            reference,
            ..
        } = Subjects::new(&mut rng, &[]);
        let interval = rng.random();
        let digests: Vec<_> = (0..count).map(|_| Digest(rng.random())).collect();
        let expected = |purpose| -> Vec<_> {
            digests
                .iter()
                .map(|d| reference.encrypt(purpose, interval, d.0))
                .collect()
        };
        let (outputs, names) = (expected("interval"), expected("seam"));
        for &backend in &backends {
            let mut got = vec![0; count];
            direction
                .interval_key(backend, interval)
                .encrypt(&digests, &mut got);
            assert_eq!(got, outputs, "{backend}");
            direction
                .seam_key(backend, interval)
                .encrypt(&digests, &mut got);
            assert_eq!(got, names, "{backend}");
        }
    }
}

#[test]
fn a_burst_matches_whether_its_packets_share_their_keys_or_not() {
    let (mut rng, _, noise) = setup(8);
    let owners = [(); 5].map(|()| Subjects::new(&mut rng, &[]));
    for backend in backends() {
        let sets = owners.each_ref().map(|Subjects { direction, .. }| {
            let mut set = KeySet::new(backend);
            set.set_hash_key(&direction.hash_key(backend));
            set.set_block_key(0, &direction.interval_key(backend, 3));
            set.set_block_key(1, &direction.probe_key(backend, 4));
            set
        });
        for (count, round) in (0..=32).flat_map(|count| (0..8).map(move |round| (count, round))) {
            let (longest, is_shared) = ([48, 64, 1500, 9000][round / 2], round % 2 == 0);
            let mut draw = |_| {
                let (offset, len) = (rng.random_range(0..64), rng.random_range(0..=longest));
                (
                    if is_shared { 0 } else { rng.random_range(0..5) },
                    message(&mut rng, &noise, offset, len),
                )
            };
            let (whose, messages): (Vec<usize>, Vec<_>) = (0..count).map(&mut draw).unzip();
            let each = Vec::from_iter(whose.iter().map(|&owner| &sets[owner]));
            let keys = if is_shared {
                BurstKeys::Same(&sets[0])
            } else {
                BurstKeys::Each(&each)
            };
            let (mut digests, mut first, mut second) =
                (vec![Digest(1); count], vec![1; count], vec![1; count]);
            keys.digest(&messages, &mut digests);
            keys.encrypt(&digests, [&mut first, &mut second]);
            for place in 0..count {
                let reference = &owners[whose[place]].reference;
                let digest = reference.digest(&messages[place]);
                assert_eq!(
                    [digests[place].0, first[place], second[place]],
                    [
                        digest,
                        reference.encrypt("interval", 3, digest),
                        reference.encrypt("probe", 4, digest)
                    ],
                    "{backend}, message {place} of {count}"
                );
            }
        }
    }
}
