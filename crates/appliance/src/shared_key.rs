//! The secret that observation points share. Its file is one that `keygen` wrote, so that it is made,
//! stored and checked like a site's key. It signs nothing.

use std::path::Path;

use anyhow::Result;
use pathproof_link::{PublicKey, SiteKey};
use pathproof_prf::MasterKey;

/// Also returns the file's public key, which tells it from a site's.
pub fn load(path: &Path) -> Result<(MasterKey, PublicKey)> {
    let key = SiteKey::load(path)?;
    let secret = MasterKey::from_bytes(key.signing_key().to_bytes());
    Ok((secret, key.public_key()))
}
