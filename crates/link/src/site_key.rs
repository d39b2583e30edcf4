//! A site's private key and its file.

use std::fmt;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ed25519_dalek::pkcs8::spki::der::pem::LineEnding;
use ed25519_dalek::pkcs8::{DecodePrivateKey, EncodePrivateKey, KeypairBytes};
use ed25519_dalek::{Signer, SigningKey};
use zeroize::Zeroizing;

use crate::public_key::PublicKey;

/// A key file is 119 bytes. This leaves room to recognise other kinds of key.
const MAX_FILE_BYTES: usize = 16 * 1024;

/// Reading or writing by the group or by others.
const SHARED_ACCESS: u32 = 0o066;

const KEYGEN: &str = "make a key with `pathproof keygen FILE`";

/// A site's Ed25519 private key. Clones share one copy, which is wiped when the last is dropped.
#[derive(Clone)]
pub struct SiteKey(Arc<SigningKey>);

/// Why a key could not be made, stored or read. It never quotes the file's content.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct KeyError(Cause);

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("the operating system gave no random numbers for a key ({0}); allow getrandom(2)")]
    Random(getrandom::Error),
    #[error("key file {}: {}", .0.display(), .1)]
    File(PathBuf, Problem),
}

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("already exists, and a key is never overwritten; choose another name or remove it")]
    Exists,
    #[error("cannot be written: {0}; choose an existing folder that this user can write to")]
    Write(io::Error),
    #[error("does not exist; correct the name, or {KEYGEN}")]
    Missing,
    #[error("cannot be read: {0}; check its owner and the folders above it")]
    Read(io::Error),
    #[error("is a directory; name the key file itself")]
    Directory,
    #[error("is not a regular file; name a file that `pathproof keygen` wrote")]
    Special,
    #[error("is empty; remove it and {KEYGEN}")]
    Empty,
    #[error(
        "is too large to be a key (over {MAX_FILE_BYTES} bytes); correct the name, or {KEYGEN}"
    )]
    Huge,
    #[error("holds a public key; name the private key file that `pathproof keygen` wrote")]
    Public,
    #[error("is protected by a passphrase; decrypt it with `openssl pkey`, or {KEYGEN}")]
    Encrypted,
    #[error("is not an Ed25519 private key in PKCS#8 PEM form; restore it, or {KEYGEN}")]
    Format,
    #[error("is open to other users (mode {mode:04o}); run `chmod 600 {}`", path.display())]
    Shared { mode: u32, path: PathBuf },
}

impl Problem {
    fn at(self, path: &Path) -> KeyError {
        KeyError(Cause::File(path.to_owned(), self))
    }

    fn reading(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Missing,
            _ => Self::Read(error),
        }
    }

    fn writing(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::AlreadyExists => Self::Exists,
            _ => Self::Write(error),
        }
    }
}

impl SiteKey {
    /// A new key from the operating system's random numbers.
    pub fn generate() -> Result<Self, KeyError> {
        let mut seed = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *seed).map_err(|error| KeyError(Cause::Random(error)))?;
        Ok(Self(Arc::new(SigningKey::from_bytes(&seed))))
    }

    /// A new key, stored durably with mode 0600 at `path`, which must not exist.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, KeyError> {
        let path = path.as_ref();
        let key = Self::generate()?;
        key.store(path)
            .map_err(|error| Problem::writing(error).at(path))?;
        Ok(key)
    }

    /// Reads a key file, unless the group or others can read or write it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, KeyError> {
        let path = path.as_ref();
        Self::read(path).map_err(|problem| problem.at(path))
    }

    /// The key that this site's peers pin.
    pub fn public_key(&self) -> PublicKey {
        PublicKey::of(&self.0)
    }

    /// The key itself, for a server's statements. None of them may start as a TLS signature's input does.
    pub fn signing_key(&self) -> Arc<SigningKey> {
        Arc::clone(&self.0)
    }

    pub(crate) fn sign(&self, message: &[u8]) -> [u8; 64] {
        self.0.sign(message).to_bytes()
    }

    fn store(&self, path: &Path) -> io::Result<()> {
        // Leaving the public key out gives PKCS#8 version 1, the only one that OpenSSL 3.0 reads.
        let pair = KeypairBytes {
            secret_key: self.0.to_bytes(),
            public_key: None,
        };
        let pem = pair.to_pkcs8_pem(LineEnding::LF);
        let pem = pem.map_err(|error| io::Error::other(error.to_string()))?;
        let folder = path.parent().filter(|p| !p.as_os_str().is_empty());
        let mut file = OpenOptions::new()
            .write(true)
            .create_new(true)
            .mode(0o600)
            .open(path)?;
        file.write_all(pem.as_bytes())
            .and_then(|()| file.sync_all())
            .and_then(|()| File::open(folder.unwrap_or(Path::new(".")))?.sync_all())
            .inspect_err(|_| {
                // Half a key would block the next attempt. The first error is the one to report.
                let _ = fs::remove_file(path);
            })
    }

    fn read(path: &Path) -> Result<Self, Problem> {
        // Checked before opening, because opening a named pipe would wait for a writer.
        let kind = fs::metadata(path).map_err(Problem::reading)?.file_type();
        if kind.is_dir() {
            return Err(Problem::Directory);
        }
        if !kind.is_file() {
            return Err(Problem::Special);
        }
        let file = File::open(path).map_err(Problem::reading)?;
        let mode = file.metadata().map_err(Problem::Read)?.permissions().mode() & 0o7777;
        // Allocated once, since growing would leave copies that nothing wipes.
        let mut content = Zeroizing::new(Vec::with_capacity(2 * MAX_FILE_BYTES));
        let mut start = file.take(MAX_FILE_BYTES as u64 + 1);
        start.read_to_end(&mut content).map_err(Problem::Read)?;

        // The content is judged first: `chmod` is the wrong advice for the wrong file.
        let key = Self::parse(&content)?;
        if mode & SHARED_ACCESS != 0 {
            let path = path.to_owned();
            return Err(Problem::Shared { mode, path });
        }
        Ok(key)
    }

    fn parse(content: &[u8]) -> Result<Self, Problem> {
        if content.len() > MAX_FILE_BYTES {
            return Err(Problem::Huge);
        }
        let text = str::from_utf8(content).map_err(|_| Problem::Format)?;
        let text = text.trim_start_matches('\u{feff}').trim();
        match SigningKey::from_pkcs8_pem(text) {
            Ok(key) => Ok(Self(Arc::new(key))),
            Err(_) if text.is_empty() => Err(Problem::Empty),
            Err(_) if text.contains("ENCRYPTED PRIVATE KEY") => Err(Problem::Encrypted),
            Err(_) if text.contains("PUBLIC KEY") || text.parse::<PublicKey>().is_ok() => {
                Err(Problem::Public)
            }
            Err(_) => Err(Problem::Format),
        }
    }
}

impl fmt::Debug for SiteKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SiteKey(..)")
    }
}
