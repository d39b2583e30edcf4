//! The `[server]` table, and what a server's protocols ask of a site at either end.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use pathproof_engine::Offer;
use pathproof_packet::{Ignore, Parser, PathRule};
use pathproof_protocol::salted::{Format, Grant, MAX_PREFIXES, Service};
use pathproof_protocol::{Parameters, Protocol, Settings};
use serde::Deserialize;

use super::path::{DEFAULT_MIN_TTL, PathConfig};
use super::port::Attachment;
use super::value::{Address, EncodingName, List, Period, ProtocolName, Text};
use crate::units::{Prefix, networks};

const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::UNSPECIFIED), 7745);

#[derive(Debug, PartialEq)]
pub struct ServerConfig {
    pub listen: SocketAddr,
    pub offer: Offer,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    listen: Option<Text<Address>>,
    protocols: Option<List<ProtocolName>>,
    local: List<Prefix>,
    interval: Option<Text<Period>>,
    timeout: Option<Text<Period>>,
    tau: Option<Text<Period>>,
    min_ttl: Option<u8>,
    #[serde(default)]
    ignore: List<Ignore>,
    ack_rate: Option<u32>,
    mtu: Option<u16>,
    #[serde(default)]
    multi_mac: MultiMac,
    #[serde(default)]
    allow: Vec<Allow>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct MultiMac {
    encoding: Option<Text<EncodingName>>,
    keys: Option<u16>,
    bits_per_key: Option<u8>,
    held: Option<u16>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Allow {
    from: List<Prefix>,
    #[serde(default)]
    remote: List<Prefix>,
}

impl Table {
    pub fn resolve(self, link: SocketAddr, ports: &[Attachment]) -> Result<ServerConfig> {
        let listen = self.listen.as_ref().map_or(DEFAULT_LISTEN, |at| at.0.0);
        ensure!(
            ![0, link.port()].contains(&listen.port()),
            "`listen` needs a fixed port, other than the peer link's"
        );
        let mut service = self.service()?;
        let grant = |allow: Allow| Grant {
            from: networks(&allow.from.0),
            remote: networks(&allow.remote.0),
        };
        service.grants = self.allow.into_iter().map(grant).collect();
        ensure!(
            service.grants.iter().any(|grant| !grant.from.is_empty()),
            "no one may subscribe; add a [[server.allow]] with `from`"
        );

        let rule = PathRule {
            local: networks(&self.local.0),
            min_ttl: self.min_ttl.unwrap_or(DEFAULT_MIN_TTL),
            ignore: self.ignore.0.into_iter().collect(),
            ..PathRule::default()
        };
        ensure!(
            !rule.local.is_empty(),
            "`local` is empty; list the prefixes behind the server"
        );
        check_end(&rule, service.parameters.settings(), ports)?;
        let mut offer = Offer::new(service, rule);
        offer.mtu = self.mtu.map_or(offer.mtu, usize::from);
        let mtu = offer.mtu;
        ensure!(mtu >= 576, "`mtu` is {mtu}; no IP path is under 576");
        Ok(ServerConfig { listen, offer })
    }

    fn service(&self) -> Result<Service> {
        let protocols = match &self.protocols {
            Some(List(names)) => names.iter().map(|name| name.0).collect(),
            None => vec![Protocol::ReceivingServer],
        };
        ensure!(
            protocols.iter().all(|protocol| protocol.has_server()),
            "`protocols` may name receiving-server and transmitting-server; the others need a [[path]]"
        );
        let period =
            |written: &Option<Text<Period>>, default| written.as_ref().map_or(default, |p| p.0.0);
        let mut settings = Settings::default();
        settings.set_protocols(&protocols);
        settings.interval = period(&self.interval, settings.interval);
        settings.timeout = period(&self.timeout, settings.timeout);

        let mut service = Service::new(Parameters::new(settings)?);
        let (mac, (encoding, keys, bits_per_key)) = (&self.multi_mac, service.format.into());
        service.tau = period(&self.tau, service.tau);
        service.ack_rate = self.ack_rate.unwrap_or(service.ack_rate);
        service.keys_held = mac.held.unwrap_or(service.keys_held);
        service.format = Format::new(
            mac.encoding.as_ref().map_or(encoding, |name| name.0.0),
            mac.keys.unwrap_or(keys),
            mac.bits_per_key.unwrap_or(bits_per_key),
        )
        .context("`multi_mac`")?;
        service.check()?;
        Ok(service)
    }
}

/// For a path to a server. Its datagrams go by this site's own server's socket, if it has one.
pub(super) fn check_client(
    path: &PathConfig,
    own: Option<&ServerConfig>,
    ports: &[Attachment],
) -> Result<()> {
    ensure!(
        path.class_names.is_empty(),
        "a server's protocols have no classes; remove them"
    );
    let is_ipv6 = path.peer.address.ip().to_canonical().is_ipv6();
    ensure!(
        !(is_ipv6 && own.is_some_and(|own| own.listen.is_ipv4())),
        "`peer` is IPv6, and this site's [server] `listen` is not; use \"[::]:7745\""
    );
    check_end(&path.path.rule, path.path.parameters.settings(), ports)
}

fn check_end(rule: &PathRule, settings: &Settings, ports: &[Attachment]) -> Result<()> {
    ensure!(
        rule.local.len().max(rule.remote.len()) <= MAX_PREFIXES,
        "a server's protocols take {MAX_PREFIXES} prefixes at each end; aggregate them"
    );
    // The management core ticks every 20 ms, and half of `timeout` without a tick is a stall.
    ensure!(
        settings.timeout >= Duration::from_millis(200),
        "`timeout` must be at least 200ms for a server's protocols"
    );
    let can_rewrite = |attachment: &Attachment| matches!(attachment, Attachment::InLine(pair) if pair.iter().all(|port| port.parser == Parser::default()));
    ensure!(
        !settings.transmitting_server || ports.iter().all(can_rewrite),
        "transmitting-server changes packets, so every port must be in line and open no tunnel; set \
         `forward_to`, and remove `decapsulate`"
    );
    Ok(())
}
