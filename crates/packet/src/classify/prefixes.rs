//! Longest prefix match over the prefixes of all paths.
//!
//! Prefixes nest or are disjoint, so they cut the address space into at most twice as many ranges,
//! each with one longest match.

use std::collections::BTreeMap;
use std::iter;
use std::net::IpAddr;

use ipnet::IpNet;

use super::{ranges::Ranges, rules::PathRule};
use crate::{ipv4, ipv6, packet::Packet};

/// Indexes [`Prefixes::nodes`].
pub(super) type NodeId = u32;

/// Stands above all prefixes, and is the match of an address that is in none.
const ROOT: NodeId = 0;

/// One prefix, and the paths that list it, in ascending order.
#[derive(Clone, Debug, Default)]
pub(super) struct Node {
    /// Absent at the root.
    pub prefix: Option<IpNet>,
    pub local_to: Vec<u32>,
    pub remote_to: Vec<u32>,
    /// The next shorter prefix that covers this one.
    parent: NodeId,
}

#[derive(Clone, Debug)]
pub(crate) struct Prefixes {
    /// Each comes after those that cover it.
    pub(super) nodes: Vec<Node>,
    v4: Ranges<u32>,
    v6: Ranges<u128>,
}

impl Prefixes {
    pub fn new(paths: &[PathRule]) -> Self {
        // In this order, a prefix comes just before those that it covers.
        let mut listed = BTreeMap::<IpNet, Node>::new();
        for (path, rule) in (0..).zip(paths) {
            for prefix in &rule.local {
                let node = listed.entry(prefix.trunc()).or_default();
                node.local_to.push(path);
            }
            for prefix in &rule.remote {
                let node = listed.entry(prefix.trunc()).or_default();
                node.remote_to.push(path);
            }
        }
        let mut this = Self {
            nodes: vec![Node::default()],
            v4: Ranges::new(ROOT),
            v6: Ranges::new(ROOT),
        };
        for (prefix, node) in listed {
            this.push(prefix, node);
        }
        this.v4.finish();
        this.v6.finish();
        this
    }

    fn push(&mut self, prefix: IpNet, node: Node) {
        let id = self.nodes.len() as NodeId;
        let parent = match prefix {
            IpNet::V4(net) => {
                let end = net.broadcast().to_bits().checked_add(1);
                self.v4.carve(net.network().to_bits(), end, id)
            }
            IpNet::V6(net) => {
                let end = net.broadcast().to_bits().checked_add(1);
                self.v6.carve(net.network().to_bits(), end, id)
            }
        };
        self.nodes.push(Node {
            prefix: Some(prefix),
            parent,
            ..node
        });
    }

    /// The longest matches of a packet's source and destination. Goes around `IpAddr`, whose
    /// unaligned copies cost more than the search.
    #[inline(always)]
    pub fn longest_matches(&self, packet: &Packet<'_>) -> (NodeId, NodeId) {
        if packet.is_ipv6() {
            let find = |at| self.v6.find(u128::from_be_bytes(packet.field(at)));
            (
                find(ipv6::ADDRESSES.start),
                find(ipv6::ADDRESSES.start + 16),
            )
        } else {
            let find = |at| self.v4.find(u32::from_be_bytes(packet.field(at)));
            (find(ipv4::ADDRESSES.start), find(ipv4::ADDRESSES.start + 4))
        }
    }

    /// The first of the addresses that have the same longest match for sure, and how far above it the last is.
    pub fn range_around(&self, address: IpAddr) -> (u128, u128) {
        match address {
            IpAddr::V4(address) => self.v4.around(address.to_bits()),
            IpAddr::V6(address) => self.v6.around(address.to_bits()),
        }
    }

    /// A prefix and those that cover it, longest first.
    pub(super) fn covering(&self, mut id: NodeId) -> impl Iterator<Item = &Node> {
        iter::from_fn(move || {
            let node = (id != ROOT).then(|| &self.nodes[id as usize])?;
            id = node.parent;
            Some(node)
        })
    }
}
