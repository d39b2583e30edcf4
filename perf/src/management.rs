//! The `management` case: closing the intervals of 100 GbE, from 16 workers at each end.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use pathproof_engine::{BURST, Tap};
use pathproof_lab::generator::{Generator, Profile};
use pathproof_packet::{Frame, Sees};
use pathproof_protocol::{Span, Time, Verdict};

use crate::sites::{IDLE_INTERVALS, Sites, TICK, TICKS_PER_INTERVAL, WARM_INTERVALS};
use crate::timing::{Comparison, Per, Settings};

const WORKERS: usize = 16;

/// Each place in a burst has its own delay, evenly over this range. Nothing is lost.
const DELAY_MILLIS: [f64; 2] = [28.0, 32.0];

/// Where the generator's serial number is.
const SERIAL: std::ops::Range<usize> = 42..50;

/// An interval's verdict comes within so many more.
const LAG_INTERVALS: i64 = 2;

pub fn close(settings: &Settings) -> Result<Comparison> {
    let (profile, tap) = (Profile::default(), Tap::new(Sees::Both));
    let mut sites = Sites::connect(&[crate::worker::rule(&profile)], WORKERS, settings.backend);
    let mut frames = vec![Generator::new(&profile, 0)?.next_frame(0).to_vec(); BURST];
    let per_tick = ((settings.rate * TICK.as_secs_f64()) as i64 / BURST as i64).max(1);
    let in_bursts = |millis: f64| (millis / 1000.0 / TICK.as_secs_f64() * per_tick as f64) as i64;
    let [least, most] = DELAY_MILLIS.map(in_bursts);
    let delays: [[i64; BURST]; 2] = [
        [0; BURST],
        std::array::from_fn(|place| least + (most - least) * place as i64 / (BURST as i64 - 1)),
    ];

    let judged = IDLE_INTERVALS + WARM_INTERVALS;
    let first = IDLE_INTERVALS * TICKS_PER_INTERVAL * per_tick;
    for tick in 0..(judged + 1 + LAG_INTERVALS) * TICKS_PER_INTERVAL {
        let start = Time::default() + TICK * tick;
        sites.tick(start);
        // The last whole interval has one of everything that management does.
        if tick == (judged + LAG_INTERVALS) * TICKS_PER_INTERVAL - 1 {
            for site in &mut sites.sites {
                site.spent = Duration::ZERO;
            }
        }
        for burst in (tick * per_tick..(tick + 1) * per_tick).filter(|&burst| burst >= first) {
            let now = start + Span::from_nanos(TICK.as_nanos() * (burst % per_tick) / per_tick);
            for (site, delays) in sites.sites.iter_mut().zip(&delays) {
                let arrived = delays.partition_point(|delay| burst - delay >= first);
                for ((frame, delay), place) in frames.iter_mut().zip(delays).zip(0..) {
                    frame[SERIAL]
                        .copy_from_slice(&((burst - delay) * BURST as i64 + place).to_be_bytes());
                }
                let frames = frames[..arrived].iter().map(|frame| Frame::ethernet(frame));
                site.pipelines[burst as usize % WORKERS].process(now, &tap, frames);
            }
        }
    }

    let busier = sites.sites[0].spent.max(sites.sites[1].spent);
    let mut comparison = Comparison::of_samples([
        ("Pathproof, the busier end", vec![busier.as_nanos() as f64]),
        ("Half an interval", vec![5e8]),
    ]);
    let outcome = sites.last_sketched.context("no interval was judged")?;
    let (Some(counts), Some(seam)) = (outcome.counts, sites.last_seam) else {
        bail!("the last interval had no report");
    };
    comparison.per = Per::Pass;
    comparison.notes = vec![
        ("packets", outcome.sent as f64),
        ("verdict_ok", f64::from(outcome.verdict == Verdict::Ok)),
        ("counted_lost", counts.lost as f64),
        ("counted_added", counts.added as f64),
        ("seam_settled", f64::from(seam.settled)),
        ("seam_window_ms", 1000.0 * seam.window.as_secs_f64()),
    ];
    Ok(comparison)
}
