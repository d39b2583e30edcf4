//! Many packets at once, by the fastest way that applies.

use super::{CountMin, Volume};

impl CountMin {
    /// Does as [`Self::add`] for each hash and the `bytes` of its packet, and writes what `weigh` makes
    /// of each estimate. The first 32 go faster at a depth of 5, on a CPU with AVX2.
    ///
    /// # Panics
    /// If the three slices differ in length.
    #[inline]
    pub fn add_all<P>(
        &mut self,
        hashes: &[u128],
        packets: &[P],
        bytes: impl Fn(&P) -> u32,
        weights: &mut [u64],
        weigh: impl Fn(Volume) -> u64,
    ) {
        assert!(hashes.len() == packets.len() && hashes.len() == weights.len());
        #[cfg(target_arch = "x86_64")]
        let done = super::avx2::add_pairs(self, hashes, packets, &bytes, weights, &weigh);
        #[cfg(not(target_arch = "x86_64"))]
        let done = 0;
        for next in done..hashes.len() {
            weights[next] = weigh(self.add(hashes[next], bytes(&packets[next])));
        }
    }
}
