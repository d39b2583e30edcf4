//! The thread that exports the workers' packet reports. Only it ever waits for a collector.

use std::fs::File;
use std::io::{self, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, UdpSocket};
use std::sync::mpsc::{self, RecvTimeoutError, TryRecvError};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use pathproof_engine::Pipeline;
use pathproof_protocol::{Span, Time};
use pathproof_psamp::ipfix::{Counts, Exporter};
use pathproof_psamp::{Drain, Report, Stage};
use tracing::{info, warn};

use super::clock::Clock;
use crate::config::{PsampConfig, Target, TrafficConfig};
use crate::status::ExportStatus;
use crate::status::shared::SharedStatus;

const TICK: Duration = Duration::from_millis(20);

/// How long a collector may keep us waiting, and how long we then leave it alone.
const PATIENCE: Duration = Duration::from_secs(1);

/// A reading of the wall clock counts if the site's clock has moved less than this around it.
const STEADY: Span = Span::from_nanos(20_000);

/// Dropping this stops the thread, once it has sent what it has.
pub struct Export {
    running: Option<mpsc::Sender<()>>,
    ended: mpsc::Receiver<()>,
}

enum Sink {
    Datagrams(UdpSocket),
    Stream(Box<dyn Write + Send>),
}

struct Courier {
    target: Target,
    sink: Option<Sink>,
    /// When the sink last failed. It is cleared when one has lasted.
    failed: Option<Time>,
    exporter: Exporter,
    drains: Vec<Drain>,
    /// Reports that found no sink, and that were in messages which then failed.
    unsent: [u64; 2],
    /// Ticks at which some link was down. Each counts as a packet missed, since any may have been.
    blind_ticks: u64,
    /// The wall clock less the site's.
    offset: Span,
    clock: Clock,
    shared: SharedStatus,
}

impl Export {
    /// Adds its stage to each pipeline. Without `[psamp]`, there is no thread and no stage.
    pub fn start(
        config: &TrafficConfig,
        pipelines: &mut [Pipeline],
        shared: SharedStatus,
        clock: Clock,
    ) -> Result<Option<Self>> {
        let Some(PsampConfig {
            point,
            selector,
            limits,
            target,
        }) = config.psamp.clone()
        else {
            return Ok(None);
        };
        // A collector may come later. A file that cannot be written is a mistake.
        let sink = matches!(target, Target::File(_))
            .then(|| Sink::open(&target))
            .transpose();
        let sink = sink
            .with_context(|| format!("[psamp]: cannot write {target}; choose a writable folder"))?;
        let drains = Vec::from_iter(pipelines.iter_mut().map(|pipeline| {
            let (stage, drain) = Stage::new(selector.clone());
            pipeline.add(stage);
            drain
        }));
        let exporter = Exporter::new(point, selector, limits);
        let mut courier = Courier {
            target,
            sink,
            failed: None,
            exporter,
            drains,
            unsent: [0; 2],
            blind_ticks: 0,
            offset: wall() - clock.now(),
            clock,
            shared,
        };
        courier.publish();

        let ((running, is_running), (alive, ended)) = (mpsc::channel(), mpsc::channel());
        let thread = std::thread::Builder::new()
            .name("export".into())
            .spawn(move || {
                let _alive: mpsc::Sender<()> = alive;
                courier.tick(Exporter::tick);
                while is_running.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    courier.tick(Exporter::tick);
                }
                courier.tick(Exporter::finish);
            });
        thread.context("cannot start the export thread")?;
        Ok(Some(Self {
            running: Some(running),
            ended,
        }))
    }

    /// Fails if the thread has died, which only a bug can do.
    pub fn check(&self) -> Result<()> {
        ensure!(
            self.ended.try_recv() == Err(TryRecvError::Empty),
            "the export thread has died; please report this as a bug"
        );
        Ok(())
    }
}

impl Drop for Export {
    fn drop(&mut self) {
        self.running = None;
        let _ = self.ended.recv_timeout(2 * PATIENCE);
    }
}

fn wall() -> Time {
    Time::default() + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().into()
}

