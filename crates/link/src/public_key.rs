//! A site's public key, and the one line of text that operators copy between sites.

use std::{fmt, str::FromStr};

use base64::{Engine, engine::general_purpose::STANDARD};
use ed25519_dalek::VerifyingKey;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// How the base64 of an Ed25519 private key begins, in PKCS#8 versions 1 and 2.
const PRIVATE_KEY_OPENINGS: [&str; 2] = ["MC4CAQAwBQYDK2Vw", "MFECAQEwBQYDK2Vw"];

/// A valid Ed25519 public key. As text it is 44 characters of base64.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PublicKey([u8; 32]);

/// Why some text is not a public key. It never quotes the text, which might be a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PublicKeyError {
    /// The text is a private key, or part of one.
    #[error(
        "this is a private key, which must never leave its site; \
         use the line that `pathproof pubkey FILE` prints"
    )]
    Private,
    /// The text is not the base64 of 32 bytes.
    #[error(
        "a public key is 44 characters of base64 ending in `=`, and these {characters} \
         characters are not; copy the whole line that `pathproof pubkey FILE` prints at its site"
    )]
    Malformed {
        /// The length of the text.
        characters: usize,
    },
    /// No private key has these 32 bytes as its public key.
    #[error(
        "this is not a valid Ed25519 public key, so it is mistyped or a placeholder; \
         copy the line that `pathproof pubkey FILE` prints at its site"
    )]
    Invalid,
}

impl PublicKey {
    /// The key as RFC 8032 encodes it.
    pub fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The key, for checking a server's statements.
    pub fn verifying_key(&self) -> VerifyingKey {
        VerifyingKey::from_bytes(&self.0).expect("only a valid key is ever made")
    }

    pub(crate) fn of(key: &ed25519_dalek::SigningKey) -> Self {
        Self(key.verifying_key().to_bytes())
    }

    /// Accepts only points of the prime-order subgroup, as every generated key is. Anyone can sign
    /// for a point of small order, and the check also catches 15 of 16 typing mistakes.
    pub(crate) fn from_bytes(bytes: [u8; 32]) -> Result<Self, PublicKeyError> {
        let key = VerifyingKey::from_bytes(&bytes).map_err(|_| PublicKeyError::Invalid)?;
        let point = key.to_edwards();
        if key.is_weak() || !point.is_torsion_free() || point.compress().to_bytes() != bytes {
            return Err(PublicKeyError::Invalid);
        }
        Ok(Self(bytes))
    }
}

impl FromStr for PublicKey {
    type Err = PublicKeyError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        if text.contains("PRIVATE KEY") || PRIVATE_KEY_OPENINGS.iter().any(|o| text.contains(o)) {
            return Err(PublicKeyError::Private);
        }
        let bytes = STANDARD.decode(text).ok().and_then(|b| b.try_into().ok());
        let characters = text.chars().count();
        Self::from_bytes(bytes.ok_or(PublicKeyError::Malformed { characters })?)
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&STANDARD.encode(self.0))
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({self})")
    }
}

impl Serialize for PublicKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for PublicKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(de::Error::custom)
    }
}
