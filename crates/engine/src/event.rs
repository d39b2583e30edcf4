//! What a site's control tells its caller.

use std::collections::VecDeque;
use std::net::SocketAddr;

use pathproof_protocol::{Delays, Lane, Outcome, Rejection, Settlement};

use crate::path::PathId;

pub(crate) type Events = VecDeque<(PathId, Event)>;

/// Something for the caller to do, or to know, about one path.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// Send this to the path's peer.
    Send(Lane, Vec<u8>),
    /// The two sites are out of step. End the connection, and bring up a new one.
    Reconnect,
    /// An interval of a class has been judged.
    Judged(Outcome),
    /// The delays of an interval's probes, for the class of this number. It follows their verdict.
    Timed(usize, Box<Delays>),
    /// A seam has been settled, or given up.
    Seam(Settlement),
    /// An outbound interval has been planned under the key with this check value, which tells keys
    /// apart and says nothing of them.
    Keyed(u64),
    /// Send this datagram, from the site's UDP port. It may be of no path.
    Datagram(SocketAddr, Vec<u8>),
    /// The path's server has answered well.
    Up,
    /// It has not, and this is why.
    Down(String),
    /// A datagram from the path's server was dropped.
    Rejected(Rejection),
    /// A datagram that was of no path was dropped.
    Stray(Rejection),
}
