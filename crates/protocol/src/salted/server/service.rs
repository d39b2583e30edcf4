//! What a server offers, and to whom.

use std::net::IpAddr;
use std::time::Duration;

use humantime::format_duration;
use ipnet::IpNet;
use pathproof_multimac::{Encoding, Format};

use crate::parameters::Parameters;
use crate::salted::limits::{LEASE, MAX_TAU};
use crate::salted::wire::{Order, Refusal};
use crate::settings::SettingsError;
use crate::time::Span;

/// More would not fit in a datagram.
const MAX_KEYS_HELD: u16 = 8;

/// Two clocks part by at most one in this many: 200 ppm.
const DRIFT: i64 = 5000;

/// A server's settings.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Service {
    /// The protocols, `interval` and `timeout`. The thresholds are each client's own affair.
    pub parameters: Parameters,
    /// τ: the longest round trip over which a client may set its clock.
    pub tau: Duration,
    /// The most acknowledgements a second to one client.
    pub ack_rate: u32,
    /// The multi-MAC on salt releases.
    pub format: Format,
    /// l, how many of its keys each client gets.
    pub keys_held: u16,
    /// Who may subscribe.
    pub grants: Vec<Grant>,
}

/// Lets some addresses subscribe. A client has no key, and could otherwise have trailers appended to
/// anyone's packets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grant {
    /// Where a request may come from.
    pub from: Vec<IpNet>,
    /// What it may be for, besides its own address.
    pub remote: Vec<IpNet>,
}

impl Service {
    /// The default service, which no one may subscribe to yet.
    pub fn new(parameters: Parameters) -> Self {
        Self {
            parameters,
            tau: Duration::from_millis(250),
            ack_rate: 200_000,
            format: Format::new(Encoding::Short, 100, 8).expect("100 bytes fit"),
            keys_held: 5,
            grants: Vec::new(),
        }
    }

    /// Refuses settings that cannot work.
    pub fn check(&self) -> Result<(), SettingsError> {
        let refuse = |setting, problem| Err(SettingsError { setting, problem });
        let tau = Span::from(self.tau);
        if tau > MAX_TAU {
            let problem = format!("is {}; use at most 500ms", format_duration(self.tau));
            return refuse("tau", problem);
        }
        if tau < (self.parameters.interval() + LEASE) / DRIFT {
            let problem = "is less than clocks may drift in `interval` and 30s; raise it, or lower `interval`";
            return refuse("tau", problem.into());
        }
        // Workers would otherwise hash each packet under three salts or more.
        if self.parameters.interval() < self.overlap() {
            let problem = "must be at least `tau` and `timeout` together";
            return refuse("interval", problem.into());
        }
        let most = MAX_KEYS_HELD.min(self.format.keys());
        if !(1..=most).contains(&self.keys_held) {
            return refuse("held", format!("is {}; use 1 to {most}", self.keys_held));
        }
        match self.ack_rate {
            0..100 => refuse("ack_rate", "must be at least 100".into()),
            _ => Ok(()),
        }
    }

    /// For how long after an interval a client may still take evidence of it.
    pub(super) fn overlap(&self) -> Span {
        Span::from(self.tau) + self.parameters.timeout()
    }

    /// How long after an interval its salt is released. The second τ is the margin for drift.
    pub(super) fn embargo(&self) -> Span {
        self.overlap() + self.tau.into()
    }

    /// How long after the last packet of an interval its salt's release can wait for our ports to count
    /// their drops, and still reach the clients in time.
    pub fn drop_wait(&self) -> Span {
        Span::from(self.tau) + self.parameters.drop_wait() - self.parameters.reach()
    }

    pub(super) fn permits(&self, from: IpAddr, order: &Order) -> Result<(), Refusal> {
        let admits = |grant: &&Grant| grant.from.iter().any(|net| net.contains(&from));
        let grants = || self.grants.iter().filter(admits);
        let granted = |prefix: &IpNet| {
            let mut remote = grants().flat_map(|grant| &grant.remote);
            *prefix == IpNet::from(from) || remote.any(|net| net.contains(prefix))
        };
        if grants().next().is_none() || !order.prefixes.iter().all(granted) {
            return Err(Refusal::NotAllowed);
        }
        let offered = self.parameters.settings();
        match (order.receiving && !offered.receiving_server)
            || (order.transmitting && !offered.transmitting_server)
        {
            true => Err(Refusal::NotOffered),
            false => Ok(()),
        }
    }
}
