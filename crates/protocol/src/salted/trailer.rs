//! What a transmitting server appends to a packet.

use pathproof_prf::Message;
use sha2::{Digest, Sha256};

use super::salt::Salt;
use super::stamp::Stamp;
use super::subscriber::Subscriber;
use super::wire::Tag;

/// Tells one server's trailers from payload. It follows from the public key alone, so a client strips
/// them whether or not it has a subscription at the time.
#[derive(Clone, Copy, Debug)]
pub struct Marker(u64);

/// A stamp, a tag, and a marker.
#[derive(Clone, Copy, Debug)]
pub struct Trailer {
    pub(super) stamp: Stamp,
    pub(super) tag: Tag,
}

impl Marker {
    /// The marker of the server with this public key.
    pub fn new(public_key: &[u8; 32]) -> Self {
        let hash = Sha256::new_with_prefix(b"pathproof trailer")
            .chain_update(public_key)
            .finalize();
        Self(u64::from_le_bytes(std::array::from_fn(|i| hash[i])))
    }

    /// With the length mixed in, a tagged packet that is quoted or tunnelled in another does not make
    /// that one look tagged.
    #[inline]
    fn after(self, packet_len: usize) -> [u8; 8] {
        (self.0 ^ packet_len as u64).to_le_bytes()
    }
}

impl Trailer {
    /// Its size.
    pub const LEN: usize = 28;

    /// The trailer for a packet to `subscriber`, given the stamp that it took and that stamp's salt.
    #[inline]
    pub fn write(
        packet: &Message<'_>,
        subscriber: &Subscriber,
        stamp: Stamp,
        salt: &Salt,
        marker: Marker,
    ) -> [u8; Self::LEN] {
        let mut bytes = [0; Self::LEN];
        bytes[..8].copy_from_slice(&stamp.to_bits().to_le_bytes());
        bytes[8..20].copy_from_slice(&salt.trailer_tag(packet, subscriber.id(), stamp));
        bytes[20..].copy_from_slice(&marker.after(packet.bytes.len()));
        bytes
    }

    /// The trailer at the end of a packet, if it has one.
    #[inline]
    pub fn read(packet: &[u8], marker: Marker) -> Option<Self> {
        let (packet, trailer) = packet.split_last_chunk::<{ Self::LEN }>()?;
        let (stamp, rest) = trailer.split_first_chunk()?;
        let (tag, found) = rest.split_first_chunk()?;
        (found == marker.after(packet.len())).then(|| Self {
            stamp: Stamp::from_bits(u64::from_le_bytes(*stamp)),
            tag: *tag,
        })
    }
}
