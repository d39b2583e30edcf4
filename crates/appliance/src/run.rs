//! The appliance, from start to stop.

use std::path::Path;

use anyhow::{Context, Result, bail};
use pathproof_dpdk::Eal;
use pathproof_link::{Link, PublicKey, SiteKey};
use tokio::signal::unix::{SignalKind, signal};
use tracing::{error, info, warn};

use crate::config::Config;
use crate::http;
use crate::site::{self, Clock, Datagrams, Host, Site, Wiring};
use crate::status::routes;
use crate::supervisor::Supervisor;

/// Runs the site that `file` configures until SIGTERM or SIGINT, and logs through `tracing`. SIGHUP
/// reloads its paths and hook. The calling thread becomes the management core.
pub fn run(file: &Path) -> Result<()> {
    let (config, key) = Config::load(file)?;
    let host = Host::inspect(&config).with_context(|| file.display().to_string())?;
    // Threads inherit this, so it comes before the runtime's and DPDK's.
    host.cores.leave_to_workers()?;
    site::runtime()?.block_on(serve(file, config, &key, &host))
}

async fn serve(file: &Path, config: Config, key: &SiteKey, host: &Host) -> Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut hang_up = signal(SignalKind::hangup())?;

    let link = Link::bind(config.listen, key)?;
    let server = match &config.server {
        Some(server) => Some((Datagrams::bind(server.listen).context("[server]")?, server)),
        None => None,
    };
    let listener = http::bind(config.metrics).await?;
    let (listen, metrics) = (link.local_addr(), listener.local_addr()?);
    for warning in &host.warnings {
        warn!("{warning}");
    }
    let eal = Eal::init(&host.eal)?;
    let wiring = Wiring::open(&eal, &config.ports)?;
    let (memory, traffic, clock) = (config.memory, &config.traffic, Clock::start());
    let mut site = Site::start(link, &eal, wiring, &host.cores, memory, traffic, clock)?;
    if let Some((socket, server)) = server {
        site.serve(socket, server, key);
    }
    if let Some(settings) = &config.verdict_log {
        site.log_verdicts(settings)?;
    }
    eal.hide_from_children();
    site.set_hook(config.hook.as_ref());
    site.set_paths(&config.paths)?;
    let shared = site.status();
    tokio::spawn(http::serve(listener, move |route, query| {
        routes::answer(&shared, route, query)
    }));
    let hugepages = eal.uses_hugepages();
    info!(%listen, %metrics, hugepages, public_key = %key.public_key(), "running");

    let mut supervisor = Supervisor::ready();
    let result = loop {
        supervisor.alive();
        tokio::select! {
            step = site.step() => if let Err(error) = step {
                break Err(error);
            },
            _ = hang_up.recv() => {
                let result = reload(file, &config, key.public_key(), &mut site);
                site.count_reload(result.is_ok());
                supervisor.reloaded(result.is_ok());
                if let Err(error) = result {
                    error!("not reloaded, and running as before: {error:#}");
                }
            }
            _ = terminate.recv() => break Ok(()),
            _ = interrupt.recv() => break Ok(()),
        }
    };
    supervisor.stopping();
    site.stop().await;
    info!("stopped");
    result
}

fn reload(file: &Path, running: &Config, own_key: PublicKey, site: &mut Site) -> Result<()> {
    let (config, key) = Config::load(file)?;
    let new_key = (key.public_key() != own_key).then_some("key_file");
    if let Some(setting) = new_key.or(running.needs_restart_for(&config)) {
        bail!(
            "{}: `{setting}` changed, and only paths and the hook can be reloaded; restart, or change it back",
            file.display()
        );
    }
    site.set_paths(&config.paths)?;
    site.set_hook(config.hook.as_ref());
    info!(paths = config.paths.len(), "reloaded");
    Ok(())
}
