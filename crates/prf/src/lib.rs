//! The packet PRF, `AES_k1(UHASH_k2(x))`, and its key schedule.
//!
//! A packet is hashed once, to a secret [`Digest`]; each use of it then costs one AES block. Both
//! steps take a whole burst and never allocate. Every [`Backend`] gives the same bits, because the
//! two ends of a path may have different CPUs. `docs/prf.md` has the definition and the collision
//! bounds.
//!
//! ```
//! use pathproof_prf::{Backend, Digest, MasterKey, Message};
//!
//! let backend = Backend::best();
//! let direction = MasterKey::from_bytes([7; 32]).direction(b"east to west");
//!
//! // Byte 2 may change on the way, so it is masked.
//! let packets = [b"ab1d", b"ab2d"].map(|bytes| Message { bytes, zeroed: 1 << 2, tweak: 0 });
//! let mut digests = [Digest::default(); 2];
//! direction.hash_key(backend).digest(&packets, &mut digests);
//!
//! let mut outputs = [0; 2];
//! direction.interval_key(backend, 41).encrypt(&digests, &mut outputs);
//! assert_eq!(outputs[0], outputs[1]);
//! ```

mod backend;
mod block;
mod burst;
mod hash;
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
mod lookahead;
mod message;
mod nh;
mod schedule;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use backend::Backend;
pub use block::BlockKey;
#[doc(hidden)]
pub use burst::{BurstKeys, KeySet};
pub use hash::HashKey;
#[doc(hidden)]
pub use lookahead::prefetch;
pub use message::{Digest, Message};
pub use schedule::{DirectionKey, MasterKey};
