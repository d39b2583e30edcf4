//! The `memory/` cases: frames that are in no cache, as after a NIC has written them, beside a loop that
//! only reads them.

use std::hint::black_box;

use anyhow::{Result, ensure};
use pathproof_dpdk::prefetch;
use pathproof_engine::{BURST, Tap};
use pathproof_lab::generator::{Generator, IMIX, Profile};
use pathproof_packet::{Frame, PathRule, Sees};
use pathproof_protocol::{Span, Time};
use rand::prelude::*;

use crate::frames::BUFFER_BYTES;
use crate::sites::{IDLE_INTERVALS, Sites, TICK, TICKS_PER_INTERVAL, WARM_INTERVALS};
use crate::timing::{Comparison, Settings};
use crate::worker::{many_paths, profile, rule};

/// With as many cache lines as this, even the smallest frames overflow a cache of 32 MiB.
const BUFFERS: usize = 1 << 20;

/// Each side's turn, which for us is also a tick.
const TURN: usize = 1 << 16;

pub fn one_path(size: usize, settings: &Settings) -> Result<Comparison> {
    let profile = profile(&[size]);
    compare(&profile, &[rule(&profile)], settings)
}

/// What a real site sees.
pub fn imix_over_many_paths(settings: &Settings) -> Result<Comparison> {
    let (mut profile, rules) = many_paths(1000);
    profile.sizes = IMIX.into();
    compare(&profile, &rules, settings)
}

fn compare(profile: &Profile, rules: &[PathRule], settings: &Settings) -> Result<Comparison> {
    let size = profile.sizes.iter().sum::<usize>() / profile.sizes.len();
    let tap = Tap::new(Sees::Both);
    let buffers = (BUFFERS * 128 / size.max(128))
        .min(settings.duration.as_millis() as usize * 1000)
        .max(BURST);
    let mut memory = vec![0_u8; (buffers + 1) * BUFFER_BYTES];
    let first = memory.as_ptr().align_offset(64);
    let mut generator = Generator::new(profile, 0)?;
    let mut frames = Vec::with_capacity(buffers + 1);
    for buffer in memory[first..].chunks_exact_mut(BUFFER_BYTES) {
        let frame = generator.next_frame(0);
        buffer[..frame.len()].copy_from_slice(frame);
        frames.push(&buffer[..frame.len()]);
    }
    // A pool hands its buffers out in no order that a prefetcher could follow.
    frames.shuffle(&mut StdRng::seed_from_u64(0));
    let mut bursts = frames.chunks_exact(BURST).cycle();
    let per_turn = TURN.min(buffers) / BURST;
    let mut turn = |each: &mut dyn FnMut(i64, &[&[u8]])| {
        let start = std::time::Instant::now();
        for (burst, number) in bursts.by_ref().take(per_turn).zip(0..) {
            burst.iter().for_each(|frame| prefetch(frame));
            each(number, burst);
        }
        start.elapsed().as_nanos() as f64 / (per_turn * BURST) as f64
    };

    let mut sites = Sites::connect(rules, 1, settings.backend);
    let mut samples = ["Pathproof, without a port", "Only reading"].map(|name| (name, Vec::new()));
    let warm = (IDLE_INTERVALS + WARM_INTERVALS) * TICKS_PER_INTERVAL;
    for tick in 0..warm + TICKS_PER_INTERVAL * settings.duration.as_secs().max(1).cast_signed() {
        let now = Time::default() + TICK * tick;
        sites.tick(now);
        if tick >= IDLE_INTERVALS * TICKS_PER_INTERVAL {
            let time = |number| now + Span::from_nanos(TICK.as_nanos() * number / per_turn as i64);
            let ours = turn(&mut |number, burst| {
                let frames = burst.iter().map(|frame| Frame::ethernet(frame));
                sites.sites[0].pipelines[0].process(time(number), &tap, frames)
            });
            let peer =
                turn(&mut |_, burst| burst.iter().for_each(|frame| _ = black_box(read(frame))));
            if tick >= warm {
                samples[0].1.push(ours);
                samples[1].1.push(peer);
            }
        }
    }
    ensure!(sites.are_keyed(), "the worker is not doing all of its work");
    Ok(Comparison::of_samples(samples))
}

/// One byte of each cache line is the least that brings a frame in.
fn read(frame: &[u8]) -> u8 {
    frame.iter().step_by(64).fold(0, |sum, byte| sum ^ byte)
}
