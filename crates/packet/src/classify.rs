//! Which path, direction and class a packet belongs to.

mod overlap;
mod pairs;
mod prefixes;
mod quick;
mod ranges;
mod route;
mod rules;
mod trie;

use std::array::from_fn;

pub use self::overlap::{Overlap, find_overlap};
use self::prefixes::Prefixes;
use self::quick::{NO_PATH, Quick, UNKNOWN, across};
pub use self::route::{Direction, Route, Sees, stream};
pub use self::rules::{ClassRule, PathRule, PeerLink};
use crate::packet::{Packet, flag};
use crate::{ignore::Ignore, invariant::Invariant, ipv4, ipv6, skip::Skip};

/// The most packets that are routed at once.
const PLACES: usize = u32::BITS as usize;

const DIRECTIONS: [Direction; 2] = [Direction::Outbound, Direction::Inbound];

/// Sorts packets into paths and classes, such that the two ends of a path agree.
///
/// The longest destination prefix wins, among the paths whose source prefix matches too; then the
/// longest source prefix; then the earlier path, a tie that [`find_overlap`] finds in advance.
#[derive(Clone, Debug)]
pub struct Classifier {
    paths: Vec<PathRule>,
    pub(crate) prefixes: Prefixes,
    quick: Quick,
    /// By [`stream`].
    guards: Vec<Guard>,
}

/// What tells, in eight bytes, that a packet needs nothing else of its path's rule.
#[derive(Clone, Copy, Debug)]
struct Guard {
    /// A packet with these ports may be the peer link's.
    link_ports: u32,
    /// Above every TTL if the path has classes or ignores a field.
    min_ttl: u32,
}

/// Packets come in trains. While their addresses under `mask` are `known`, one lookup serves.
struct Train<const WORDS: usize> {
    known: [u64; WORDS],
    mask: [u64; WORDS],
    stream: u32,
    guard: Guard,
}

#[inline(always)]
fn words<const WORDS: usize>(bytes: &[u8]) -> [u64; WORDS] {
    from_fn(|word| u64::from_ne_bytes(bytes.as_chunks().0[word]))
}

impl Guard {
    const SHUT: Self = Self {
        link_ports: 0,
        min_ttl: u32::MAX,
    };
}

impl Classifier {
    /// Builds the lookup tables, in memory proportional to the number of prefixes.
    pub fn new(paths: impl IntoIterator<Item = PathRule>) -> Self {
        let paths: Vec<_> = paths.into_iter().collect();
        let prefixes = Prefixes::new(&paths);
        let guard = |rule: &PathRule, direction| Guard {
            link_ports: u32::from_ne_bytes(rule.link_ports(direction)),
            min_ttl: match rule.classes.is_empty() && rule.ignore.is_empty() {
                true => rule.min_ttl.into(),
                false => u32::MAX,
            },
        };
        let both_ways = |rule| DIRECTIONS.map(|direction| guard(rule, direction));
        Self {
            guards: paths.iter().flat_map(both_ways).collect(),
            quick: Quick::new(&prefixes, paths.len()),
            paths,
            prefixes,
        }
    }

    /// The rules, as [`Route::path`] indexes them.
    #[inline]
    pub fn paths(&self) -> &[PathRule] {
        &self.paths
    }

    /// Where to count a packet from a port that `sees` those directions, or why not to.
    #[inline(always)]
    pub fn classify(&self, packet: &Packet<'_>, sees: Sees) -> Result<Route, Skip> {
        let keys = self.quick.keys(&self.prefixes, packet);
        let (path, direction) = match self.quick.choose(keys, sees) {
            NO_PATH => return Err(Skip::NoPath),
            UNKNOWN => self.choose_slowly(*packet, sees)?,
            stream => (stream / 2, DIRECTIONS[stream as usize % 2]),
        };
        let path = path as usize;
        let rule = &self.paths[path];
        if let Some(link) = &rule.peer_link
            && link.carries(packet, direction)
        {
            return Err(Skip::PeerLink);
        }
        if packet.ttl() < rule.min_ttl {
            return Err(Skip::LowTtl);
        }
        Ok(Route {
            path,
            direction,
            class: rule.class_of(packet),
        })
    }

