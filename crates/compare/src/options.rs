//! What the caller chooses.

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use pathproof_packet::{Ignore, Parser, PathRule, Tunnel};
use pathproof_protocol::{Protocol, Settings};

use crate::sides::SENT;

/// How to compare. The default expects every IP packet of the first capture in the second.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The protocol that gives the counts and verdicts.
    pub protocol: Protocol,
    /// The interval and the thresholds. `protocol` overrides which protocols run.
    pub settings: Settings,
    /// Only packets from these prefixes count. Empty means any.
    pub from: Vec<IpNet>,
    /// Only packets to these prefixes count. Empty means any.
    pub to: Vec<IpNet>,
    /// Fields left out of the hash.
    pub ignore: Ignore,
    /// Tunnels to open in the sender's capture.
    pub decap_sent: Vec<Tunnel>,
    /// Tunnels to open in the receiver's capture.
    pub decap_received: Vec<Tunnel>,
    /// It is no finding when the sender's capture goes on after the receiver's has ended.
    pub overlap_only: bool,
}

impl Options {
    /// Sampling always runs, for the delays.
    pub(crate) fn site_settings(&self) -> Settings {
        let mut settings = self.settings;
        let scheme = settings.sketch.unwrap_or_default();
        settings.sketch = (self.protocol == Protocol::Sketch).then_some(scheme);
        settings.sampling = true;
        settings
    }

    /// The path as the site at this end would configure it.
    pub(crate) fn rule(&self, side: usize) -> PathRule {
        let [from, to] = [&self.from, &self.to].map(|prefixes| match prefixes.is_empty() {
            true => vec![Ipv4Net::default().into(), Ipv6Net::default().into()],
            false => prefixes.clone(),
        });
        let (local, remote) = if side == SENT { (from, to) } else { (to, from) };
        PathRule {
            local,
            remote,
            ignore: self.ignore,
            ..PathRule::default()
        }
    }

    pub(crate) fn parser(&self, side: usize) -> Parser {
        let tunnels = [&self.decap_sent, &self.decap_received][side];
        Parser::new(tunnels.iter().copied())
    }
}
