//! Asking a running appliance over HTTP.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use pathproof_appliance::http::DEFAULT_ADDRESS;
use serde::de::DeserializeOwned;

use crate::output::plain;

const TIMEOUT: Duration = Duration::from_secs(5);

/// A site at every limit of paths and classes answers with about half of this.
const MAX_ANSWER: u64 = 128 << 20;

#[derive(clap::Args)]
pub struct Site {
    /// The running appliance's `metrics` address
    #[arg(long, value_name = "HOST:PORT", default_value_t = DEFAULT_ADDRESS, value_parser = resolve)]
    metrics: SocketAddr,
}

fn resolve(text: &str) -> Result<SocketAddr> {
    (text.to_socket_addrs()?.next()).ok_or_else(|| anyhow!("the name has no address"))
}

impl Site {
    pub fn get<T: DeserializeOwned>(&self, route: &str, query: &[(&str, &str)]) -> Result<T> {
        let address = self.metrics;
        let config = ureq::config::Config::builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false);
        let agent = config.timeout_global(Some(TIMEOUT)).build().new_agent();
        let request = agent
            .get(format!("http://{address}{route}"))
            .query_pairs(query.iter().copied());
        let (status, body) = (request.call())
            .and_then(|mut answer| Ok((answer.status(), answer.body_mut().with_config().limit(MAX_ANSWER).read_to_vec()?)))
            .with_context(|| format!("no answer from {address}; start the appliance, or give its address with --metrics"))?;
        if !status.is_success() {
            let reason = String::from_utf8_lossy(&body);
            let first_line = reason.lines().next().unwrap_or("");
            let reason = plain(&String::from_iter(first_line.chars().take(300)));
            bail!("{address} answers {}: {reason}", status.as_u16());
        }
        serde_json::from_slice(&body)
            .with_context(|| format!("what answers at {address} is not Pathproof"))
    }
}
