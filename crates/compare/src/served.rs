//! A client at the sender's end, and a receiving server at the other.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use ed25519_dalek::SigningKey;
use getrandom::SysRng;
use ipnet::{Ipv4Net, Ipv6Net};
use pathproof_engine::{Memory, Offer, Path, PathId};
use pathproof_protocol::salted::{Grant, MAX_PREFIXES, Service};
use pathproof_protocol::{Parameters, Protocol, Span, Time};
use rand::RngExt;
use rand::rand_core::UnwrapErr;

use crate::error::Cause;
use crate::options::Options;
use crate::sides::{RECEIVED, SENT, SIDES};
use crate::site::Site;

/// By side. No packet has port 0, so none is taken for one of their datagrams.
const ADDRESSES: [SocketAddr; 2] = [
    SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::UNSPECIFIED), 0),
    SocketAddr::new(std::net::IpAddr::V6(Ipv6Addr::UNSPECIFIED), 0),
];

/// Starts a client and its server, whose intervals begin on whole multiples of their length.
///
/// Returns them, and when they start: early enough to judge from time zero on.
pub fn start(options: &Options) -> Result<([Site; 2], Time), Cause> {
    let rules = SIDES.map(|side| options.rule(side));
    if rules[SENT].local.len() > MAX_PREFIXES {
        return Err(Cause::TooManyPrefixes);
    }
    let mut settings = options.settings;
    settings.set_protocols(&[Protocol::ReceivingServer]);
    // A server's interval must outlast the timeout.
    let half = Duration::from_millis(settings.interval.as_millis() as u64 / 2);
    settings.timeout = settings.timeout.min(half);
    let parameters = Parameters::new(settings)?;
    let mut service = Service::new(parameters);
    service.tau = parameters.settings().timeout;
    service.ack_rate = u32::MAX;
    let anywhere = vec![Ipv4Net::default().into(), Ipv6Net::default().into()];
    service.grants = vec![Grant {
        from: anywhere.clone(),
        remote: anywhere,
    }];

    let interval = parameters.interval();
    let now =
        Time::default() - interval * (4 + Span::from_millis(4000).as_nanos() / interval.as_nanos());
    let [mut client, mut server] = SIDES.map(|_| Site::new(Memory::default()));
    [client.address, server.address] = ADDRESSES.map(Some);
    // Lined up by their median delay, half of the packets seem to arrive before they were sent, and a
    // server has no salt for those at a cut.
    server.lag = parameters.settings().timeout.into();
    let key = Arc::new(SigningKey::from_bytes(&UnwrapErr(SysRng).random()));
    let [sent, received] = rules;
    let mut path = Path::new(sent, parameters);
    path.server = Some((ADDRESSES[RECEIVED], key.verifying_key()));
    (client.control.set_paths(now, &[(PathId(0), path)])).map_err(Cause::Path)?;
    (server.control).serve(now, Offer::new(service, received), key);
    Ok(([client, server], now))
}
