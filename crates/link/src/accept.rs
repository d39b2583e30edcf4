//! Answering callers, at a bounded cost until they have proved a pinned key.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use quinn::{Incoming, ServerConfig};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use crate::failure::{Close, Failure};
use crate::reporter::lock;
use crate::session::Session;
use crate::site::Site;
use crate::socket::canonical;
use crate::table::Host;
use crate::transport::HANDSHAKE_TIMEOUT;

/// Handshakes under way from all addresses together.
const MAX_HANDSHAKES: usize = 512;

/// The least time that a failed handshake keeps its place, which turns the limit on their number
/// into a limit on their rate, and so on the processor time that they take from established paths.
const PENALTY: Duration = Duration::from_secs(1);

/// Runs until the endpoint closes. `config` holds the key that seals Retry tokens.
pub(crate) async fn serve(site: Arc<Site>, config: ServerConfig) {
    let handshakes = Arc::new(Semaphore::new(MAX_HANDSHAKES));
    // A peer behind NAT may call from an address that no path names, so those are served too. They
    // share one host's allowance between them.
    let strangers = Arc::new(Host::default());
    let mut callers = JoinSet::new();

    while let Some(incoming) = site.endpoint.accept().await {
        while callers.try_join_next().is_some() {}
        if !incoming.remote_address_validated() {
            site.reporter.stats().address_challenges += 1;
            if let Err(error) = incoming.retry() {
                error.into_incoming().ignore();
            }
            continue;
        }
        let host = lock(&site.table).host(incoming.remote_address().ip().to_canonical());
        let host = host.unwrap_or_else(|| strangers.clone());
        match [&host.answers, &handshakes].map(|places| places.clone().try_acquire_owned()) {
            [Ok(of_host), Ok(of_all)] => {
                let places = [of_host, of_all];
                callers.spawn(answer(site.clone(), config.clone(), incoming, host, places));
            }
            _ => {
                // The caller sends its first packet again, by when there may be a place.
                site.reporter.stats().handshakes_shed += 1;
                incoming.ignore();
            }
        }
    }
}

async fn answer(
    site: Arc<Site>,
    mut config: ServerConfig,
    incoming: Incoming,
    host: Arc<Host>,
    places: [OwnedSemaphorePermit; 2],
) {
    let caller = canonical(incoming.remote_address());
    let report = |why: Failure| {
        why.count(&mut site.reporter.stats());
        let reason = format!("a call from {caller} failed: {why}");
        site.reporter
            .failed(None, reason, &mut lock(&host.reported));
    };

    // QUIC holds a closed connection for three probe timeouts, which the caller can stretch to over
    // a minute, and gives no signal when it lets go. It holds the check just as long, so the check
    // holds the places.
    let places = Arc::new(Mutex::new(Some(places)));
    let (table, held) = (site.table.clone(), places.clone());
    let check = site.identity.check(move |key| {
        let _ = &held;
        lock(&table).is_pinned(key)
    });
    let handshake = async {
        let tls = site.identity.accepting(check.clone());
        config.crypto = tls.map_err(Failure::other)?;
        let connection = incoming.accept_with(Arc::new(config))?.await?;
        let key = check.passed().ok_or(Failure::Incompatible)?;
        Ok((key, Session::hear(connection).await?))
    };
    let outcome = timeout(HANDSHAKE_TIMEOUT, handshake).await;
    let (key, session) = match outcome.unwrap_or(Err(Failure::Silent)) {
        Ok(authenticated) => authenticated,
        Err(why) => {
            report(why.with_keys(site.key, check.refused()));
            return sleep(PENALTY).await;
        }
    };
    drop(lock(&places).take());

    let started = {
        // Held until the path is up, so that a reload cannot make the choice stale.
        let table = lock(&site.table);
        match table.find(key, &session.tag) {
            None => Err(session.refuse(Close::NoSuchPath)),
            Some(path) if path.dials => {
                // The peer is only asking why it has not been dialled. Our own attempts say why.
                session.refuse(Close::NotYourTurn);
                return;
            }
            Some(path) => session.start(path),
        }
    };
    match started {
        Ok(running) => {
            *lock(&host.last_up) = Some(Instant::now());
            running.await;
        }
        Err(why) => report(why),
    }
}
