//! Released items that now live elsewhere, or that Pathproof no longer uses.

use pathproof_prf::Digest;
pub use pathproof_time::{Span, Time};

use crate::sampling::{Probe, Probing, Sieve};

impl Probing {
    /// Finds the probes among packets of these classes that were seen at `time`. `outputs` is room for
    /// one value a packet. Never allocates.
    #[inline]
    pub fn pick(
        &self,
        sieves: &mut [Sieve],
        time: Time,
        digests: &[Digest],
        classes: &[u8],
        outputs: &mut [u128],
        mut found: impl FnMut(Probe),
    ) {
        for (_, key) in self.keys.iter().filter(|(when, _)| when.contains(&time)) {
            key.encrypt(digests, outputs);
            (outputs.iter().zip(classes))
                .filter_map(|(&output, &class)| Self::sift(sieves, time, class, output))
                .for_each(&mut found);
        }
    }
}
