//! The `[[path]]` tables.

use std::collections::{BTreeSet, HashSet};
use std::net::SocketAddr;

use anyhow::{Context, Result, bail, ensure};
use ipnet::IpNet;
use pathproof_engine::{MAX_CLASSES, MAX_PATHS, Path};
use pathproof_link::{Peer, PublicKey};
use pathproof_packet::{ClassRule, Ignore, PathRule, PeerLink, find_overlap};
use pathproof_protocol::{Parameters, Settings};
use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::value::{
    Address, IpProtocol, List, Name, Period, PortRange, ProtocolName, SchemeName, Text,
};
use crate::units::{Prefix, Rate, networks};

/// The name of the class that is all of a path's traffic.
pub const ALL_CLASSES: &str = "all";

pub(super) const DEFAULT_MIN_TTL: u8 = 4;

/// The peers exchange their prefixes in one message, and this many keeps it under the link's limit.
const MAX_PREFIXES: usize = 20_000;

#[derive(Clone, Debug, PartialEq)]
pub struct PathConfig {
    pub name: String,
    pub peer: Peer,
    pub path: Path,
    /// In the order of the rule's classes.
    pub class_names: Vec<String>,
}

impl PathConfig {
    /// Whether its peer is a server, of which this site is a client.
    pub fn has_server(&self) -> bool {
        self.path.server.is_some()
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Table {
    name: Text<Name>,
    peer: Text<Address>,
    peer_key: Text<PublicKey>,
    local: List<Prefix>,
    remote: List<Prefix>,
    protocols: Option<List<ProtocolName>>,
    sketch: Option<Text<SchemeName>>,
    interval: Option<Text<Period>>,
    alpha: Option<Text<Rate>>,
    beta: Option<Text<Rate>>,
    delta: Option<Text<Rate>>,
    timeout: Option<Text<Period>>,
    max_wait: Option<Text<Period>>,
    min_ttl: Option<u8>,
    #[serde(default)]
    ignore: List<Ignore>,
    #[serde(default)]
    class: Vec<ClassTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ClassTable {
    name: Text<Name>,
    #[serde(default)]
    protocol: List<IpProtocol>,
    #[serde(default)]
    ports: List<PortRange>,
}

/// `both_ways` says that some port has only the addresses to tell a packet's direction by.
pub(super) fn resolve(
    tables: Vec<Table>,
    listen: SocketAddr,
    own_key: PublicKey,
    both_ways: bool,
) -> Result<Vec<PathConfig>> {
    ensure!(
        tables.len() <= MAX_PATHS,
        "there are {} paths, and a site takes {MAX_PATHS}; merge some, or run a second instance",
        tables.len()
    );
    let mut names = HashSet::new();
    let mut paths = Vec::new();
    for table in tables {
        let name = table.name.0.0.clone();
        ensure!(
            names.insert(name.clone()),
            "two paths are named {name:?}; rename one"
        );
        let path = table.resolve(listen, own_key, both_ways);
        paths.push(path.with_context(|| format!("path {name:?}"))?);
    }

    let rules: Vec<PathRule> = paths.iter().map(|path| path.path.rule.clone()).collect();
    if let Some(overlap) = find_overlap(&rules) {
        bail!(
            "paths {:?} and {:?} overlap: both cover the traffic between {} and {}; remove it from one",
            paths[overlap.first].name,
            paths[overlap.second].name,
            overlap.source,
            overlap.destination
        );
    }
    Ok(paths)
}

impl Table {
    fn resolve(
        self,
        listen: SocketAddr,
        own_key: PublicKey,
        both_ways: bool,
    ) -> Result<PathConfig> {
        let parameters = self.parameters()?;
        let [local, remote] = [self.local, self.remote].map(|list| networks(&list.0));
        check_prefixes(&local, &remote, both_ways)?;

        let peer = Peer {
            address: self.peer.0.0,
            key: self.peer_key.0,
            tag: tag(&local, &remote),
        };
        peer.check(listen, own_key)?;

        let ignore = self.ignore.0.into_iter().collect();
        let (class_names, classes) = classes(self.class, ignore)?;
        let rule = PathRule {
            local: local.into_iter().collect(),
            remote: remote.into_iter().collect(),
            min_ttl: self.min_ttl.unwrap_or(DEFAULT_MIN_TTL),
            ignore,
            peer_link: Some(PeerLink {
                peer: peer.address,
                listen_port: listen.port(),
            }),
            classes,
        };
        let mut path = Path::new(rule, parameters);
        path.server = parameters.settings().has_server().then(|| {
            let address = SocketAddr::new(peer.address.ip().to_canonical(), peer.address.port());
            (address, peer.key.verifying_key())
        });
        Ok(PathConfig {
            name: self.name.0.0,
            peer,
            path,
            class_names,
        })
    }

    fn parameters(&self) -> Result<Parameters> {
        let mut settings = Settings::default();
        if let Some(List(names)) = &self.protocols {
            settings.set_protocols(&Vec::from_iter(names.iter().map(|name| name.0)));
        }
        if let Some(Text(scheme)) = &self.sketch {
            ensure!(
                settings.sketch.replace(scheme.0).is_some(),
                "`sketch` is set, but is not among `protocols`; add it there, or remove the setting"
            );
        }
        for (setting, written) in [
            (&mut settings.interval, &self.interval),
            (&mut settings.timeout, &self.timeout),
            (&mut settings.max_wait, &self.max_wait),
        ] {
            *setting = written.as_ref().map_or(*setting, |Text(period)| period.0);
        }
        for (setting, written) in [
            (&mut settings.alpha, self.alpha),
            (&mut settings.beta, self.beta),
            (&mut settings.delta, self.delta),
        ] {
            *setting = written.map_or(*setting, |Text(rate)| rate.0);
        }
        Ok(Parameters::new(settings)?)
    }
}

fn check_prefixes(
    local: &BTreeSet<IpNet>,
    remote: &BTreeSet<IpNet>,
    both_ways: bool,
) -> Result<()> {
    let is_v4 = |prefix: &IpNet| prefix.addr().is_ipv4();
    for (name, prefixes, other_name, others) in [
        ("local", local, "remote", remote),
        ("remote", remote, "local", local),
    ] {
        ensure!(
            !prefixes.is_empty(),
            "`{name}` is empty; list the prefixes at that end"
        );
        let families: BTreeSet<bool> = others.iter().map(is_v4).collect();
        let is_alone = |prefix: &&IpNet| !others.is_empty() && !families.contains(&is_v4(prefix));
        if let Some(alone) = prefixes.iter().find(is_alone) {
            bail!(
                "`{name}` has {alone}, but `{other_name}` has no prefix of that IP version, so its \
                 traffic would go unwatched; add one, or remove it"
            );
        }
    }
    ensure!(
        local.len() + remote.len() <= MAX_PREFIXES,
        "it has more than {MAX_PREFIXES} prefixes; aggregate them, or split the path"
    );
    if let Some(shared) = local.intersection(remote).next().filter(|_| both_ways) {
        bail!(
            "{shared} is in both `local` and `remote`, so a port that sees both directions cannot \
             tell them apart; narrow one, or set `sees` on each port"
        );
    }
    Ok(())
}

fn classes(tables: Vec<ClassTable>, ignore: Ignore) -> Result<(Vec<String>, Vec<ClassRule>)> {
    ensure!(
        tables.len() <= MAX_CLASSES,
        "it has {} classes, and a path takes {MAX_CLASSES}; merge some",
        tables.len()
    );
    let (mut names, mut rules) = (Vec::new(), Vec::new());
    for table in tables {
        let name = table.name.0.0;
        let rule = ClassRule {
            protocols: table.protocol.0.iter().map(|number| number.0).collect(),
            ports: table.ports.0.into_iter().map(|range| range.0).collect(),
        };
        ensure!(
            name != ALL_CLASSES && !names.contains(&name),
            "the class name {name:?} is taken; choose another"
        );
        ensure!(
            rule != ClassRule::default(),
            "class {name:?} would match every packet; give it a `protocol` or `ports`"
        );
        ensure!(
            !rules.contains(&rule),
            "class {name:?} matches what an earlier class does, so it would stay empty; remove it"
        );
        ensure!(
            rule.ports.is_empty() || !ignore.contains(Ignore::PORTS),
            "class {name:?} goes by ports, which `ignore` says may change on the way; remove one of them"
        );
        names.push(name);
        rules.push(rule);
    }
    Ok((names, rules))
}

/// What both sites call the path on the peer link, whatever each has named it. Part of the wire format.
fn tag(local: &BTreeSet<IpNet>, remote: &BTreeSet<IpNet>) -> [u8; 32] {
    let mut hash = Sha256::new();
    for end in [local.min(remote), local.max(remote)] {
        end.iter()
            .for_each(|prefix| hash.update(format!("{prefix} ")));
        hash.update("\n");
    }
    hash.finalize().into()
}
