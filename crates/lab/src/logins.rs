//! Modelled interactive logins, their relays, and a detector that watches them.
//!
//! A login is commands of about seven keystrokes, with pauses between them whose lengths are
//! log-normal. That gives the paper's 2.4 packets a second. No real login was measured for it.

use std::net::{Ipv4Addr, SocketAddr};

use pathproof_packet::Flow;
use pathproof_prf::Backend;
use pathproof_protocol::{Span, Time};
use pathproof_traffic::Seen;
use pathproof_traffic::stones::{Detector, Settings};
use rand::prelude::*;

/// In seconds: the mean gap between keystrokes, and the median pause.
const KEYSTROKE: f64 = 0.17;
const PAUSE: f64 = 1.25;
const PAUSE_SIGMA: f64 = 0.9;
const KEYS_PER_COMMAND: f64 = 7.0;

/// Packets are played in steps of so many milliseconds, to so many workers.
const STEP: u32 = 10;
const WORKERS: usize = 8;

/// When a flow's packets are sent, in milliseconds, in any order.
pub type Timing = Vec<u32>;

/// A login of so many seconds.
pub fn login(seconds: u32, rng: &mut StdRng) -> Timing {
    let mut now = rng.random_range(0.0..PAUSE);
    let mut next = || {
        let uniform = 1.0 - rng.random::<f64>();
        let angle = rng.random_range(0.0..std::f64::consts::TAU);
        now += match rng.random_bool(1.0 / KEYS_PER_COMMAND) {
            true => PAUSE * (PAUSE_SIGMA * (-2.0 * uniform.ln()).sqrt() * angle.cos()).exp(),
            false => -KEYSTROKE * uniform.ln(),
        };
        (now < seconds.into()).then_some((1000.0 * now) as u32)
    };
    std::iter::from_fn(&mut next).collect()
}

/// A login and its relay, as the paper perturbs them: each packet is delayed by up to `delay`
/// milliseconds, and each side gets `chaff` times as many more at random.
pub fn relayed(seconds: u32, delay: u32, chaff: f64, rng: &mut StdRng) -> [Timing; 2] {
    let original = login(seconds, rng);
    let delayed = |time| time + rng.random_range(0..=delay);
    let relay = original.iter().map(delayed).collect();
    [original, relay].map(|mut timing: Timing| {
        let extra = (chaff * timing.len() as f64).round() as usize;
        timing.extend((0..extra).map(|_| rng.random_range(0..1000 * seconds)));
        timing
    })
}

/// Default settings for the network that [`flows`] cross.
pub fn settings() -> Settings {
    Settings::new(Vec::from_iter("10.0.0.0/8".parse()))
}

/// The ingress and the egress flow of the inside host with this number.
pub fn flows(host: usize) -> [Flow; 2] {
    let inside = |port| SocketAddr::from((Ipv4Addr::from_bits(0x0a00_0000 + host as u32), port));
    [
        Flow::new(6, ([192, 0, 2, 1], 50_000).into(), inside(22)),
        Flow::new(6, inside(50_000), ([198, 51, 100, 1], 22).into()),
    ]
}

/// Plays each host's two flows to a new detector, and calls `due` whenever a search is. Returns the
/// detector once it has taken in the last packet.
pub fn watch(
    settings: &Settings,
    hosts: &[[Timing; 2]],
    rng: &mut StdRng,
    mut due: impl FnMut(&mut Detector),
) -> Detector {
    let mut steps: Vec<Vec<usize>> = Vec::new();
    for (number, timing) in hosts.iter().flatten().enumerate() {
        for step in timing.iter().map(|time| (time / STEP) as usize) {
            steps.resize(steps.len().max(step + 1), Vec::new());
            steps[step].push(number);
        }
    }
    let drain = 3 * settings.slot.as_millis() as usize / STEP as usize;
    steps.resize(steps.len() + drain, Vec::new());

    let (start, backend) = (Time::default(), Backend::best());
    let (mut detector, mut counters) =
        Detector::new(settings.clone(), WORKERS, backend, start, rng);
    for (numbers, step) in steps.into_iter().zip(0..) {
        let now = start + Span::from_millis(step) * STEP.into();
        for (worker, counter) in counters.iter_mut().enumerate() {
            let own = numbers.iter().filter(|&n| n / 2 % WORKERS == worker);
            counter.tick(now);
            counter.count(&Vec::from_iter(own.map(|n| Seen {
                flow: flows(n / 2)[n % 2],
                bytes: 100,
            })));
        }
        if detector.handle_tick(now) {
            due(&mut detector);
        }
    }
    detector
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_has_the_papers_rate() {
        let mut rng = StdRng::seed_from_u64(1);
        let packets: usize = (0..1000).map(|_| login(60, &mut rng).len()).sum();
        assert!(
            (2.3..2.5).contains(&(packets as f64 / 60_000.0)),
            "{packets}"
        );
    }
}
