//! Sketches that estimate the ℓ2 norm of a multiset.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

/// A bin stands out when it is this many standard deviations from zero. Distinct items reach that in
/// about one bin of 5·10⁸.
const OUTLIER_SIGMAS: f64 = 6.0;

/// The share of bins, as a divisor, up to which a sketch is sparse, and up to which bins may be set
/// aside as outliers.
const FEW: usize = 8;

/// How an item changes the bins (section 5.3 of the paper).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Scheme {
    /// Charikar, Chen and Farach-Colton: ±1 to one bin.
    #[default]
    Ccf,
    /// Achlioptas: ±1 to every bin.
    Classic,
    /// Thorup and Zhang: +1 to one bin.
    Tz,
}

impl Scheme {
    /// Every scheme.
    pub const ALL: &[Self] = &[Self::Ccf, Self::Classic, Self::Tz];

    /// The name used in configuration.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ccf => "ccf",
            Self::Classic => "classic",
            Self::Tz => "tz",
        }
    }

    /// Which of so many bins an item changes and by how much, in the schemes where it changes one.
    #[doc(hidden)]
    #[inline(always)]
    pub fn step(self, hash: u128, bins: usize) -> (usize, i16) {
        let bin = (u64::from(hash as u32) * bins as u64) >> 32;
        let negative = ((hash as i64) >> 63) as i16 & -i16::from(self == Self::Ccf);
        (bin as usize, negative | 1)
    }
}

/// N bins that are linear in the items, so the sketch of a difference is the difference of the sketches.
///
/// Bins wrap rather than overflow, since one of two sketches may come from a peer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(Scheme, Vec<i64>)")]
pub struct Sketch {
    scheme: Scheme,
    bins: Vec<i64>,
}

impl Sketch {
    /// An empty sketch.
    ///
    /// # Panics
    /// With fewer than two bins.
    pub fn new(scheme: Scheme, bins: usize) -> Self {
        Self::try_from((scheme, vec![0; bins])).expect("enough bins")
    }

    /// Its scheme, and N.
    pub fn shape(&self) -> (Scheme, usize) {
        (self.scheme, self.bins.len())
    }

    /// Adds `copies` of each item, given its PRF output; a negative number takes them out.
    ///
    /// The classic scheme needs a bit for every bin. `stretch(hash, i)` gives the `i`th 128 of them.
    #[inline]
    pub fn add(&mut self, hashes: &[u128], copies: i64, stretch: impl Fn(u128, u8) -> u128) {
        for &hash in hashes {
            if self.scheme == Scheme::Classic {
                for (bins, block) in self.bins.chunks_mut(128).zip(0..=u8::MAX) {
                    add_signs(bins, stretch(hash, block), copies);
                }
            } else {
                let (bin, step) = self.scheme.step(hash, self.bins.len());
                self.bins[bin] = self.bins[bin].wrapping_add(copies.wrapping_mul(step.into()));
            }
        }
    }

    /// Adds `copies` of every item of `other`.
    ///
    /// # Panics
    /// If the two differ in shape.
    pub fn merge(&mut self, other: &Self, copies: i64) {
        assert_eq!(self.shape(), other.shape(), "sketches differ in shape");
        self.merge_bins(&other.bins, copies);
    }

    /// [`Sketch::merge`], for bins that lie elsewhere.
    #[doc(hidden)]
    #[inline]
    pub fn merge_bins(&mut self, bins: &[impl Copy + Into<i64>], copies: i64) {
        for (ours, &theirs) in self.bins.iter_mut().zip(bins) {
            *ours = ours.wrapping_add(copies.wrapping_mul(theirs.into()));
        }
    }

    /// Empties the sketch.
    pub fn clear(&mut self) {
        self.bins.fill(0);
    }

    /// The paper's V, which estimates the sum of the items' squared multiplicities. For distinct
    /// items it is their number, times about χ²(N)/N.
    pub fn squared_norm(&self) -> f64 {
        let (bins, n) = (self.bins.iter().map(|&b| b as f64), self.bins.len() as f64);
        let about = |centre: f64| bins.clone().map(|b| (b - centre).powi(2)).sum::<f64>();
        match self.scheme {
            Scheme::Ccf => about(0.0),
            Scheme::Classic => about(0.0) / n,
            Scheme::Tz => about(bins.clone().sum::<f64>() / n) * n / (n - 1.0),
        }
    }

    /// The sketch certainly holds this many items, since none moves a bin by more than one.
    pub fn at_least(&self) -> u64 {
        let sizes = self.bins.iter().map(|bin| bin.unsigned_abs());
        match self.scheme {
            Scheme::Ccf | Scheme::Tz => sizes.fold(0, u64::saturating_add),
            Scheme::Classic => sizes.max().unwrap_or(0),
        }
    }

    /// Estimates the number of items. Only [`Scheme::Ccf`] counts many copies of one as m; the
    /// others say m².
    pub fn items(&self) -> f64 {
        let is_sparse = || self.at_least() <= (self.bins.len() / FEW) as u64;
        match self.scheme {
            Scheme::Ccf | Scheme::Tz if is_sparse() => self.at_least() as f64,
            Scheme::Ccf => self.items_with_outliers(),
            Scheme::Classic | Scheme::Tz => self.squared_norm(),
        }
    }

    /// Copies land in one bin, whereas distinct items spread over all. So a few bins that stand far
    /// out are counted by their size, and V over the others is scaled up to all N. Making a bin stand
    /// out hides nothing: which bin it is has no bearing on what the others hold.
    fn items_with_outliers(&self) -> f64 {
        let mut sizes: Vec<u64> = self.bins.iter().map(|bin| bin.unsigned_abs()).collect();
        let few = sizes.len() / FEW;
        sizes.select_nth_unstable_by_key(few, |&size| Reverse(size));
        sizes[..few].sort_unstable_by_key(|&size| Reverse(size));

        let square = |size: u64| (size as f64).powi(2);
        let mut outliers = few;
        let mut rest: f64 = sizes[few..].iter().copied().map(square).sum();
        let variance = |rest: f64, outliers: usize| rest / (sizes.len() - outliers) as f64;
        while let Some(&smallest) = sizes[..outliers].last() {
            if square(smallest) > OUTLIER_SIGMAS.powi(2) * variance(rest, outliers).max(1.0) {
                break;
            }
            rest += square(smallest);
            outliers -= 1;
        }
        let copies: f64 = sizes[..outliers].iter().map(|&size| size as f64).sum();
        copies + variance(rest, outliers) * sizes.len() as f64
    }
}

/// A set bit subtracts. The halves keep the shifts within what vector instructions do.
#[inline]
fn add_signs(bins: &mut [i64], signs: u128, copies: i64) {
    let halves = [signs as i64, (signs >> 64) as i64];
    for (bins, signs) in bins.chunks_mut(64).zip(halves) {
        for (place, bin) in bins.iter_mut().enumerate() {
            let negative = -((signs >> place) & 1);
            *bin = bin.wrapping_add((copies ^ negative).wrapping_sub(negative));
        }
    }
}

impl TryFrom<(Scheme, Vec<i64>)> for Sketch {
    type Error = &'static str;

    fn try_from((scheme, bins): (Scheme, Vec<i64>)) -> Result<Self, Self::Error> {
        if bins.len() < 2 {
            return Err("a sketch needs two bins");
        }
        Ok(Self { scheme, bins })
    }
}

#[cfg(test)]
mod tests;
