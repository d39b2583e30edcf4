//! Where a packet is counted.

use serde::{Deserialize, Serialize};

/// Which way a packet crosses a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// From a local address to a remote one.
    Outbound,
    /// From a remote address to a local one.
    Inbound,
}

/// Which directions of traffic arrive on a port.
///
/// A port that sees one direction is safe from an attacker who sends packets with local source
/// addresses back into the site, to swell the count of packets sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sees {
    /// Both, as on a merged mirror port. The addresses decide.
    #[default]
    Both,
    /// Only packets that leave the site.
    Outbound,
    /// Only packets that enter the site.
    Inbound,
}

/// Where a packet is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Route {
    /// The index of the path's rule.
    pub path: usize,
    /// Which way the packet goes.
    pub direction: Direction,
    /// 0 for no named class, or else 1 + the index of the class's rule.
    pub class: usize,
}

/// Numbers the directions of all paths.
#[doc(hidden)]
#[inline]
pub fn stream(path: usize, direction: Direction) -> usize {
    2 * path + usize::from(direction == Direction::Inbound)
}
