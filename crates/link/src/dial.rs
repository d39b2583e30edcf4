//! Calling a path's peer.

use std::{sync::Arc, time::Duration};

use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::failure::{Close, Failure};
use crate::path::Path;
use crate::reporter::lock;
use crate::session::Session;
use crate::site::Site;
use crate::table::Host;
use crate::transport::{self, HANDSHAKE_TIMEOUT};

const REDIAL: Duration = Duration::from_secs(1);

/// How long the accepting site waits to be dialled before it asks why, and how often it asks.
const PATIENCE: Duration = Duration::from_secs(4);
const ASK_AGAIN: Duration = Duration::from_secs(10);

/// A path's own task, which runs until it is aborted.
pub(crate) async fn tend(site: Arc<Site>, path: Arc<Path>, host: Arc<Host>) {
    loop {
        if path.dials {
            connect(&site, &path, &host).await;
        } else {
            ask_if_overdue(&site, &path, &host).await;
        }
    }
}

async fn connect(site: &Site, path: &Arc<Path>, host: &Host) {
    let turn = host.dials.acquire().await;
    let next = Instant::now() + REDIAL;
    let session = call(site, path).await;
    drop(turn);
    match session.and_then(|session| session.start(path.clone())) {
        Ok(running) => running.await,
        Err(why) => path.fail(&why),
    }
    sleep_until(next).await;
}

/// With a wrong `peer_key`, each site may take the other for the dialler, and both would wait in
/// silence for ever. A call from the waiting site never brings the path up, but finds the cause.
async fn ask_if_overdue(site: &Site, path: &Path, host: &Host) {
    // A peer that is still working through many paths is not overdue.
    let long_ago = |at: Instant| at.elapsed() >= PATIENCE;
    let overdue =
        || path.down_since().is_some_and(long_ago) && lock(&host.last_up).is_none_or(long_ago);
    if !overdue() {
        return sleep(REDIAL).await;
    }
    let turn = host.dials.acquire().await;
    if overdue() {
        path.fail(&match call(site, path).await {
            Ok(session) => session.refuse(Close::Malformed),
            Err(why) => why,
        });
    }
    drop(turn);
    sleep(ASK_AGAIN).await;
}

async fn call(site: &Site, path: &Path) -> Result<Session, Failure> {
    let peer = path.peer;
    let check = site.identity.check(move |key| key == peer.key);
    let tls = site.identity.dialling(check.clone());
    let config = transport::dialling(tls.map_err(Failure::other)?);
    // TLS wants a name, but it is neither sent nor checked.
    let attempt = (site.endpoint).connect_with(config, peer.address, "pathproof");
    let connecting = attempt.map_err(Failure::other)?;
    let handshake = async { Session::request(connecting.await?, peer.tag).await };
    let outcome = timeout(HANDSHAKE_TIMEOUT, handshake).await;
    let outcome = outcome.unwrap_or(Err(Failure::Silent));
    outcome.map_err(|why| why.with_keys(site.key, check.refused()))
}
