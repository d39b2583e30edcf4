//! `collect`: receives IPFIX from observation points, and gives each segment's loss and delay.

mod listen;
mod routes;
mod summary;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use pathproof_appliance::http;
use pathproof_appliance::status::{Reasons, count};
use pathproof_appliance::units::wall_time;
use pathproof_psamp::MAX_POINTS;
use pathproof_psamp::collector::{Collector, Refusal};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::watch;
use tokio::time::{interval, interval_at, sleep};

use super::exit::Status;
use crate::output;
use routes::Routes;
use summary::Summary;

const TICK: Duration = Duration::from_millis(500);

/// A warning of one kind is given at most this often.
const QUIET: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// Where to receive IPFIX, over UDP and TCP. It is not authenticated
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:4739")]
    listen: SocketAddr,
    /// Where to serve /metrics and /segments.json
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:9745")]
    metrics: SocketAddr,
    /// The points' domains, in their order along the path [default: all that send, in rising order]
    #[arg(long, value_name = "DOMAINS", value_delimiter = ',')]
    points: Vec<u32>,
    #[command(flatten)]
    hosts: super::segments::Hosts,
    /// A packet is lost if it takes longer than this from one point to the next
    #[arg(long, value_name = "DURATION", default_value = "2s", value_parser = humantime::parse_duration)]
    window: Duration,
    /// How often to print the tables
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = humantime::parse_duration)]
    every: Duration,
    /// Stop after so long [default: at SIGINT or SIGTERM]
    #[arg(long, value_name = "NUMBER")]
    seconds: Option<u32>,
    /// Append each packet's trajectory to this file, as JSON lines
    #[arg(long, value_name = "FILE")]
    packets: Option<PathBuf>,
    /// Print one JSON object at the end, instead of tables
    #[arg(long)]
    json: bool,
}

/// When each kind of warning was last given.
#[derive(Default)]
struct Warnings(BTreeMap<&'static str, Instant>);

pub fn run(args: &Args) -> Result<Status> {
    let is_new = |(place, domain)| !args.points[..place].contains(domain);
    ensure!(
        args.points.len() <= MAX_POINTS && args.points.iter().enumerate().all(is_new),
        "`--points` takes up to {MAX_POINTS} domains, each once"
    );
    ensure!(
        (500..=60_000).contains(&args.window.as_millis()),
        "`--window` must be from 500ms to 60s"
    );
    ensure!(
        (1..=86_400).contains(&args.every.as_secs()),
        "`--every` must be from 1s to 1day"
    );

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()?;
    let summary = runtime.block_on(collect(args))?;
    output::show(args.json, &summary, || &summary)?;
    if let Some(difference) = summary.refused_segments.first() {
        bail!("{difference}");
    }
    Ok(Status::finding_if(summary.is_finding()))
}

async fn collect(args: &Args) -> Result<Summary> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let (address, mut messages) = listen::start(args.listen).await?;
    let listener = http::bind(args.metrics).await?;
    let mut routes = Routes::new(args.packets.as_deref())?;
    output::tell(format_args!(
        "Receiving IPFIX on {address}, over UDP and TCP. Metrics are at http://{}/metrics",
        listener.local_addr()?
    ));
    let (published, shown) = watch::channel(Summary::default());
    tokio::spawn(http::serve(listener, move |route, _| {
        let summary = shown.borrow().clone();
        summary.answer(route)
    }));

    // It starts at the wall clock's time, and is never set.
    let (started, start) = (Instant::now(), wall_time());
    let now = || start + started.elapsed().into();
    let mut collector = Collector::new(&args.points, args.window.into(), args.hosts.filter());
    let (mut refused, mut warnings) = (Reasons::new(), Warnings::default());
    let mut ticks = interval(TICK);
    let mut prints = interval_at((started + args.every).into(), args.every);
    let end = sleep(Duration::from_secs(args.seconds.unwrap_or(0).into()));
    tokio::pin!(end);
    loop {
        tokio::select! {
            Some((sender, message)) = messages.recv() => {
                let result = message.map_err(Refusal::from).and_then(|bytes| collector.handle(now(), sender, &bytes));
                if let Err(refusal) = result {
                    count(&mut refused, refusal.name());
                    warnings.give(refusal.name(), &format!("from {sender}: {refusal}"));
                }
            }
            _ = ticks.tick() => {
                collector.tick(now(), |points, trajectory| routes.add(points, &trajectory));
                routes.flush()?;
                let summary = Summary::new(&collector, &routes, &refused, now());
                summary.refused_segments.iter().for_each(|difference| warnings.give("differ", difference));
                published.send_replace(summary);
            }
            _ = prints.tick(), if !args.json => output::print(format_args!("{}\n", *published.borrow()))?,
            () = &mut end, if args.seconds.is_some() => break,
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        }
    }
    collector.finish(now(), |points, trajectory| routes.add(points, &trajectory));
    routes.flush()?;
    Ok(Summary::new(&collector, &routes, &refused, now()))
}

impl Warnings {
    fn give(&mut self, kind: &'static str, text: &str) {
        if self.0.get(kind).is_none_or(|then| then.elapsed() >= QUIET) {
            self.0.insert(kind, Instant::now());
            output::tell(format_args!("warning: {text}"));
        }
    }
}
