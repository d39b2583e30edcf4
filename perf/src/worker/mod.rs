//! The `worker/` and `stage/` cases: the appliance's own loop, on a `net_pcap` port that plays one file
//! for ever.

mod ours;
mod testpmd;

use std::net::Ipv4Addr;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use ipnet::IpNet;
use pathproof_capture::{Record, Writer};
use pathproof_lab::generator::{Generator, Profile};
use pathproof_packet::{Frame, LinkType, PathRule};
use tempfile::NamedTempFile;

use crate::timing::{Comparison, Settings, Side};
pub use ours::Extra;
use ours::{Ours, Setup};
pub use testpmd::Mode;
use testpmd::Testpmd;

/// Few enough that small frames stay in the cache. More would slow the port, and so flatter us.
const FRAMES: usize = 1024;

/// Enough to reach each of 1,000 paths, and nearly every prefix's part of the tables. For more paths, there
/// are four frames for each.
const FRAMES_FOR_PATHS: usize = 8192;
const PREFIXES_PER_PATH: u32 = 10;

/// A sample is one whole interval, so that it has its share of the seam. The sides swap so often within it.
const TURNS: u32 = 10;

pub fn profile(sizes: &[usize]) -> Profile {
    let mut profile = Profile::default();
    profile.sizes = sizes.into();
    profile
}

pub fn ipv6() -> Profile {
    let mut profile = Profile::default();
    [profile.from, profile.to] =
        ["2001:db8:1::/48", "2001:db8:2::/48"].map(|net| Vec::from_iter(net.parse()));
    profile
}

pub fn tagged() -> Profile {
    let mut profile = Profile::default();
    profile.vlan = Some(7);
    profile
}

pub fn rule(profile: &Profile) -> PathRule {
    PathRule {
        local: profile.from.clone(),
        remote: profile.to.clone(),
        ..PathRule::default()
    }
}

pub fn beside_testpmd(profile: &Profile, mode: Mode, settings: &Settings) -> Result<Comparison> {
    let file = capture(profile, FRAMES)?;
    let mut peer = Testpmd::start(file.path(), mode)?;
    let mut setup = Setup::new(vec![rule(profile)]);
    setup.in_line = mode == Mode::InLine;
    let mut ours = Ours::start(file.path(), &setup, settings)?;
    let name = format!("dpdk-testpmd {}", mode.forwarding());
    measure([("Pathproof", &mut ours), (&name, &mut peer)], settings)
}

/// What an optional stage adds.
pub fn with_stage(extra: Extra, settings: &Settings) -> Result<Comparison> {
    let profile = Profile::default();
    let plain = Setup::new(vec![rule(&profile)]);
    let mut staged = plain.clone();
    staged.extra = Some(extra);
    let file = capture(&profile, FRAMES)?;
    beside_itself(file.path(), [staged, plain], "without it", settings)
}

/// Traffic in which every packet is of a path at random, which is the worst case, and those paths.
pub fn many_paths(paths: u32) -> (Profile, Vec<PathRule>) {
    // Networks of 256 addresses, scattered over 10/8, or over 10/7 if they must be, by an odd factor.
    let prefixes = paths * PREFIXES_PER_PATH;
    let network = |number: u32| {
        let place = number.wrapping_mul(40_503) % prefixes.next_power_of_two().max(1 << 16);
        IpNet::new_assert(Ipv4Addr::from_bits(10 << 24 | place << 8).into(), 24)
    };
    let mut profile = Profile::default();
    (profile.flows, profile.to) = (prefixes.max(10_000), (0..prefixes).map(network).collect());
    let path = |remote: &[IpNet]| PathRule {
        remote: remote.into(),
        local: profile.from.clone(),
        ..PathRule::default()
    };
    let rules = Vec::from_iter(profile.to.chunks(PREFIXES_PER_PATH as usize).map(path));
    (profile, rules)
}

/// One path takes the same packets.
pub fn with_many_paths(paths: u32, settings: &Settings) -> Result<Comparison> {
    let (profile, rules) = many_paths(paths);
    let one = PathRule {
        remote: vec!["10.0.0.0/7".parse()?],
        ..rules[0].clone()
    };
    let frames = FRAMES_FOR_PATHS.max(4 * paths as usize);
    let setups = [rules, vec![one]].map(|rules| Setup {
        frames,
        ..Setup::new(rules)
    });
    let file = capture(&profile, frames)?;
    beside_itself(file.path(), setups, "with one path", settings)
}

/// `how` says what sets `plain` apart.
fn beside_itself(
    file: &Path,
    [setup, plain]: [Setup; 2],
    how: &str,
    settings: &Settings,
) -> Result<Comparison> {
    let name = &format!("Pathproof, {how}");
    let before = crate::host::resident_mib();
    let mut ours = Ours::start(file, &setup, settings)?;
    let memory = crate::host::resident_mib() - before;
    let mut peer = Ours::start(file, &plain, settings)?;
    let mut comparison = measure([("Pathproof", &mut ours), (name, &mut peer)], settings)?;
    let added = comparison.ours.median - comparison.fastest_peer().median;
    comparison.notes = vec![
        ("added_ns", added),
        ("both_sites_mib", memory.round()),
        ("management_share", ours.management_share()),
    ];
    Ok(comparison)
}

fn capture(profile: &Profile, frames: usize) -> Result<NamedTempFile> {
    let (file, mut generator) = (NamedTempFile::new()?, Generator::new(profile, 0)?);
    let mut writer = Writer::create(&file, LinkType::Ethernet)?;
    for _ in 0..frames {
        let frame = Frame::ethernet(generator.next_frame(0));
        writer.write(Record { time: 0, frame })?;
    }
    writer.finish()?;
    Ok(file)
}

fn measure(mut sides: [(&str, &mut dyn Side); 2], settings: &Settings) -> Result<Comparison> {
    let mut samples = sides.each_ref().map(|side| (side.0, Vec::new()));
    for _ in 0..settings.duration.as_secs().max(1) {
        let mut sums = [(0, Duration::ZERO); 2];
        for _ in 0..TURNS {
            for ((_, side), sum) in sides.iter_mut().zip(&mut sums) {
                let (packets, time) = side.turn(settings.interval() / TURNS)?;
                *sum = (sum.0 + packets, sum.1 + time);
            }
        }
        for ((_, samples), (packets, time)) in samples.iter_mut().zip(sums) {
            samples.push(time.as_nanos() as f64 / packets as f64);
        }
    }
    Ok(Comparison::of_samples(samples))
}
