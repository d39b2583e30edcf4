//! From open ports to the queues that workers poll.

use anyhow::Result;
use pathproof_dpdk::{Eal, Port, QueuePair};
use pathproof_engine::Tap;
use pathproof_packet::Parser;
use pathproof_poller::Queue;
use tracing::{info, warn};

use super::ports::{Placed, Position};
use crate::config::{Attachment, PortConfig};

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
        let mut wiring = Self::default();
        let mut add = |config: &PortConfig, position, (port, queues): (Port, Vec<QueuePair>)| {
            let (name, driver) = (config.device.name().to_owned(), port.driver());
            info!(port = name, driver, queues = queues.len(), "opened");
            for note in port.notes() {
                warn!(port = name, "{note}");
            }
            wiring.add(&name, position, (port, queues), config.parser);
        };
        for attachment in attachments {
            match attachment {
                Attachment::Tap(tap) => {
                    let port = Port::open(eal, &tap.device, &tap.options)?;
                    add(tap, Position::Tap(tap.sees), port);
                }
                Attachment::InLine(pair) => {
                    let devices = pair.each_ref().map(|port| (&port.device, &port.options));
                    let [inside, outside] = Port::open_pair(eal, devices)?;
                    add(&pair[0], Position::Inside, inside);
                    add(&pair[1], Position::Outside, outside);
                }
            }
        }
        Ok(wiring)
    }

    /// Adds a job for each RX queue. An outside port comes right after its inside port, and has as many.
    pub fn add(
        &mut self,
        name: &str,
        position: Position,
        (port, queues): (Port, Vec<QueuePair>),
        parser: Parser,
    ) {
        let mut tap = Tap::new(position.sees());
        tap.parser = parser;
        // NICs let a packet a little over the MTU in, and forging one must not make a verdict inconclusive.
        tap.mtu = port.kernel_mtu().map_or(tap.mtu, |mtu| mtu + mtu / 8);
        let count = queues.len();
        for (queue, QueuePair { rx, tx, .. }) in queues.into_iter().enumerate() {
            let tx = match position {
                Position::Tap(_) => None,
                Position::Inside => Some(tx),
                // It trades with the inside job of the same queue, so that each sends on the other port.
                Position::Outside => {
                    let inside = self.jobs.len() - count;
                    self.jobs[inside].polled.tx.replace(tx)
                }
            };
            self.jobs.push(Job {
                port: name.into(),
                queue,
                polled: Queue { rx, tx, tap },
            });
        }
        self.ports.push(Placed {
            name: name.into(),
            port,
            position,
        });
    }
}
