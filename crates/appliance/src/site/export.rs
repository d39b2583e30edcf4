//! The thread that exports the workers' packet reports. Only it ever waits for a collector.

use std::fs::File;
use std::io::{self, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpStream, UdpSocket};
use std::time::Duration;

use anyhow::{Context, Result};
use pathproof_engine::Pipeline;
use pathproof_protocol::{Span, Time};
use pathproof_psamp::ipfix::{Counts, Exporter};
use pathproof_psamp::{Drain, Report, Stage};
use tracing::{info, warn};

use super::clock::Clock;
use crate::background::Background;
use crate::config::{PsampConfig, Target};
use crate::status::shared::SharedStatus;
use crate::status::{ExportStatus, reasons};
use crate::units::wall_time;

const TICK: Duration = Duration::from_millis(20);

/// How long a collector may keep us waiting, and how long we then leave it alone.
const PATIENCE: Duration = Duration::from_secs(1);

/// A reading of the wall clock counts if the site's clock has moved less than this around it.
const STEADY: Span = Span::from_nanos(20_000);

/// Sends one message.
type Sink = Box<dyn FnMut(&[u8]) -> io::Result<()> + Send>;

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

/// Adds its stage to each pipeline. The thread sends what it has before it ends.
pub fn start(
    config: &PsampConfig,
    pipelines: &mut [Pipeline],
    shared: SharedStatus,
    clock: Clock,
) -> Result<Background> {
    let (target, selector) = (config.target.clone(), &config.selector);
    // A collector may come later. A file that cannot be written is a mistake.
    let sink = matches!(target, Target::File(_)).then(|| open(&target));
    let sink = (sink.transpose())
        .with_context(|| format!("[psamp]: cannot write {target}; choose a writable folder"))?;
    let drains = Vec::from_iter(pipelines.iter_mut().map(|pipeline| {
        let (stage, drain) = Stage::new(selector.clone());
        pipeline.add(stage);
        drain
    }));
    let mut courier = Courier {
        target,
        sink,
        failed: None,
        exporter: Exporter::new(config.point.clone(), selector.clone(), config.limits),
        drains,
        unsent: [0; 2],
        blind_ticks: 0,
        offset: wall_time() - clock.now(),
        clock,
        shared,
    };
    courier.publish();

    Background::spawn("export", 2 * PATIENCE, move |running| {
        courier.tick(Exporter::tick);
        while running.pause(TICK) {
            courier.tick(Exporter::tick);
        }
        courier.tick(Exporter::finish);
    })
}

impl Courier {
    fn tick(&mut self, close: fn(&mut Exporter, Time, Counts)) {
        let (before, wall, now) = (self.clock.now(), wall_time(), self.clock.now());
        if now - before < STEADY {
            self.offset = wall - now;
        }
        let mut reports: Vec<Report> = self.drains.iter_mut().flat_map(Drain::reports).collect();
        reports.sort_by_key(|report| report.time);

        let has_rested = self.failed.is_none_or(|then| now - then > PATIENCE.into());
        if self.sink.is_none() && has_rested {
            self.exporter.restart();
            self.sink = open(&self.target).inspect_err(|why| self.fail(why)).ok();
        }
        if self.sink.is_some() {
            for mut report in reports {
                report.time = report.time + self.offset;
                self.exporter.report(&report);
            }
            let counts = self.counts();
            close(&mut self.exporter, now + self.offset, counts);
            self.send();
        } else {
            self.unsent[0] += reports.len() as u64;
        }
        let has_lasted = |then: &mut Time| now - *then > (3 * PATIENCE).into();
        if self.sink.is_some() && self.failed.take_if(has_lasted).is_some() {
            info!(target = %self.target, "exporting again");
        }
        self.publish();
    }

    fn send(&mut self) {
        while let Some(message) = self.exporter.poll() {
            if let Some(Err(error)) = self.sink.as_mut().map(|send| send(&message.bytes)) {
                self.sink = None;
                self.fail(&error);
            }
            if self.sink.is_none() {
                self.unsent[1] += message.reports;
            }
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
        let dropped = status.ports.iter().flat_map(|port| &port.dropped);
        let at_ports = dropped.filter(|(why, _)| why.starts_with("rx_"));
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
            dropped: reasons(dropped),
        };
        self.shared.lock().psamp = Some(status);
    }
}

fn open(target: &Target) -> io::Result<Sink> {
    Ok(match target {
        Target::Udp(address) => {
            let socket = match address {
                SocketAddr::V4(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?,
                SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0))?,
            };
            socket.connect(address)?;
            socket.set_write_timeout(Some(PATIENCE))?;
            Box::new(move |message| socket.send(message).map(drop))
        }
        Target::Tcp(address) => {
            let mut stream = TcpStream::connect_timeout(address, PATIENCE)?;
            stream.set_write_timeout(Some(PATIENCE))?;
            Box::new(move |message| stream.write_all(message))
        }
        Target::File(path) => {
            let mut file = File::options().create(true).append(true).open(path)?;
            Box::new(move |message| file.write_all(message))
        }
    })
}
