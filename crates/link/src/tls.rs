//! TLS 1.3 in which both ends show a raw Ed25519 key (RFC 7250) that the other has pinned.

use std::sync::{Arc, OnceLock};
use std::{fmt, io};

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{AlwaysResolvesClientRawPublicKeys, Resumption};
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{AlwaysResolvesServerRawPublicKeys, NoServerSessionStorage};
use rustls::sign::{CertifiedKey, Signer, SigningKey};
use rustls::version::TLS13;
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, PeerIncompatible,
    SignatureAlgorithm, SignatureScheme,
};

use crate::public_key::PublicKey;
use crate::site_key::SiteKey;

pub(crate) const ALPN: &str = "pathproof/1";

/// The DER that precedes the 32 key bytes in an Ed25519 SubjectPublicKeyInfo (RFC 8410).
const SPKI_PREFIX: [u8; 12] = [
    0x30, 0x2a, 0x30, 0x05, 0x06, 0x03, 0x2b, 0x65, 0x70, 0x03, 0x21, 0x00,
];

/// This site's side of every handshake.
pub(crate) struct Identity {
    provider: Arc<CryptoProvider>,
    key: Arc<CertifiedKey>,
}

impl Identity {
    /// Offers `public`, and proves it by signing with `key`.
    pub fn new(public: PublicKey, key: &SiteKey) -> Self {
        #[allow(deprecated, reason = "only for its lack of post-quantum key exchange")]
        let mut provider = rustls::crypto::ring::default_provider();
        // The default starts with P-384, which costs several times as much per unproved caller.
        provider.kx_groups = vec![rustls::crypto::ring::kx_group::X25519];
        let spki = [&SPKI_PREFIX[..], public.as_bytes()].concat();
        let signer = Arc::new(SiteSigner(key.clone()));
        Self {
            provider: Arc::new(provider),
            key: Arc::new(CertifiedKey::new(vec![spki.into()], signer)),
        }
    }

    /// A check, for one handshake, that passes the keys for which `is_pinned` holds.
    pub fn check(
        &self,
        is_pinned: impl Fn(PublicKey) -> bool + Send + Sync + 'static,
    ) -> Arc<KeyCheck> {
        Arc::new(KeyCheck {
            is_pinned: Box::new(is_pinned),
            algorithms: self.provider.signature_verification_algorithms,
            outcome: OnceLock::new(),
        })
    }

    pub fn dialling(&self, check: Arc<KeyCheck>) -> io::Result<Arc<QuicClientConfig>> {
        let key = AlwaysResolvesClientRawPublicKeys::new(self.key.clone());
        let mut config = rustls::ClientConfig::builder_with_provider(self.provider.clone())
            .with_protocol_versions(&[&TLS13])
            .map_err(io::Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(check)
            .with_client_cert_resolver(Arc::new(key));
        config.alpn_protocols = vec![ALPN.into()];
        config.enable_sni = false;
        config.resumption = Resumption::disabled();
        config.try_into().map(Arc::new).map_err(io::Error::other)
    }

    pub fn accepting(&self, check: Arc<KeyCheck>) -> io::Result<Arc<QuicServerConfig>> {
        let key = AlwaysResolvesServerRawPublicKeys::new(self.key.clone());
        let mut config = rustls::ServerConfig::builder_with_provider(self.provider.clone())
            .with_protocol_versions(&[&TLS13])
            .map_err(io::Error::other)?
            .with_client_cert_verifier(check)
            .with_cert_resolver(Arc::new(key));
        config.alpn_protocols = vec![ALPN.into()];
        config.session_storage = Arc::new(NoServerSessionStorage {});
        config.send_tls13_tickets = 0;
        config.try_into().map(Arc::new).map_err(io::Error::other)
    }
}

/// Signs with the site's key where it lies, rather than give TLS a copy that is never wiped.
#[derive(Clone, Debug)]
struct SiteSigner(SiteKey);

impl SigningKey for SiteSigner {
    fn choose_scheme(&self, offered: &[SignatureScheme]) -> Option<Box<dyn Signer>> {
        let is_offered = offered.contains(&SignatureScheme::ED25519);
        is_offered.then(|| Box::new(self.clone()) as _)
    }

    fn algorithm(&self) -> SignatureAlgorithm {
        SignatureAlgorithm::ED25519
    }
}

impl Signer for SiteSigner {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, Error> {
        Ok(self.0.sign(message).to_vec())
    }

    fn scheme(&self) -> SignatureScheme {
        SignatureScheme::ED25519
    }
}

/// Judges the other end's key in one handshake, and remembers it.
pub(crate) struct KeyCheck {
    is_pinned: Box<dyn Fn(PublicKey) -> bool + Send + Sync>,
    algorithms: WebPkiSupportedAlgorithms,
    outcome: OnceLock<Result<PublicKey, PublicKey>>,
}

impl KeyCheck {
    /// The pinned key that was offered. It is proved only once the handshake has succeeded.
    pub fn passed(&self) -> Option<PublicKey> {
        self.outcome.get()?.ok()
    }

    /// The key that was offered and is not pinned.
    pub fn refused(&self) -> Option<PublicKey> {
        self.outcome.get()?.err()
    }

    fn verify_key(&self, spki: &[u8]) -> Result<(), Error> {
        let key = spki
            .strip_prefix(&SPKI_PREFIX)
            .and_then(|bytes| PublicKey::from_bytes(bytes.try_into().ok()?).ok())
            .ok_or(CertificateError::BadEncoding)?;
        let is_pinned = (self.is_pinned)(key);
        let outcome = if is_pinned { Ok(key) } else { Err(key) };
        if *self.outcome.get_or_init(|| outcome) == Ok(key) {
            Ok(())
        } else {
            // Sent as the `access_denied` alert, which tells the other end what went wrong.
            Err(CertificateError::ApplicationVerificationFailure.into())
        }
    }
}

impl fmt::Debug for KeyCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("KeyCheck").field(&self.outcome).finish()
    }
}

impl ServerCertVerifier for KeyCheck {
    fn verify_server_cert(
        &self,
        spki: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.verify_key(spki)
            .map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Err(PeerIncompatible::Tls13RequiredForQuic.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        spki: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature_with_raw_key(message, &spki[..].into(), signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        vec![SignatureScheme::ED25519]
    }

    fn requires_raw_public_keys(&self) -> bool {
        true
    }
}

impl ClientCertVerifier for KeyCheck {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        spki: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.verify_key(spki)
            .map(|()| ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Err(PeerIncompatible::Tls13RequiredForQuic.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        spki: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature_with_raw_key(message, &spki[..].into(), signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        vec![SignatureScheme::ED25519]
    }

    fn requires_raw_public_keys(&self) -> bool {
        true
    }
}
