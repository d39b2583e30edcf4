//! Ranges that cover an address space, and finding the one that an address is in.
//!
//! A binary search of 20,000 cuts would wait for fifteen loads in turn. Instead an index splits the span
//! of the cuts into about as many equal buckets as there are cuts, and a crowded bucket again.

use std::ops::Shr;

/// A bucket with more cuts than this is split.
const FEW: usize = 3;

/// What three steps of a binary search cover: enough for a path with three prefixes of a family.
const UNINDEXED: usize = 7;

/// Marks a bucket that names a [`Split`]. Any other holds the number of cuts before it.
const IS_SPLIT: u32 = 1 << 31;

/// An IPv4 or an IPv6 address, as a number.
pub(super) trait Address: Copy + Ord + Into<u128> + Shr<u32, Output = Self> {
    const MAX: Self;

    /// How far above `base` it is, if it is.
    fn above(self, base: Self) -> Self;
}

impl Address for u32 {
    const MAX: Self = Self::MAX;

    #[inline]
    fn above(self, base: Self) -> Self {
        self.saturating_sub(base)
    }
}

impl Address for u128 {
    const MAX: Self = Self::MAX;

    #[inline]
    fn above(self, base: Self) -> Self {
        self.saturating_sub(base)
    }
}

/// A run of buckets. The first and the last also take all addresses beyond them.
#[derive(Clone, Copy, Debug)]
struct Split<A> {
    base: A,
    shift: u32,
    first: u32,
    last: u32,
}

/// `values[i]` holds from `cuts[i - 1]` up to, but not at, `cuts[i]`.
#[derive(Clone, Debug)]
pub(super) struct Ranges<A> {
    cuts: Vec<A>,
    values: Vec<u32>,
    splits: Vec<Split<A>>,
    buckets: Vec<u32>,
}

impl<A: Address> Split<A> {
    #[inline]
    fn bucket(&self, address: A) -> usize {
        let place: u128 = (address.above(self.base) >> self.shift).into();
        self.first as usize + place.min(self.last.into()) as usize
    }
}

impl<A: Address> Ranges<A> {
    /// One range of this value.
    pub fn new(value: u32) -> Self {
        Self {
            cuts: Vec::new(),
            values: vec![value],
            splits: Vec::new(),
            buckets: Vec::new(),
        }
    }

    /// Gives `start..end` to `value`, and returns the one that had it. Prefixes must come in order,
    /// so that each falls within one range, near the end of the array.
    pub fn carve(&mut self, start: A, end: Option<A>, value: u32) -> u32 {
        if let Some(end) = end {
            self.cut_at(end);
        }
        let range = self.cut_at(start);
        std::mem::replace(&mut self.values[range], value)
    }

    /// Call this once, after the last [`Self::carve`] and before any [`Self::find`].
    pub fn finish(&mut self) {
        let len = self.cuts.len();
        if len > UNINDEXED {
            self.split(0..len);
        }
        // Empty ranges, so that a search of fixed length stays inside.
        let padded = if len > UNINDEXED {
            len + FEW
        } else {
            UNINDEXED
        };
        self.values.resize(padded + 1, self.values[len]);
        self.cuts.resize(padded, A::MAX);
    }

    #[inline(always)]
    pub fn find(&self, address: A) -> u32 {
        let Ok(cuts) = <&[A; UNINDEXED]>::try_from(&self.cuts[..]) else {
            return self.find_by_index(address);
        };
        let mut range = 0;
        for step in [4, 2, 1] {
            range += step * usize::from(cuts[range + step - 1] <= address);
        }
        self.values[range]
    }

    /// The start of an address's range, and how far above it the last address is.
    pub fn around(&self, address: A) -> (u128, u128) {
        let range = self.cuts.partition_point(|&cut| cut <= address);
        let (below, above) = self.cuts.split_at(range);
        let first = below.last().map_or(0, |&cut| cut.into());
        let last = above.first().map_or(A::MAX.into(), |&cut| cut.into() - 1);
        (first, last - first)
    }

    #[inline]
    fn find_by_index(&self, address: A) -> u32 {
        let mut bucket = IS_SPLIT;
        while bucket >= IS_SPLIT {
            bucket = self.buckets[self.splits[(bucket - IS_SPLIT) as usize].bucket(address)];
        }
        let cuts = self.cuts[bucket as usize..][..FEW].iter();
        self.values[bucket as usize + cuts.map(|&cut| usize::from(cut <= address)).sum::<usize>()]
    }

    /// Indexes these cuts, and returns the bucket that names their split. The first and the last of them
    /// fall in different buckets, so this ends.
    fn split(&mut self, cuts: std::ops::Range<usize>) -> u32 {
        let (base, count) = (self.cuts[cuts.start], cuts.len().next_power_of_two());
        let span: u128 = self.cuts[cuts.end - 1].above(base).into();
        let split = Split {
            base,
            shift: (span.ilog2() + 1).saturating_sub(count.ilog2()),
            first: self.buckets.len() as u32,
            last: count as u32 - 1,
        };
        let (id, mut start) = (self.splits.len() as u32, cuts.start);
        self.splits.push(split);
        self.buckets.resize(self.buckets.len() + count, 0);
        for bucket in (split.first as usize..).take(count) {
            let rest = self.cuts[start..cuts.end].iter();
            let len = rest.take_while(|&&cut| split.bucket(cut) == bucket).count();
            self.buckets[bucket] = if len > FEW {
                self.split(start..start + len)
            } else {
                start as u32
            };
            start += len;
        }
        IS_SPLIT | id
    }

    /// Makes a range start at `address`, and returns its index.
    fn cut_at(&mut self, address: A) -> usize {
        let range = self.cuts.partition_point(|&cut| cut <= address);
        if self.cuts[..range].last() == Some(&address) {
            return range;
        }
        self.cuts.insert(range, address);
        self.values.insert(range, self.values[range]);
        range + 1
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn the_index_agrees_with_a_binary_search_however_the_cuts_cluster() {
        let mut rng = StdRng::seed_from_u64(1);
        for len in (0..40).chain([1000]) {
            let mut clustered = || {
                (rng.random::<u128>() >> rng.random_range(0..128))
                    ^ [0, u128::MAX, 1 << 90][rng.random_range(0..3)]
            };
            let cuts = std::collections::BTreeSet::from_iter((0..len).map(|_| clustered()));
            let mut ranges = Ranges::new(0);
            cuts.iter()
                .zip(1..)
                .for_each(|(&cut, value)| _ = ranges.carve(cut, None, value));
            ranges.finish();
            let near = cuts
                .iter()
                .flat_map(|cut| [cut.wrapping_sub(1), *cut, cut.wrapping_add(1)]);
            for address in near
                .chain([0, u128::MAX])
                .chain((0..100).map(|_| clustered()))
            {
                assert_eq!(
                    ranges.find(address) as usize,
                    cuts.range(..=address).count()
                );
            }
        }
    }
}
