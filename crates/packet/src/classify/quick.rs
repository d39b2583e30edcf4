//! The choice of [`pairs`](super::pairs) for nearly all packets, from tables that stay in the cache.
//!
//! Each address's longest prefix has a 16-bit *key*. Where prefixes are few, that is its number, and the
//! choice for every pair is worked out in advance. Otherwise it says on which sides the prefix is, and
//! whose it is, which settles all but nested paths.

use std::hint::select_unpredictable;

use ipnet::IpNet;

use super::pairs::{self, Choice};
use super::prefixes::{NodeId, Prefixes};
use super::route::{Sees, stream};
use super::trie::{MIN_VALUE, Trie};
use crate::{ipv4, packet::Packet, skip::Skip};

const MAX_TABULATED: usize = 64;

/// A key's two high bits: whether any path lists the prefix, or one that covers it, on this side.
const LOCAL: u16 = MIN_VALUE;
const REMOTE: u16 = 2 * MIN_VALUE;

/// Its other bits: 0 if every path lists the prefix, or else 1 + the one path that does. A key with
/// both sides tells nothing.
const OWNER: u16 = MIN_VALUE - 1;

/// Results above every stream.
pub(super) const NO_PATH: u32 = u32::MAX;
pub(super) const UNKNOWN: u32 = u32::MAX - 1;

type Table = [[u32; MAX_TABULATED]; MAX_TABULATED];

#[derive(Clone, Debug)]
pub(super) struct Quick {
    /// For each node.
    keys: Vec<u16>,
    v4: Trie,
    /// By [`Sees`], source and destination. Empty when there are many prefixes.
    tables: Vec<Table>,
    /// For each key of those tables, a netmask: addresses that agree under it have the same key.
    masks: [[u8; 16]; MAX_TABULATED],
}

impl Quick {
    pub fn new(prefixes: &Prefixes, paths: usize) -> Self {
        let (nodes, mut tables) = (prefixes.nodes.len(), Vec::new());
        let (mut keys, mut masks) = (vec![0], [[u8::MAX; _]; _]);
        if nodes <= MAX_TABULATED {
            keys.extend((1..nodes as u16).map(|node| MIN_VALUE + node));
            for (mask, node) in masks.iter_mut().zip(&prefixes.nodes).skip(1) {
                let all = prefixes.nodes.iter().filter_map(|node| node.prefix);
                let inside =
                    all.filter(|inner| node.prefix.is_some_and(|outer| outer.contains(inner)));
                let longest = inside.map(|inner| inner.prefix_len()).max().unwrap_or(128);
                *mask = (!u128::MAX.unbounded_shr(longest.into())).to_be_bytes();
            }
            for sees in [Sees::Both, Sees::Outbound, Sees::Inbound] {
                let mut table = [[UNKNOWN; _]; _];
                for source in 0..nodes as NodeId {
                    for destination in 0..nodes as NodeId {
                        let choice = pairs::choose(prefixes, source, destination, sees);
                        table[source as usize][destination as usize] = encode(choice);
                    }
                }
                tables.push(table);
            }
        } else {
            keys.extend((1..nodes as NodeId).map(|node| key_of(prefixes, node, paths)));
        }
        let mut v4 = Trie::new();
        for (node, &key) in prefixes.nodes.iter().zip(&keys) {
            if let Some(IpNet::V4(prefix)) = node.prefix {
                v4.insert(prefix, key);
            }
        }
        Self {
            keys,
            v4,
            tables,
            masks,
        }
    }

    pub fn is_tabulated(&self) -> bool {
        !self.tables.is_empty()
    }

    /// The keys of a packet's source and destination.
    #[inline(always)]
    pub fn keys(&self, prefixes: &Prefixes, packet: &Packet<'_>) -> [u16; 2] {
        if packet.is_ipv6() {
            let (source, destination) = prefixes.longest_matches(packet);
            self.keys_of(source, destination)
        } else {
            let addresses = packet.bytes[ipv4::ADDRESSES].as_chunks().0;
            [self.v4.find(&addresses[0]), self.v4.find(&addresses[1])]
        }
    }

    #[inline(always)]
    pub fn keys_of(&self, source: NodeId, destination: NodeId) -> [u16; 2] {
        [self.keys[source as usize], self.keys[destination as usize]]
    }

    /// Addresses that agree with one of this key in these bits have this key too.
    #[inline(always)]
    pub fn mask(&self, key: u16) -> &[u8; 16] {
        &self.masks[usize::from(key) % MAX_TABULATED]
    }

    /// The [`stream`] from a source of one key to a destination of another, [`NO_PATH`] or [`UNKNOWN`].
    #[inline(always)]
    pub fn choose(&self, [from, to]: [u16; 2], sees: Sees) -> u32 {
        if let Some(table) = self.tables.get(sees as usize) {
            return table[usize::from(from) % MAX_TABULATED][usize::from(to) % MAX_TABULATED];
        }
        let stream = across(from, to, sees);
        if stream != u16::MAX {
            return stream.into();
        }
        let is_within = [LOCAL, REMOTE]
            .iter()
            .any(|&side| [from & !OWNER, to & !OWNER] == [side; 2]);
        if from == 0 || to == 0 || is_within {
            NO_PATH
        } else {
            UNKNOWN
        }
    }
}

/// With many prefixes, the [`stream`] between a local and a remote key of one path, or else `u16::MAX`.
/// It has no branch, so a burst's keys go through it side by side.
#[inline(always)]
pub(super) fn across(from: u16, to: u16, sees: Sees) -> u16 {
    let seen = match sees {
        Sees::Both => LOCAL | REMOTE,
        Sees::Outbound => LOCAL,
        Sees::Inbound => REMOTE,
    };
    let is_across = (LOCAL..LOCAL | REMOTE).contains(&from) & (from ^ to >= LOCAL | REMOTE);
    let (least, owner) = (
        (from & OWNER).min(to & OWNER),
        (from & OWNER).max(to & OWNER),
    );
    let is_owned = ((least == 0) | (least == owner)) & (owner != 0);
    let stream = (2 * owner + from / REMOTE).wrapping_sub(2);
    select_unpredictable(is_across & is_owned & (from & seen != 0), stream, u16::MAX)
}

fn encode(choice: Choice) -> u32 {
    match choice {
        Ok((path, direction)) => stream(path as usize, direction) as u32,
        Err(Skip::NoPath) => NO_PATH,
        Err(_) => UNKNOWN,
    }
}

fn key_of(prefixes: &Prefixes, id: NodeId, paths: usize) -> u16 {
    let node = &prefixes.nodes[id as usize];
    let (side, list) = if prefixes.covering(id).all(|node| node.remote_to.is_empty()) {
        (LOCAL, &node.local_to)
    } else if prefixes.covering(id).all(|node| node.local_to.is_empty()) {
        (REMOTE, &node.remote_to)
    } else {
        return LOCAL | REMOTE;
    };
    match list[..] {
        [path] if path < OWNER.into() => side | (path as u16 + 1),
        _ if list.len() == paths && list.is_sorted_by(|a, b| a < b) => side,
        _ => LOCAL | REMOTE,
    }
}
