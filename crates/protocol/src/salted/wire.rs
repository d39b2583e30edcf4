//! The datagrams: a version byte, then postcard. Anyone can send one, so nothing in it is believed
//! before its signature or its tag has been checked.

use ed25519_dalek::{Signature, Signer, SigningKey, VerifyingKey};
use hmac::{Hmac, KeyInit, Mac};
use ipnet::IpNet;
use pathproof_multimac::Encoding;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::envelope::Envelope;
use super::troubles::Excuses;
use crate::message::{decode, encode};
use crate::monitor::Terms;
use crate::rejection::Rejection;
use crate::sampling::Level;
use crate::time::Span;

pub(super) type Tag = [u8; 12];

/// The most prefixes at each end, which keeps every datagram within 1,280 bytes.
pub const MAX_PREFIXES: usize = 8;

/// The same for acknowledgements.
pub(super) const ACKS_PER_DATAGRAM: usize = 56;

/// A datagram between a server and a client.
#[derive(Debug, PartialEq)]
pub struct Datagram(pub(super) Kind);

/// New kinds go at the end: the position is the tag on the wire.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Kind {
    Request(Request),
    /// Ends the subscription with this id.
    Cancel(Id),
    /// Asks for the request again, with this cookie.
    Challenge(Nonce, Cookie),
    Refusal(Nonce, Refusal),
    Welcome(Signed<Welcome>),
    Acks(Acks),
    Release(Box<Release>),
}

pub(super) type Nonce = [u8; 16];
pub(super) type Cookie = [u8; 16];

/// Names a subscription, or one run of a server. It is random.
pub(super) type Id = [u8; 8];

/// Subscribes, renews, and asks for the time.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Request {
    pub nonce: Nonce,
    /// Shows that the sender can hear the address that it sends from.
    pub cookie: Cookie,
    /// For [`Welcome::keys`].
    pub public_key: [u8; 32],
    pub order: Order,
    pub wish: Wish,
    /// See [`Wish::proof`]. Without it, a request changes nothing about a subscription that exists.
    pub proof: [u8; 16],
}

/// What a client asks of a receiving server.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Wish {
    /// Grows with each request, so that an old wish cannot be replayed.
    pub number: u64,
    pub level: Level,
    /// The most acknowledgements a second that it has room for.
    pub ack_rate: u32,
}

/// What a subscription covers. Another order is another subscription.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Order {
    pub receiving: bool,
    pub transmitting: bool,
    pub prefixes: Vec<IpNet>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub(super) enum Refusal {
    #[error(
        "this address may not subscribe for `local`; add it to the server's `[[server.allow]]`"
    )]
    NotAllowed,
    #[error("it does not offer all of `protocols`")]
    NotOffered,
    #[error("another client has subscribed for some of `local`")]
    Taken,
    #[error("it has no room for another client")]
    Full,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Welcome {
    /// SHA-256 of the request.
    pub request: [u8; 32],
    pub instance: Id,
    pub id: Id,
    /// Since the server's interval 0 began.
    pub now: Span,
    pub tau: Span,
    /// The first interval for which it will release its salt to this subscription.
    pub first: u64,
    /// The most acknowledgements a second.
    pub ack_rate: u32,
    /// What it acknowledges at.
    pub level: Level,
    pub totals: Totals,
    pub terms: Terms,
    /// Of the multi-MAC. Making a `Format` of it takes some work, which waits for the signature.
    pub format: (Encoding, u16, u8),
    pub keys: Envelope,
}

/// Acknowledgements since a subscription began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Totals {
    pub sent: u64,
    /// Over the rate.
    pub withheld: u64,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Acks {
    pub id: Id,
    pub interval: u64,
    /// The first one's number in the subscription. The others follow on.
    pub first: u64,
    /// The start of each probe's name, and its tag.
    pub acks: Vec<([u8; 8], Tag)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Release {
    /// The same for every client.
    pub salt: Signed<Disclosure>,
    /// The multi-MAC of that, signature and all.
    pub authenticator: Vec<u8>,
    pub account: Signed<Account>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Disclosure {
    pub instance: Id,
    #[serde(with = "postcard::fixint::le")]
    pub interval: u64,
    pub salt: [u8; 32],
    pub excuses: Excuses,
}

/// One subscription's counts, at the release of an interval's salt.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Account {
    pub id: Id,
    pub interval: u64,
    pub totals: Totals,
    /// The interval's trailers have the counters from 0 up to this.
    pub tagged: u32,
    /// Its packets that had no room for one.
    pub untagged: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Signed<T> {
    pub body: T,
    signature: [[u8; 32]; 2],
}

/// The site's key also signs TLS handshakes, whose input starts with spaces. No context here does, and
/// none is a prefix of another.
pub(super) trait Statement: Serialize {
    const CONTEXT: &str;

    fn to_sign(&self) -> Vec<u8> {
        [Self::CONTEXT.as_bytes(), &encode(self)].concat()
    }
}

impl Statement for Welcome {
    const CONTEXT: &str = "pathproof welcome";
}

impl Statement for Disclosure {
    const CONTEXT: &str = "pathproof salt";
}

impl Statement for Account {
    const CONTEXT: &str = "pathproof account";
}

impl<T: Statement> Signed<T> {
    pub fn new(body: T, key: &SigningKey) -> Self {
        let signature = key.sign(&body.to_sign());
        let signature = [*signature.r_bytes(), *signature.s_bytes()];
        Self { body, signature }
    }

    pub fn is_by(&self, key: &VerifyingKey) -> bool {
        let signature = Signature::from_components(self.signature[0], self.signature[1]);
        key.verify_strict(&self.body.to_sign(), &signature).is_ok()
    }
}

impl Datagram {
    /// Parses a datagram. That says nothing of who sent it.
    pub fn decode(bytes: &[u8]) -> Result<Self, Rejection> {
        decode(bytes).map(Self)
    }

    /// Whether it is for a server rather than a client.
    pub fn is_for_server(&self) -> bool {
        matches!(self.0, Kind::Request(_) | Kind::Cancel(_))
    }
}

impl Wish {
    /// Under the subscription's own key. Were anyone able to raise p, she could have the server
    /// withhold acknowledgements, which excuses loss.
    pub fn proof(&self, key: &[u8; 32]) -> Hmac<Sha256> {
        mac(key, &encode(self))
    }
}

pub(super) fn mac(key: &[u8; 32], bytes: &[u8]) -> Hmac<Sha256> {
    let mac = Hmac::new_from_slice(key).expect("HMAC takes a key of any length");
    mac.chain_update(bytes)
}

/// A MAC's first bytes, of which it has 32.
pub(super) fn truncated<const N: usize>(mac: Hmac<Sha256>) -> [u8; N] {
    let bytes = mac.finalize().into_bytes();
    std::array::from_fn(|i| bytes[i])
}

impl Request {
    pub fn hash(&self) -> [u8; 32] {
        Sha256::digest(encode(self)).into()
    }
}

impl std::fmt::Debug for Disclosure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        (f.debug_struct("Disclosure")
            .field("interval", &self.interval))
        .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests;
