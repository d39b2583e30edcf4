//! Made-up traffic, and what a path does to it.

use std::ops::Range;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub const MS: u64 = 1_000_000;
pub const SECOND: u64 = 1000 * MS;
pub const HOUR: u64 = 3600 * SECOND;
pub const YEAR: u64 = 365 * 24 * HOUR;

/// 2010-01-01T00:00:00Z.
pub const START: u64 = 1_262_304_000 * SECOND;

/// Where things are in an untagged frame with IPv4 and TCP.
pub const IP: usize = 14;
pub const TCP: usize = IP + 20;
pub const PAYLOAD: usize = TCP + 20;

pub const ALICE: [u8; 4] = [192, 0, 2, 1];
pub const BOB: [u8; 4] = [198, 51, 100, 1];

/// An Ethernet frame in a capture.
#[derive(Clone)]
pub struct Seen {
    pub time: u64,
    pub bytes: Vec<u8>,
    pub wire_len: usize,
}

impl Seen {
    pub fn new(time: u64, bytes: Vec<u8>) -> Self {
        let wire_len = bytes.len();
        Self {
            time,
            bytes,
            wire_len,
        }
    }

    pub fn arp(time: u64) -> Self {
        Self::new(time, [&[2; 12][..], &[8, 6], &[0; 46]].concat())
    }

    pub fn ipv4(time: u64, [from, to]: [[u8; 4]; 2], protocol: u8, body: &[u8]) -> Self {
        let [high, low] = (20 + body.len() as u16).to_be_bytes();
        let header = [0x45, 0, high, low, 0, 0, 0x40, 0, 64, protocol, 0, 0];
        let bytes = [&[2; 12][..], &[8, 0], &header, &from, &to, body].concat();
        let mut seen = Self::new(time, bytes);
        fix_header_checksum(&mut seen.bytes[IP..]);
        seen
    }

    pub fn tcp(time: u64, hosts: [[u8; 4]; 2], sequence: u32, payload: &[u8]) -> Self {
        let rest = [0, 0, 0, 1, 0x50, 0x10, 0xff, 0xff, 0, 0, 0, 0];
        let ports = [0xc0, 0, 1, 0xbb];
        let segment = [&ports[..], &sequence.to_be_bytes(), &rest, payload].concat();
        Self::ipv4(time, hosts, 6, &segment).with(0, &[])
    }

    /// The TCP frame with other bytes at `at`, and its checksums right again.
    pub fn with(mut self, at: usize, bytes: &[u8]) -> Self {
        self.bytes[at..][..bytes.len()].copy_from_slice(bytes);
        fix_header_checksum(&mut self.bytes[IP..]);
        self.bytes[TCP + 16..][..2].fill(0);
        let len = (self.bytes.len() - TCP) as u32;
        let sum = checksum(&self.bytes[IP + 12..], 6 + len);
        self.bytes[TCP + 16..][..2].copy_from_slice(&sum);
        self
    }
}

fn checksum(bytes: &[u8], start: u32) -> [u8; 2] {
    let word = |pair: &[u8]| u32::from(pair[0]) << 8 | u32::from(*pair.get(1).unwrap_or(&0));
    let sum = start + bytes.chunks(2).map(word).sum::<u32>();
    (!((sum % 0xffff) as u16)).to_be_bytes()
}

fn fix_header_checksum(packet: &mut [u8]) {
    packet[10..12].fill(0);
    let sum = checksum(&packet[..usize::from(packet[0] & 0xf) * 4], 0);
    packet[10..12].copy_from_slice(&sum);
}

/// Distinct TCP packets of `len` payload bytes, evenly spaced from [`START`].
pub fn flow_of(hosts: [[u8; 4]; 2], len: usize, count: u64, gap: u64) -> Vec<Seen> {
    let packet = |n: u64| {
        let payload = vec![n as u8; len];
        Seen::tcp(START + n * gap, hosts, n as u32 * len as u32, &payload)
    };
    (0..count).map(packet).collect()
}

pub fn flow(count: u64, gap: u64) -> Vec<Seen> {
    flow_of([ALICE, BOB], 6, count, gap)
}

/// The frames as they leave a router: other MAC addresses, a VLAN tag, a lower TTL.
pub fn routed(frames: &[Seen]) -> Vec<Seen> {
    let route = |seen: &Seen| {
        let mut bytes = seen.bytes.clone();
        bytes[..12].fill(6);
        match bytes[12..IP] {
            [8, 0] => {
                // Patched, not recomputed, so that a checksum that was wrong stays so.
                let was = checksum(&bytes[IP..][..20], 0);
                bytes[IP + 8] = bytes[IP + 8].saturating_sub(3);
                bytes[IP + 10..][..2].fill(0);
                let sum = checksum(&bytes[IP..][..20], u16::from_be_bytes(was).into());
                bytes[IP + 10..][..2].copy_from_slice(&sum);
            }
            [0x86, 0xdd] => bytes[IP + 7] = bytes[IP + 7].saturating_sub(3),
            _ => {}
        }
        bytes.splice(12..12, [0x81, 0, 0, 7]);
        Seen {
            time: seen.time,
            bytes,
            wire_len: seen.wire_len + 4,
        }
    };
    frames.iter().map(route).collect()
}

/// Each frame later by a random time in the range, in the same order.
pub fn delayed(frames: &[Seen], delay: Range<u64>) -> Vec<Seen> {
    let mut rng = StdRng::seed_from_u64(delay.start);
    let mut frames = frames.to_vec();
    for seen in &mut frames {
        seen.time += rng.random_range(delay.clone());
    }
    frames
}

/// What arrives over a routed path of 30 to 34 ms, which reorders.
pub fn carried(frames: &[Seen]) -> Vec<Seen> {
    merged(&[&delayed(&routed(frames), 30 * MS..34 * MS)])
}

pub fn shifted(frames: &[Seen], by: i64) -> Vec<Seen> {
    let mut frames = frames.to_vec();
    for seen in &mut frames {
        seen.time = seen.time.strict_add_signed(by);
    }
    frames
}

pub fn merged(parts: &[&[Seen]]) -> Vec<Seen> {
    let mut frames = parts.concat();
    frames.sort_by_key(|seen| seen.time);
    frames
}

pub fn without(frames: &[Seen], is_lost: impl Fn(usize) -> bool) -> Vec<Seen> {
    let kept = frames.iter().enumerate().filter(|(n, _)| !is_lost(*n));
    kept.map(|(_, seen)| seen.clone()).collect()
}

pub fn changed(frames: &[Seen], change: impl Fn(Seen) -> Seen) -> Vec<Seen> {
    frames.iter().cloned().map(change).collect()
}
