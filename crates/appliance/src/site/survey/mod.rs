//! Opens the ports for a few seconds, and counts what passes. No peer is called, and nothing is judged.

mod findings;
mod seen;
mod tally;

use std::io::ErrorKind;
use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use pathproof_dpdk::{Burst, Condition, Eal, Reading, Scratch};
use pathproof_packet::Classifier;
use pathproof_poller::Queue;
use serde::Serialize;

use super::cores::pin;
use super::host::Host;
use super::ports::Placed;
use super::wiring::Wiring;
use crate::config::{Attachment, Config};
use seen::Seen;
pub use seen::{PathSurvey, PortSurvey};
use tally::Tally;

/// A NIC that has just been started can take this long to bring its link up.
const LINK_WAIT: Duration = Duration::from_secs(10);

const INSPECT_EVERY: Duration = Duration::from_millis(20);

/// The longest wait for drops that a driver counts late.
const LONGEST_LAG: Duration = Duration::from_secs(2);

const NAP: Duration = Duration::from_micros(100);

#[derive(Serialize)]
pub struct Survey {
    pub seconds: f64,
    pub ports: Vec<PortSurvey>,
    pub paths: Vec<PathSurvey>,
    /// What is wrong, each with its remedy.
    pub findings: Vec<String>,
}

#[derive(Default)]
struct Phase {
    counting: AtomicBool,
    over: AtomicBool,
}

impl Survey {
    /// A second reader does no harm to a tap on a kernel interface. In line it would forward each frame twice.
    pub fn ensure_ports_are_free(config: &Config) -> Result<()> {
        let mut ports = config.ports.iter().flat_map(Attachment::ports);
        let is_running =
            UdpSocket::bind(config.listen).is_err_and(|e| e.kind() == ErrorKind::AddrInUse);
        ensure!(
            !is_running || !ports.any(|port| port.options.in_line || port.device.is_pci()),
            "{} is in use, so a site seems to be running on these ports; ask it with `pathproof status`, \
         or stop it first",
            config.listen
        );
        Ok(())
    }

    /// In line, frames are forwarded meanwhile.
    pub fn take(config: &Config, host: &Host, duration: Duration) -> Result<Self> {
        host.cores.leave_to_workers()?;
        let eal = Eal::init(&host.eal)?;
        let Wiring { ports, jobs } = Wiring::open(&eal, &config.ports)?;
        let classifier = Classifier::new(config.paths.iter().map(|path| path.path.rule.clone()));
        let (phase, spin) = (Phase::default(), host.cores.spin);

        let (seconds, seen) = thread::scope(|scope| {
            let (eal, classifier, phase) = (&eal, &classifier, &phase);
            let mut workers = Vec::new();
            for (job, &core) in jobs.into_iter().zip(&host.cores.workers) {
                let work = move || -> Result<Tally> {
                    pin(&[core])?;
                    let _registration = eal.register_thread()?;
                    Ok(poll(eal, job.polled, classifier, phase, spin))
                };
                workers.push((job.port, scope.spawn(work)));
            }
            let (seconds, readings) = measure(&ports, phase, duration);
            phase.over.store(true, Relaxed);

            let mut seen =
                Vec::from_iter(ports.iter().zip(readings).map(|(placed, reading)| Seen {
                    placed,
                    tally: Tally::new(classifier),
                    reading,
                }));
            for (port, worker) in workers {
                let tally = worker.join().map_err(|_| anyhow!("a worker died"))??;
                let own = seen.iter_mut().filter(|seen| seen.placed.name == port);
                own.for_each(|seen| seen.tally.add(&tally));
            }
            anyhow::Ok((seconds, seen))
        })?;

        let paths = Vec::from_iter(config.paths.iter().enumerate().map(|(index, path)| {
            let sum = |way: usize| seen.iter().map(|seen| seen.tally.paths[index][way]).sum();
            PathSurvey {
                name: path.name.clone(),
                outbound: sum(0),
                inbound: sum(1),
            }
        }));
        Ok(Self {
            seconds,
            ports: seen.iter().map(|seen| seen.summary(seconds)).collect(),
            findings: findings::find(&seen, &paths),
            paths,
        })
    }
}

/// Returns for how many seconds the workers counted, and what the ports said of that time.
fn measure(ports: &[Placed], phase: &Phase, duration: Duration) -> (f64, Vec<Reading>) {
    let inspect = || Vec::from_iter(ports.iter().map(|placed| placed.port.inspect()));
    // A port comes back from a reset only while it is inspected.
    let wait_until = |is_done: &dyn Fn(&[Reading]) -> bool, longest: Duration| {
        let start = Instant::now();
        while start.elapsed() < longest && !is_done(&inspect()) {
            thread::sleep(INSPECT_EVERY);
        }
    };
    let wait = |duration| wait_until(&|_| false, duration);

    // Opening a kernel interface does not take its link down.
    let is_ready = |(placed, reading): (&Placed, &Reading)| {
        reading.condition == Condition::Up || placed.port.kernel_mtu().is_some()
    };
    let are_ready = |readings: &[Reading]| ports.iter().zip(readings).all(is_ready);
    wait_until(&are_ready, LINK_WAIT);
    // Ports that were opened first have overflowed since, and tell of that only after their lag.
    let lag = inspect().iter().map(|reading| reading.lag).max();
    let settling = (lag.unwrap_or_default() + 5 * INSPECT_EVERY).min(LONGEST_LAG);
    wait(settling);

    let (before, start) = (inspect(), Instant::now());
    phase.counting.store(true, Relaxed);
    wait(duration);
    phase.counting.store(false, Relaxed);
    let seconds = start.elapsed().as_secs_f64();
    wait(settling);

    let mut readings = inspect();
    for (reading, before) in readings.iter_mut().zip(before) {
        reading.stats = reading.stats.since(&before.stats);
    }
    (seconds, readings)
}

fn poll(eal: &Eal, mut queue: Queue, classifier: &Classifier, phase: &Phase, spin: bool) -> Tally {
    let (mut burst, mut scratch) = (Burst::new(eal), Scratch::new());
    let mut tally = Tally::new(classifier);
    while !phase.over.load(Relaxed) {
        if queue.rx.receive(&mut burst) == 0 && !spin {
            thread::sleep(NAP);
        }
        if phase.counting.load(Relaxed) {
            for frame in burst.frames(&mut scratch).iter() {
                tally.count(frame, &queue.tap, classifier);
            }
        }
        if let Some(tx) = &mut queue.tx {
            tx.send(&mut burst);
        }
    }
    tally
}
