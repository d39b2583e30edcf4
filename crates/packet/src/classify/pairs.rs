//! From the prefixes of a source and a destination to a path and a direction.
//!
//! Pairs of prefixes are never listed, since one path of 5,000 by 5,000 would make 25 million.
//! A pair belongs to the path that both of its prefixes name.

use std::cmp::Ordering;

use super::prefixes::{NodeId, Prefixes};
use super::route::{Direction, Sees};
use crate::skip::Skip;

pub(super) type Choice = Result<(u32, Direction), Skip>;

#[derive(Clone, Copy)]
struct Match {
    path: u32,
    destination_len: u8,
    source_len: u8,
}

pub(super) fn choose(
    prefixes: &Prefixes,
    source: NodeId,
    destination: NodeId,
    sees: Sees,
) -> Choice {
    let best = |direction| best_match(prefixes, source, destination, direction);
    let only = |seen, unseen| match best(seen) {
        Some(found) => Ok((found.path, seen)),
        None if best(unseen).is_some() => Err(Skip::WrongDirection),
        None => Err(Skip::NoPath),
    };
    match sees {
        Sees::Outbound => only(Direction::Outbound, Direction::Inbound),
        Sees::Inbound => only(Direction::Inbound, Direction::Outbound),
        Sees::Both => match (best(Direction::Outbound), best(Direction::Inbound)) {
            (None, None) => Err(Skip::NoPath),
            (Some(outbound), None) => Ok((outbound.path, Direction::Outbound)),
            (None, Some(inbound)) => Ok((inbound.path, Direction::Inbound)),
            (Some(outbound), Some(inbound)) => more_specific(outbound, inbound),
        },
    }
}

/// Ranks by destination, then source. Ranking by remote, then local, would give different answers
/// at the two ends.
fn best_match(
    prefixes: &Prefixes,
    source: NodeId,
    destination: NodeId,
    direction: Direction,
) -> Option<Match> {
    prefixes.covering(destination).find_map(|to| {
        prefixes.covering(source).find_map(|from| {
            let path = match direction {
                Direction::Outbound => first_common(&from.local_to, &to.remote_to),
                Direction::Inbound => first_common(&from.remote_to, &to.local_to),
            }?;
            Some(Match {
                path,
                destination_len: to.prefix?.prefix_len(),
                source_len: from.prefix?.prefix_len(),
            })
        })
    })
}

fn more_specific(outbound: Match, inbound: Match) -> Choice {
    let by_destination = outbound.destination_len.cmp(&inbound.destination_len);
    let by_source = outbound.source_len.cmp(&inbound.source_len);
    // With a branch's 10.1/16 inside the remote 10/8, a packet between two of the branch's hosts
    // is outbound by its source and inbound by its destination. It never crosses the path.
    if outbound.path == inbound.path && by_destination == by_source.reverse() {
        return Err(Skip::AmbiguousDirection);
    }
    match by_destination.then(by_source) {
        Ordering::Greater => Ok((outbound.path, Direction::Outbound)),
        Ordering::Less => Ok((inbound.path, Direction::Inbound)),
        Ordering::Equal => Err(Skip::AmbiguousDirection),
    }
}

/// A site's own prefix is often on every path, and a remote one on a single path.
fn first_common(a: &[u32], b: &[u32]) -> Option<u32> {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let mut paths = short.iter().copied();
    paths.find(|path| long.binary_search(path).is_ok())
}
