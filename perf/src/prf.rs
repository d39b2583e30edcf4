//! The `prf/` cases: a keyed hash of each packet, then its sketch update.

use std::hint::black_box;

use pathproof_prf::{Digest, MasterKey, Message};
use pathproof_sketch::{Scheme, Sketch};

use crate::frames::Frames;
use crate::peers::mac::{self, Mac, Packet};
use crate::timing::{Comparison, Contender, Settings};

/// The IP packet in the smallest Ethernet frame, 64 bytes with its FCS.
pub const SMALLEST: &[usize] = &[46];
/// The simple IMIX, 7:4:1.
pub const IMIX: &[usize] = &[46, 46, 46, 46, 46, 46, 46, 576, 576, 576, 576, 1500];
/// The IP packet in a full Ethernet frame, 1,514 bytes without its FCS.
pub const FULL_SIZE: &[usize] = &[1500];

/// DSCP and ECN, TTL, and the header checksum.
const IPV4_MUTABLE_BYTES: u64 = 1 << 1 | 1 << 8 | 1 << 10 | 1 << 11;
const BINS: usize = 512;

pub fn compare(lengths: &[usize], settings: &Settings) -> Comparison {
    let frames = Frames::new(lengths);
    let macs = mac::all(&[1; 16]);
    let peers = macs.into_iter().map(|mac| peer(mac, &frames, settings));
    Comparison::measure(ours(&frames, settings), peers, settings)
}

fn ours<'a>(frames: &'a Frames, settings: &Settings) -> Contender<'a> {
    let direction = MasterKey::from_bytes([1; 32]).direction(b"benchmark");
    let hash_key = direction.hash_key(settings.backend);
    let interval_key = direction.interval_key(settings.backend, 0);
    let message = |bytes| Message {
        bytes,
        zeroed: IPV4_MUTABLE_BYTES,
        tweak: 0,
    };
    let messages = frames.packets().map(message).collect();
    let mut digests = vec![Digest::default(); settings.burst];
    sketching("Pathproof", messages, settings, move |burst, outputs| {
        let digests = &mut digests[..burst.len()];
        hash_key.digest(burst, digests);
        interval_key.encrypt(digests, outputs);
    })
}

/// A peer cannot mask bytes without copying the header, and is spared that.
fn peer<'a>(mut mac: Mac, frames: &'a Frames, settings: &Settings) -> Contender<'a> {
    let packets = frames.packets().map(Packet::from).collect();
    sketching(mac.name, packets, settings, move |burst, outputs| {
        mac.tag(burst, outputs)
    })
}

/// The loop that all sides share: only `prf` differs.
fn sketching<'a, P: 'a>(
    name: &str,
    packets: Vec<P>,
    settings: &Settings,
    mut prf: impl FnMut(&[P], &mut [u128]) + 'a,
) -> Contender<'a> {
    let mut sketch = Sketch::new(Scheme::Ccf, BINS);
    let mut outputs = vec![0; settings.burst];
    Contender::new(name, move || {
        for burst in black_box(&packets).chunks(outputs.len()) {
            let outputs = &mut outputs[..burst.len()];
            prf(burst, outputs);
            sketch.add(outputs, 1, |hash, _| hash);
        }
        black_box(&mut sketch);
        packets.len()
    })
}
