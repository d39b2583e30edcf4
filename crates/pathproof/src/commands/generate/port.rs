//! Sending on a DPDK port, and timing what comes back.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use hdrhistogram::Histogram;
use pathproof_appliance::units::with_prefix;
use pathproof_dpdk::{
    BURST_SIZE, Burst, Device, Eal, EalOptions, Port, PortOptions, RxQueue, Scratch,
};
use pathproof_lab::generator::Generator;
use serde::Serialize;

use super::args::Args;
use crate::commands::exit::Status;
use crate::output;

const LINK_TIMEOUT: Duration = Duration::from_secs(10);

/// After the last frame, for it to leave the ring and to come back.
const LINGER: Duration = Duration::from_millis(300);

/// A generator that has lost its core makes up no more than this, or the burst would be no test of the rate.
const MAX_ARREARS: f64 = 0.000_5;

#[derive(Serialize)]
struct Outcome {
    sent: u64,
    /// Frames that the port would not take. They are not sent again.
    refused: u64,
    seconds: f64,
    /// Of both together.
    offered_rate: f64,
    received: Option<u64>,
    latency_seconds: Option<Latency>,
}

#[derive(Serialize)]
struct Latency {
    p50: f64,
    p99: f64,
    p999: f64,
    max: f64,
}

struct Listener {
    rx: RxQueue,
    burst: Burst,
    scratch: Scratch,
    /// In nanoseconds.
    latencies: Histogram<u64>,
}

pub fn run(mut generator: Generator, device: &Device, args: &Args) -> Result<Status> {
    let (mut options, mut eal) = (PortOptions::default(), EalOptions::default());
    // In line, a kernel interface does not show us our own frames.
    (options.in_line, options.mtu) = (true, args.size.parse().unwrap_or(0).max(options.mtu));
    let other = args.receive.as_ref().filter(|&other| other != device);
    for device in [device].into_iter().chain(other) {
        eal.add_port(device, &options);
    }
    let eal = Eal::init(&eal)?;
    let open = |device: &Device| -> Result<_> {
        let ((port, mut queues), opened) = (Port::open(&eal, device, &options)?, Instant::now());
        while !port.link_up() {
            ensure!(
                opened.elapsed() < LINK_TIMEOUT,
                "{}: its link is still down; check the cable, or start its other end",
                device.name()
            );
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(queues.remove(0))
    };
    let (own, other) = (open(device)?, other.map(open).transpose()?);
    let _registration = eal.register_thread()?;
    let (mut tx, rx) = (own.tx, other.map_or(own.rx, |other| other.rx));
    let mut listener = Listener {
        rx,
        burst: Burst::new(&eal),
        scratch: Scratch::new(),
        latencies: Histogram::new(3)?,
    };

    let ((count, limit), mut burst) = (args.limits(), Burst::new(&eal));
    let (start, mut offered, mut refused, mut forgone) = (Instant::now(), 0, 0, 0.0_f64);
    let seconds = loop {
        let now = start.elapsed();
        let seconds = now.as_secs_f64();
        let left = count.map_or(u64::MAX, |count| count - offered);
        if left == 0 || limit.is_some_and(|limit| seconds >= limit) {
            break seconds;
        }
        let due = args.rate.map_or(u64::MAX, |rate| {
            forgone =
                forgone.max((seconds - MAX_ARREARS) * rate.0 - offered as f64 - BURST_SIZE as f64);
            ((seconds * rate.0 - forgone) as u64 + 1).saturating_sub(offered)
        });
        let frames = due.min(left).min(BURST_SIZE as u64);
        for _ in 0..frames {
            let frame = generator.next_frame(now.as_nanos() as u64);
            refused += u64::from(!tx.copy_into(&mut burst, frame));
        }
        offered += frames;
        refused += tx.send(&mut burst) as u64;
        if args.receive.is_some() {
            listener.poll(&generator, start);
        }
    };
    while start.elapsed().as_secs_f64() < seconds + LINGER.as_secs_f64() {
        listener.poll(&generator, start);
    }

    let latencies = args.receive.as_ref().map(|_| &listener.latencies);
    let latency = latencies.filter(|all| !all.is_empty()).map(|all| {
        let quantile = |share| all.value_at_quantile(share) as f64 / 1e9;
        Latency {
            p50: quantile(0.5),
            p99: quantile(0.99),
            p999: quantile(0.999),
            max: quantile(1.0),
        }
    });
    let outcome = Outcome {
        sent: offered - refused,
        refused,
        seconds,
        offered_rate: offered as f64 / seconds,
        received: latencies.map(Histogram::len),
        latency_seconds: latency,
    };
    output::show(args.json, &outcome, || outcome.describe())?;
    let differs = outcome.received.is_some_and(|back| back != outcome.sent);
    // Flat out, a port that is full is what was asked for.
    let fell_short = args.rate.is_some() && refused > 0;
    Ok(Status::finding_if(differs || fell_short))
}

impl Listener {
    /// Takes a few bursts at most, so that sending goes on.
    fn poll(&mut self, generator: &Generator, start: Instant) {
        for _ in 0..4 {
            if self.rx.receive(&mut self.burst) == 0 {
                return;
            }
            let now = start.elapsed().as_nanos() as u64;
            let frames = self.burst.frames(&mut self.scratch);
            for stamp in frames.iter().filter_map(|frame| generator.stamp_of(frame)) {
                // It grows to hold any time that a run can last.
                let _ = self.latencies.record(now.saturating_sub(stamp));
            }
        }
    }
}

impl Outcome {
    fn describe(&self) -> String {
        let rate = with_prefix(self.sent as f64 / self.seconds, "pps");
        let mut text = format!(
            "Sent {} frames in {:.2} s, at {rate}. The port refused {} more.",
            self.sent, self.seconds, self.refused
        );
        if let Some(received) = self.received {
            text += &format!("\n{received} came back.");
        }
        if let Some(all) = &self.latency_seconds {
            let [p50, p99, p999, max] = [all.p50, all.p99, all.p999, all.max].map(|s| 1e6 * s);
            text += &format!(
                " Latency: median {p50:.1} µs, 99% {p99:.1} µs, 99.9% {p999:.1} µs, longest {max:.1} µs."
            );
        }
        text
    }
}
