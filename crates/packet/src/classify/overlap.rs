//! Paths that compete for the same packets.

use std::collections::{BTreeMap, HashMap};

use ipnet::IpNet;

use super::rules::PathRule;

/// Two paths that both claim the packets from `source` to `destination`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Overlap {
    /// The index of the earlier path.
    pub first: usize,
    /// The index of the later path.
    pub second: usize,
    /// A local prefix of the later path.
    pub source: IpNet,
    /// A remote prefix of the later path.
    pub destination: IpNet,
}

/// Finds two paths that claim the same pair of prefixes, in the same or in opposite directions.
/// Prefixes that only nest are no overlap: the longer one wins.
pub fn find_overlap(paths: &[PathRule]) -> Option<Overlap> {
    // A side is a path's local list (false) or its remote list (true), for IPv4 or for IPv6.
    let mut listed_by = HashMap::<IpNet, Vec<(usize, bool)>>::new();
    for (second, rule) in paths.iter().enumerate() {
        let sides_sharing = |prefixes: &[IpNet]| {
            let mut sides = BTreeMap::new();
            for prefix in prefixes.iter().map(IpNet::trunc) {
                for &(path, is_remote) in listed_by.get(&prefix).into_iter().flatten() {
                    let is_ipv6 = prefix.addr().is_ipv6();
                    sides.entry((path, is_remote, is_ipv6)).or_insert(prefix);
                }
            }
            sides
        };
        let sharing_remote = sides_sharing(&rule.remote);
        for ((first, is_remote, is_ipv6), source) in sides_sharing(&rule.local) {
            if let Some(&destination) = sharing_remote.get(&(first, !is_remote, is_ipv6)) {
                return Some(Overlap {
                    first,
                    second,
                    source,
                    destination,
                });
            }
        }
        for (prefixes, is_remote) in [(&rule.local, false), (&rule.remote, true)] {
            for prefix in prefixes {
                let sides = listed_by.entry(prefix.trunc()).or_default();
                sides.push((second, is_remote));
            }
        }
    }
    None
}