    /// Gives `each` the place, [`stream`] and invariant of the packets that have at most `longest` bytes, no
    /// class and nothing unusual. Returns the places of the others, as bits: [`Self::classify`] takes those.
    /// It reads no rule, so it stays in the cache with many paths.
    #[doc(hidden)]
    #[inline(always)]
    pub fn route_plain<'a>(
        &self,
        packets: &[Packet<'a>],
        sees: Sees,
        longest: usize,
        mut each: impl FnMut(usize, u32, Invariant<'a>),
    ) -> u32 {
        let packets = &packets[..packets.len().min(PLACES)];
        let route = |is_ipv6, each: &mut _| match (is_ipv6, self.quick.is_tabulated()) {
            (false, true) => self.route_family::<1, true>(packets, sees, longest, each),
            (false, false) => self.route_family::<1, false>(packets, sees, longest, each),
            (true, true) => self.route_family::<4, true>(packets, sees, longest, each),
            (true, false) => self.route_family::<4, false>(packets, sees, longest, each),
        };
        let starts_ipv6 = packets.first().is_some_and(Packet::is_ipv6);
        match route(starts_ipv6, &mut each) {
            0 => 0,
            others => others & route(!starts_ipv6, &mut each),
        }
    }

    /// The same, for the packets whose two addresses take so many words, with few prefixes or many.
    #[inline(never)]
    fn route_family<'a, const WORDS: usize, const FEW: bool>(
        &self,
        packets: &[Packet<'a>],
        sees: Sees,
        longest: usize,
        each: &mut impl FnMut(usize, u32, Invariant<'a>),
    ) -> u32 {
        let (flags, addresses, header_len) = match WORDS {
            1 => (0, ipv4::ADDRESSES, ipv4::HEADER_LEN),
            _ => (flag::IPV6, ipv6::ADDRESSES, ipv6::HEADER_LEN),
        };
        // Large tables miss the cache. In a short loop of their own, all the misses overlap.
        let (mut from, mut to) = ([0; PLACES], [0; PLACES]);
        for (packet, place) in packets.iter().zip(0..PLACES) {
            if !FEW && packet.flags == flags {
                let packet = Packet { flags, ..*packet };
                [from[place], to[place]] = self.quick.keys(&self.prefixes, &packet);
            }
        }
        let streams: [u16; PLACES] = from_fn(|place| across(from[place], to[place], sees));
        let mut train = Train {
            known: [u64::MAX; WORDS],
            mask: [0; WORDS],
            stream: 0,
            guard: Guard::SHUT,
        };
        let mut others = 0;
        for (packet, place) in packets.iter().zip(0..PLACES) {
            if packet.flags != flags
                || packet.bytes.len() < header_len + 4
                || packet.declared_len() > longest
            {
                others |= 1 << place;
                continue;
            }
            let packet = Packet {
                flags,
                transport: header_len as u16,
                ..*packet
            };
            let own: [u64; WORDS] = words(&packet.bytes[addresses.clone()]);
            if !FEW {
                train.stream = streams[place].into();
                train.guard = self.guard(train.stream);
            } else if (0..WORDS).any(|word| own[word] & train.mask[word] != train.known[word]) {
                self.start_train(&packets[place], own, sees, &mut train);
            }
            let Train { stream, guard, .. } = train;
            if u32::from_ne_bytes(packet.field(header_len)) != guard.link_ports
                && u32::from(packet.ttl()) >= guard.min_ttl
                && let Some(invariant) = packet.invariant(Ignore::NONE)
            {
                each(place, stream, invariant);
            } else {
                others |= 1 << place;
            }
        }
        others
    }

    #[inline(always)]
    fn guard(&self, stream: u32) -> Guard {
        *self.guards.get(stream as usize).unwrap_or(&Guard::SHUT)
    }

    /// Out of line, so that the loop over a train keeps its registers.
    #[inline(never)]
    fn start_train<const WORDS: usize>(
        &self,
        packet: &Packet<'_>,
        addresses: [u64; WORDS],
        sees: Sees,
        train: &mut Train<WORDS>,
    ) {
        let (keys, mut masks) = (self.quick.keys(&self.prefixes, packet), [0; 32]);
        for (mask, key) in masks.chunks_exact_mut(4 * WORDS).zip(keys) {
            mask.copy_from_slice(&self.quick.mask(key)[..4 * WORDS]);
        }
        train.stream = self.quick.choose(keys, sees);
        train.guard = self.guard(train.stream);
        train.mask = words(&masks);
        train.known = from_fn(|word| addresses[word] & train.mask[word]);
    }

    #[inline(never)]
    fn choose_slowly(&self, packet: Packet<'_>, sees: Sees) -> pairs::Choice {
        let (source, destination) = self.prefixes.longest_matches(&packet);
        // The trie may have left a prefix out.
        let keys = self.quick.keys_of(source, destination);
        match self.quick.choose(keys, sees) {
            NO_PATH | UNKNOWN => pairs::choose(&self.prefixes, source, destination, sees),
            stream => Ok((stream / 2, DIRECTIONS[stream as usize % 2])),
        }
    }
}
