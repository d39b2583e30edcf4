//! The PRF over a burst in which each packet has keys of its own.

use polyval::Polyval;

use crate::backend::{Backend, Kernel};
use crate::hash::{self, HashKey};
use crate::message::{Digest, Message};
use crate::{block::BlockKey, lookahead::Lookahead, nh};

/// One hash key and two block keys, without a pointer between them. What a short packet reads of
/// them is the first [`Self::HOT_BYTES`].
#[repr(C)]
pub struct KeySet {
    /// For each round, the two block keys' side by side: one vector instruction takes both.
    #[cfg(target_arch = "x86_64")]
    rounds: crate::x86::RoundKeyPairs,
    backend: Backend,
    nh: nh::Key,
    polyval: Polyval,
    blocks: [BlockKey; 2],
}

/// The keys of a burst's packets.
#[derive(Clone, Copy)]
pub enum BurstKeys<'a> {
    /// All have these.
    Same(&'a KeySet),
    /// One set for each, all of one back end.
    Each(&'a [&'a KeySet]),
}

impl KeySet {
    /// The round keys, and the two blocks of NH's key that the first 64 bytes of a packet meet.
    pub const HOT_BYTES: usize = std::mem::offset_of!(Self, nh) + 2 * nh::BLOCK_BYTES;

    /// Keys of all zeros, which are good for nothing until they are set.
    pub fn new(backend: Backend) -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            rounds: Default::default(),
            nh: nh::Key([[0; _]; _]),
            polyval: Polyval::new(&Default::default()),
            blocks: [(); 2].map(|()| BlockKey::new(backend, &[0; 16])),
            backend,
        }
    }

    /// Wipes the keys.
    pub fn clear(&mut self) {
        *self = Self::new(self.backend);
    }

    /// Copies a hash key. Never allocates.
    pub fn set_hash_key(&mut self, key: &HashKey) {
        self.nh.0.copy_from_slice(&key.nh.0);
        self.polyval.clone_from(&key.polyval);
    }

    /// The first or the second block key.
    pub fn block_key(&self, which: usize) -> &BlockKey {
        &self.blocks[which]
    }

    /// Copies the first or the second block key, which is of this set's back end. Never allocates.
    pub fn set_block_key(&mut self, which: usize, key: &BlockKey) {
        debug_assert_eq!(
            std::mem::discriminant(&key.0),
            std::mem::discriminant(&self.blocks[which].0)
        );
        #[cfg(target_arch = "x86_64")]
        if let Some(rounds) = key.round_keys() {
            self.rounds.set(which, rounds);
        }
        self.blocks[which].clone_from(key);
    }
}

impl BurstKeys<'_> {
    /// Like [`HashKey::digest`], for messages of which only the first line may be in the cache.
    #[inline]
    pub fn digest(self, messages: &[Message<'_>], out: &mut [Digest]) {
        #[inline(always)]
        fn digest<'a, const MIXED: bool>(
            set: impl Fn(usize) -> &'a KeySet + Copy,
            messages: &'a [Message<'a>],
            out: &mut [Digest],
        ) {
            let later = (messages.iter().enumerate())
                .map(move |(place, message)| (message, &set(place).nh));
            let key = move |place| (&set(place).nh, &set(place).polyval);
            let lookahead = Lookahead::<_, MIXED>::new(later);
            hash::digest(set(0).backend, key, messages, out, lookahead);
        }
        match self {
            Self::Same(set) => digest::<false>(move |_| set, messages, out),
            Self::Each([]) => {}
            Self::Each(sets) => digest::<true>(move |place| sets[place], messages, out),
        }
    }

    /// Like [`BlockKey::encrypt`], under the first block key and under the second.
    #[inline]
    pub fn encrypt(self, digests: &[Digest], [first, second]: [&mut [u128]; 2]) {
        let sets = match self {
            Self::Same(set) => {
                set.blocks[0].encrypt(digests, first);
                return set.blocks[1].encrypt(digests, second);
            }
            Self::Each(sets) => sets,
        };
        assert!([sets.len(), first.len(), second.len()] == [digests.len(); 3]);
        let packets = sets.iter().zip(digests).zip(first.iter_mut().zip(second));
        match sets.first().map_or(Kernel::Portable, |set| set.backend.0) {
            Kernel::Portable => packets.for_each(|((set, &digest), outputs)| {
                let outputs = [outputs.0, outputs.1].map(std::slice::from_mut);
                Self::Same(set).encrypt(&[digest], outputs);
            }),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(cpu) | Kernel::Avx512(crate::x86::Avx512 { avx2: cpu, .. }) => {
                cpu.encrypt_pairs(packets.map(|((set, &digest), out)| (&set.rounds, digest, out)))
            }
        }
    }
}
