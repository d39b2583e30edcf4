//! A frame's digest does not depend on how DPDK split it.

#![cfg(feature = "dpdk")]

use pathproof_dpdk::{Burst, Eal, EalOptions, Port, PortOptions, Scratch};
use pathproof_prf::{Backend, Digest, MasterKey, Message};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

#[test]
fn every_back_end_gives_a_chained_frame_the_digest_of_the_contiguous_one() {
    let options = PortOptions::default();
    let eal = Eal::init(EalOptions::default().add_rings(&options)).unwrap();
    let (_port, mut queues, mut far_ends) = Port::rings(&eal, &options).unwrap();
    let (mut burst, mut scratch) = (Burst::new(&eal), Scratch::new());

    let mut rng = StdRng::seed_from_u64(1);
    let direction = MasterKey::from_bytes(rng.random()).direction(b"test");
    let backends = Backend::available();
    let portable = *backends.iter().find(|b| b.name() == "portable").unwrap();
    let digests = |backend, frames: &[&[u8]]| {
        let message = |&bytes| Message {
            bytes,
            zeroed: 0xd02,
            tweak: 0,
        };
        let messages: Vec<Message> = frames.iter().map(message).collect();
        let mut digests = vec![Digest::default(); frames.len()];
        direction.hash_key(backend).digest(&messages, &mut digests);
        digests
    };

    for _ in 0..100 {
        let mut sent: Vec<Vec<u8>> = Vec::new();
        for _ in 0..rng.random_range(1..6) {
            let len = [
                20,
                9000,
                80_000,
                rng.random_range(20..3000),
                rng.random_range(20..80_000),
            ];
            let mut frame = vec![0; len[rng.random_range(0..len.len())]];
            rng.fill(&mut frame[..]);
            let segment = rng.random_range(1 + frame.len() / 200..=2048);
            far_ends[0]
                .injector
                .inject_chained(&frame, segment)
                .unwrap();
            sent.push(frame);
        }
        assert_eq!(queues[0].rx.receive(&mut burst), sent.len());

        let expected = digests(
            portable,
            &sent.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        );
        for &backend in &backends {
            assert_eq!(
                digests(backend, &burst.frames(&mut scratch)),
                expected,
                "{backend}"
            );
        }
    }
}