impl Courier {
    fn tick(&mut self, close: fn(&mut Exporter, Time, Counts)) {
        let (before, wall, now) = (self.clock.now(), wall(), self.clock.now());
        if now - before < STEADY {
            self.offset = wall - now;
        }
        let mut reports: Vec<Report> = self.drains.iter_mut().flat_map(Drain::reports).collect();
        reports.sort_by_key(|report| report.time);

        let has_rested = self.failed.is_none_or(|then| now - then > PATIENCE.into());
        if self.sink.is_none() && has_rested {
            self.exporter.restart();
            self.sink = Sink::open(&self.target)
                .inspect_err(|error| self.fail(error))
                .ok();
        }
        if self.sink.is_some() {
            for report in reports {
                self.exporter.report(&Report {
                    time: report.time + self.offset,
                    ..report
                });
            }
            let counts = self.counts();
            close(&mut self.exporter, now + self.offset, counts);
            self.send();
        } else {
            self.unsent[0] += reports.len() as u64;
        }
        if self.sink.is_some()
            && self
                .failed
                .take_if(|then| now - *then > (3 * PATIENCE).into())
                .is_some()
        {
            info!(target = %self.target, "exporting again");
        }
        self.publish();
    }

    fn send(&mut self) {
        while let Some(message) = self.exporter.poll() {
            if let Some(Err(error)) = self.sink.as_mut().map(|sink| sink.send(&message.bytes)) {
                self.sink = None;
                self.fail(&error);
            }
            self.unsent[1] += if self.sink.is_none() {
                message.reports
            } else {
                0
            };
        }
    }

    fn fail(&mut self, error: &io::Error) {
        if self.failed.replace(self.clock.now()).is_none() {
            warn!(target = %self.target, "cannot export, so reports are dropped until that mends: {error}");
        }
    }

    fn counts(&mut self) -> Counts {
        let status = self.shared.lock();
        self.blind_ticks += u64::from(status.ports.iter().any(|port| !port.link_up));
        let at_ports = status
            .ports
            .iter()
            .flat_map(|port| &port.dropped)
            .filter(|(why, _)| why.starts_with("rx_"));
        Counts {
            observed: self.drains.iter().map(Drain::observed).sum(),
            ignored: at_ports.map(|(_, frames)| frames).sum::<u64>() + self.blind_ticks,
            dropped: self.drains.iter().map(Drain::dropped).sum::<u64>() + self.unsent[0],
        }
    }

    fn publish(&self) {
        let dropped = [
            ("queue_full", self.drains.iter().map(Drain::dropped).sum()),
            ("max_rate", self.exporter.over_rate()),
            ("unreachable", self.unsent.iter().sum()),
        ];
        let status = ExportStatus {
            target: self.target.to_string(),
            up: self.sink.is_some() && self.failed.is_none(),
            observed: self.drains.iter().map(Drain::observed).sum(),
            exported: self.exporter.exported() - self.unsent[1],
            dropped: dropped.map(|(why, reports)| (why.into(), reports)).into(),
        };
        self.shared.lock().psamp = Some(status);
    }
}

impl Sink {
    fn open(target: &Target) -> io::Result<Self> {
        Ok(match target {
            Target::Udp(address) => {
                let any: SocketAddr = if address.is_ipv4() {
                    (Ipv4Addr::UNSPECIFIED, 0).into()
                } else {
                    (Ipv6Addr::UNSPECIFIED, 0).into()
                };
                let socket = UdpSocket::bind(any)?;
                socket.connect(address)?;
                socket.set_write_timeout(Some(PATIENCE))?;
                Self::Datagrams(socket)
            }
            Target::Tcp(address) => {
                let stream = TcpStream::connect_timeout(address, PATIENCE)?;
                stream.set_write_timeout(Some(PATIENCE))?;
                Self::Stream(Box::new(stream))
            }
            Target::File(path) => Self::Stream(Box::new(
                File::options().create(true).append(true).open(path)?,
            )),
        })
    }

    fn send(&mut self, message: &[u8]) -> io::Result<()> {
        match self {
            Self::Datagrams(socket) => socket.send(message).map(drop),
            Self::Stream(stream) => stream.write_all(message),
        }
    }
}
