//! A client's keys, sealed to it with HPKE (RFC 9180) in its base mode.

use hpke::aead::ChaCha20Poly1305;
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256 as Kem;
use hpke::{Deserializable, Kem as _, OpModeR, OpModeS, Serializable};
use pathproof_multimac::Key;
use rand::CryptoRng;
use serde::{Deserialize, Serialize};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::message::{decode, encode};

const INFO: &[u8] = b"pathproof client keys";

#[derive(Serialize, Deserialize, ZeroizeOnDrop)]
pub(super) struct Keys {
    /// For its wishes.
    pub own: [u8; 32],
    /// Its few of the multi-MAC's.
    #[zeroize(skip)] // They wipe themselves.
    pub shared: Vec<Key>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Envelope {
    pub encapsulated: [u8; 32],
    pub ciphertext: Vec<u8>,
}

/// A key pair that a client makes up for itself. It is no identity.
pub(super) struct Recipient {
    secret: <Kem as hpke::Kem>::PrivateKey,
    pub public_key: [u8; 32],
}

impl Envelope {
    /// Absent if `to` is no key.
    pub fn seal(keys: &Keys, to: &[u8; 32], mut rng: &mut dyn CryptoRng) -> Option<Self> {
        let to = Deserializable::from_bytes(to).ok()?;
        let plain = Zeroizing::new(encode(&keys));
        let seal = hpke::single_shot_seal_with_rng::<ChaCha20Poly1305, HkdfSha256, Kem>;
        let sealed = seal(&OpModeS::Base, &to, INFO, &plain, &[], &mut rng);
        let (encapsulated, ciphertext) = sealed.ok()?;
        Some(Self {
            encapsulated: encapsulated.to_bytes().into(),
            ciphertext,
        })
    }
}

impl Recipient {
    pub fn new(mut rng: &mut dyn CryptoRng) -> Self {
        let (secret, public_key) = Kem::gen_keypair_with_rng(&mut rng);
        let public_key = public_key.to_bytes().into();
        Self { secret, public_key }
    }

    pub fn open(&self, envelope: &Envelope) -> Option<Keys> {
        let encapsulated = Deserializable::from_bytes(&envelope.encapsulated).ok()?;
        let plain = hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, Kem>(
            &OpModeR::Base,
            &self.secret,
            &encapsulated,
            INFO,
            &envelope.ciphertext,
            &[],
        );
        decode(&Zeroizing::new(plain.ok()?)).ok()
    }
}
