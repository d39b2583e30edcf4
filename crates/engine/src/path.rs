//! A path to watch.

use std::net::SocketAddr;

use ed25519_dalek::VerifyingKey;
use ipnet::IpNet;
use pathproof_packet::{ClassRule, PathRule};
use pathproof_protocol::{Parameters, Terms};

/// The most paths at one site.
pub const MAX_PATHS: usize = 1000;

/// The most named classes on one path.
pub const MAX_CLASSES: usize = 16;

/// Names a path for as long as it is watched without a change. The peer takes a new one for a restart,
/// so draw it at random.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathId(pub u64);

impl PathId {
    /// Comes with an event that is of no path.
    pub(crate) const NONE: Self = Self(0);
}

/// Which packets make up a path, and how to judge them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// Which packets.
    pub rule: PathRule,
    /// How to judge them.
    pub parameters: Parameters,
    /// Where its server listens, and that server's public key. Without them, it leads to a peer.
    pub server: Option<(SocketAddr, VerifyingKey)>,
}

impl Path {
    /// The packets of `rule`, judged by the protocols that `parameters` name.
    pub fn new(rule: PathRule, parameters: Parameters) -> Self {
        Self {
            rule,
            parameters,
            server: None,
        }
    }

    /// The named classes, and one for all other packets.
    pub(crate) fn classes(&self) -> usize {
        self.rule.classes.len() + 1
    }

    /// What the peer's rule must say too, for both ends to count the same packets. Peers compare this
    /// text, so its form is part of the wire format.
    pub(crate) fn terms(&self) -> Terms {
        let rule = &self.rule;
        let prefixes =
            |prefixes: &[IpNet]| list(prefixes.iter().map(IpNet::trunc), |p| p.to_string());
        let class = |class: &ClassRule| {
            let protocols = list(class.protocols.iter(), |protocol| protocol.to_string());
            let ports = class.ports.iter().map(|ports| (ports.start(), ports.end()));
            let ports = list(ports, |(low, high)| format!("{low}-{high}"));
            format!("protocols {protocols} ports {ports}")
        };
        let classes: Vec<String> = rule.classes.iter().map(class).collect();
        let ignored: Vec<&str> = rule.ignore.into();
        [
            ("local", prefixes(&rule.local)),
            ("remote", prefixes(&rule.remote)),
            ("min_ttl", rule.min_ttl.to_string()),
            ("ignore", list(ignored, str::to_owned)),
            ("class", format!("[{}]", classes.join("; "))),
        ]
        .map(|(name, value)| (name.to_owned(), value))
        .into()
    }
}

/// A set as text, whatever order it was written in.
fn list<T: Ord>(items: impl IntoIterator<Item = T>, show: impl Fn(T) -> String) -> String {
    let items: std::collections::BTreeSet<T> = items.into_iter().collect();
    let items: Vec<String> = items.into_iter().map(show).collect();
    format!("[{}]", items.join(", "))
}

#[cfg(test)]
mod tests {
    use pathproof_packet::Ignore;
    use pathproof_protocol::Settings;

    use super::*;

    #[test]
    fn terms_keep_their_text_whatever_order_they_were_written_in() {
        let prefixes = ["2001:db8::/32", "192.0.2.7/24", "192.0.2.0/24"];
        let rule = PathRule {
            local: prefixes.map(|prefix| prefix.parse().unwrap()).into(),
            min_ttl: 4,
            ignore: Ignore::PORTS,
            classes: vec![ClassRule {
                protocols: vec![17, 6],
                ports: vec![5060..=5061, 53..=53],
            }],
            ..PathRule::default()
        };
        let terms = Path::new(rule, Parameters::new(Settings::default()).unwrap()).terms();
        let terms: Vec<String> = terms.iter().map(|(k, v)| format!("{k}={v}")).collect();
        let expected = [
            "class=[protocols [6, 17] ports [53-53, 5060-5061]]",
            "ignore=[checksums, ports]",
            "local=[192.0.2.0/24, 2001:db8::/32]",
            "min_ttl=4",
            "remote=[]",
        ];
        assert_eq!(terms, expected);
    }
}
