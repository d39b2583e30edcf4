//! What goes into the hash, and what comes out.

use std::fmt;

/// One input to the PRF. The bytes are read where they lie, and never written.
#[derive(Clone, Copy, Debug, Default)]
pub struct Message<'a> {
    /// The bytes to hash, of any length and alignment.
    pub bytes: &'a [u8],
    /// Where bit `i` is set, byte `i` reads as zero. Bits past the end of `bytes` are ignored.
    pub zeroed: u64,
    /// Facts about the packet that its masked bytes no longer show, such as a wrong checksum.
    /// Messages with different tweaks are different messages.
    pub tweak: u32,
}

/// The universal hash of a message.
///
/// Digests reveal the [`HashKey`](crate::HashKey) and are not uniform. Pass one through a
/// [`BlockKey`](crate::BlockKey) before anyone without that key sees it, or it is used as a random
/// value.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Digest(pub u128);

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Digest").finish_non_exhaustive()
    }
}
