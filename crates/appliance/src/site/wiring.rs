//! From open ports to the queues that workers poll.

use anyhow::Result;
use pathproof_dpdk::{Eal, Port, QueuePair, TxQueue};
use pathproof_engine::Tap;
use pathproof_packet::{Parser, Sees};
use pathproof_poller::Queue;
use tracing::{info, warn};

use super::ports::{Placed, Position};
use crate::config::{Attachment, PortConfig};

/// An open port, and how to read its frames.
pub struct OpenPort {
    pub name: String,
    pub port: Port,
    pub queues: Vec<QueuePair>,
    pub parser: Parser,
}

/// What one worker polls.
pub struct Job {
    pub port: String,
    pub queue: usize,
    pub polled: Queue,
}

#[derive(Default)]
pub struct Wiring {
    pub(super) ports: Vec<Placed>,
    pub(super) jobs: Vec<Job>,
}

impl Wiring {
    pub fn open(eal: &Eal, attachments: &[Attachment]) -> Result<Self> {
        let opened = |config: &PortConfig, (port, queues): (Port, Vec<QueuePair>)| {
            let name = config.device.name().to_owned();
            info!(
                port = name,
                driver = port.driver(),
                queues = queues.len(),
                "opened"
            );
            port.notes()
                .iter()
                .for_each(|note| warn!(port = name, "{note}"));
            let parser = config.parser;
            OpenPort {
                name,
                port,
                queues,
                parser,
            }
        };
        let mut wiring = Self::default();
        for attachment in attachments {
            match attachment {
                Attachment::Tap(tap) => {
                    let port = Port::open(eal, &tap.device, &tap.options)?;
                    wiring.add_tap(opened(tap, port), tap.sees);
                }
                Attachment::InLine(pair) => {
                    let devices = pair.each_ref().map(|port| (&port.device, &port.options));
                    let [inside, outside] = Port::open_pair(eal, devices)?;
                    wiring.add_in_line(opened(&pair[0], inside), opened(&pair[1], outside));
                }
            }
        }
        Ok(wiring)
    }

    pub fn add_tap(&mut self, port: OpenPort, sees: Sees) {
        self.add(port, Position::Tap(sees));
    }

    /// The two ports have the same number of queues.
    pub fn add_in_line(&mut self, inside: OpenPort, outside: OpenPort) {
        let first = self.jobs.len();
        let to_inside = self.add(inside, Position::Inside);
        let to_outside = self.add(outside, Position::Outside);
        for (job, tx) in self.jobs[first..]
            .iter_mut()
            .zip(to_outside.into_iter().chain(to_inside))
        {
            job.polled.tx = Some(tx);
        }
    }

    /// Adds a job for each RX queue, and returns the TX queues.
    fn add(&mut self, open: OpenPort, position: Position) -> Vec<TxQueue> {
        let mut tap = Tap::new(position.sees());
        tap.parser = open.parser;
        // NICs let a packet a little over the MTU in, and forging one must not make a verdict inconclusive.
        tap.mtu = open.port.kernel_mtu().map_or(tap.mtu, |mtu| mtu + mtu / 8);
        let mut transmit = Vec::new();
        for (queue, QueuePair { rx, tx, .. }) in open.queues.into_iter().enumerate() {
            let port = open.name.clone();
            self.jobs.push(Job {
                port,
                queue,
                polled: Queue { rx, tx: None, tap },
            });
            transmit.push(tx);
        }
        self.ports.push(Placed {
            name: open.name,
            port: open.port,
            position,
        });
        transmit
    }
}
