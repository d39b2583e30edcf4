//! The far end of a path.

use std::net::SocketAddr;

use crate::public_key::PublicKey;

/// The most paths that one link carries.
pub const MAX_PATHS: usize = 1000;

/// The owner's name for a path. It never goes on the wire.
pub type PeerId = u64;

/// What both sites call a path on the wire.
pub(crate) type Tag = [u8; 32];

/// The far end of one path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Peer {
    /// Where the other site listens.
    pub address: SocketAddr,
    /// The key that it must prove.
    pub key: PublicKey,
    /// Tells apart the paths that share a peer. Equal at both ends of a path.
    pub tag: [u8; 32],
}

/// Why a path cannot be added. The caller adds the path's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PeerError {
    /// The peer's key is this site's.
    #[error("`peer_key` is this site's own key; give the public key of the other site")]
    OwnKey,
    /// The address names no single socket.
    #[error("`peer` {0} cannot be dialled; give the other site's own address and `listen` port")]
    Address(SocketAddr),
    /// The link's socket is of the other address family.
    #[error(
        "`peer` {peer} cannot be reached from `listen` {listen}, as one is IPv4 and the other \
         IPv6; listen on \"[::]:{}\" to reach both", listen.port()
    )]
    Family {
        /// The peer's address.
        peer: SocketAddr,
        /// The link's address.
        listen: SocketAddr,
    },
    /// The peer could not tell this path from the one with this id.
    #[error("another path has the same `peer_key` and covers the same traffic; remove one")]
    SameTag(PeerId),
    /// The id is taken.
    #[error("path number {0} is already on the link; remove it first")]
    SameId(PeerId),
    /// The link has [`MAX_PATHS`] paths.
    #[error("a site can have at most {MAX_PATHS} paths; merge some, or run a second instance")]
    TooMany,
}

impl Peer {
    /// Whether a site with the key `own`, listening on `listen`, could connect to this peer.
    /// [`Link::add`](crate::Link::add) checks the same; this needs no socket.
    pub fn check(&self, listen: SocketAddr, own: PublicKey) -> Result<(), PeerError> {
        if self.key == own {
            return Err(PeerError::OwnKey);
        }
        let (here, there) = (listen.ip().to_canonical(), self.address.ip().to_canonical());
        if there.is_unspecified() || there.is_multicast() || self.address.port() == 0 {
            return Err(PeerError::Address(self.address));
        }
        let dual_stack = here.is_ipv6() && here.is_unspecified();
        if !dual_stack && here.is_ipv4() != there.is_ipv4() {
            let peer = self.address;
            return Err(PeerError::Family { peer, listen });
        }
        Ok(())
    }
}
