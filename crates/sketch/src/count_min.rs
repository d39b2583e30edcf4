//! The count-min sketch of Cormode and Muthukrishnan, for packets and bytes at once.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod batch;

/// So many packets, of so many bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Volume {
    /// How many.
    pub packets: u64,
    /// Their size in all.
    pub bytes: u64,
}

/// Packed, so that a row costs one cache line and not two.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Cell {
    bytes: u64,
    packets: u32,
}

/// An item adds to one cell in each row, and its estimate is the least of them. That is never too low,
/// and with chance 1 − 2^−depth too high by at most 2/width of all that was added. Cells saturate.
#[derive(Clone)]
pub struct CountMin {
    width: usize,
    depth: usize,
    /// The rows, and then a cell that stays empty, so that a vector can be laid over any of theirs.
    cells: Vec<Cell>,
    /// All that were added. While these fit in a cell, so do their bytes, and no cell can saturate.
    packets: u64,
}

impl CountMin {
    /// The bytes of one cell.
    pub const CELL: usize = size_of::<Cell>();

    /// An empty sketch. Absent if a dimension is zero, or if one 128-bit PRF output has too few bits
    /// to pick a column in every row.
    pub fn new(width: usize, depth: usize) -> Option<Self> {
        let bits = width.checked_next_power_of_two()?.ilog2() as usize;
        (width > 0 && (1..=16).contains(&depth) && depth.div_ceil(2) * bits <= 64).then(|| Self {
            width,
            depth,
            cells: vec![Cell::default(); width * depth + 1],
            packets: 0,
        })
    }

    /// The column in each row, for the item whose PRF output is `hash`.
    #[inline]
    pub fn columns(&self, hash: u128) -> impl Iterator<Item = usize> + use<> {
        columns(hash, self.width).take(self.depth)
    }

    /// Adds one packet, and returns the item's estimate.
    #[inline]
    pub fn add(&mut self, hash: u128, bytes: u32) -> Volume {
        self.packets = self.packets.saturating_add(1);
        let (mut least_packets, mut least_bytes) = (u32::MAX, u64::MAX);
        let mut rest = &mut self.cells[..self.width * self.depth];
        let mut columns = columns(hash, self.width);
        while let Some((row, others)) = rest.split_at_mut_checked(self.width)
            && let Some(cell) = columns.next().and_then(|column| row.get_mut(column))
        {
            let packets = cell.packets.saturating_add(1);
            let bytes = cell.bytes.saturating_add(bytes.into());
            *cell = Cell { bytes, packets };
            least_packets = least_packets.min(packets);
            least_bytes = least_bytes.min(bytes);
            rest = others;
        }
        Volume {
            packets: least_packets.into(),
            bytes: least_bytes,
        }
    }

    /// At least what was added for this item, unless a cell has saturated.
    pub fn estimate(&self, hash: u128) -> Volume {
        let rows = self.cells.chunks_exact(self.width).zip(self.columns(hash));
        let least = Volume {
            packets: u64::MAX,
            bytes: u64::MAX,
        };
        let cells = rows.map(|(row, column)| row[column]);
        cells.fold(least, |least, cell| Volume {
            packets: least.packets.min(cell.packets.into()),
            bytes: least.bytes.min(cell.bytes),
        })
    }

    /// Adds a sketch that was made under the same key.
    ///
    /// # Panics
    /// If the two differ in shape.
    pub fn merge(&mut self, other: &Self) {
        let shape = |sketch: &Self| (sketch.width, sketch.cells.len());
        assert_eq!(shape(self), shape(other), "sketches differ in shape");
        self.packets = self.packets.saturating_add(other.packets);
        for (ours, theirs) in self.cells.iter_mut().zip(&other.cells) {
            ours.packets = ours.packets.saturating_add(theirs.packets);
            ours.bytes = ours.bytes.saturating_add(theirs.bytes);
        }
    }

    /// The sum of a row, which is all that was added.
    pub fn total(&self) -> Volume {
        let volumes = self.cells[..self.width].iter().map(|cell| Volume {
            packets: cell.packets.into(),
            bytes: cell.bytes,
        });
        volumes.fold(Volume::default(), |sum, volume| sum + volume)
    }

    /// Whether some cell is halfway to saturating.
    pub fn is_half_full(&self) -> bool {
        (self.cells.iter())
            .any(|&Cell { bytes, packets }| packets > u32::MAX / 2 || bytes > u64::MAX / 2)
    }

    /// Empties the sketch.
    pub fn clear(&mut self) {
        self.cells.fill(Cell::default());
        self.packets = 0;
    }
}

/// Each half of the output is a fraction. Its digits in base `width` serve every other row.
#[inline]
fn columns(hash: u128, width: usize) -> impl Iterator<Item = usize> {
    let (mut next, mut other) = (hash as u64, (hash >> 64) as u64);
    std::iter::repeat_with(move || {
        let product = u128::from(next) * width as u128;
        (next, other) = (other, product as u64);
        (product >> 64) as usize
    })
}

impl std::ops::Add for Volume {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            packets: self.packets.saturating_add(other.packets),
            bytes: self.bytes.saturating_add(other.bytes),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn estimates_are_never_low_and_seldom_past_the_bound_however_the_stream_is_split() {
        let mut rng = StdRng::seed_from_u64(1);
        let items: Vec<(u128, u64)> = (1..=5000)
            .map(|rank| (rng.random(), 1 + 20_000 / rank))
            .collect();
        let mut halves = [(); 2].map(|()| CountMin::new(300, 5).unwrap());
        for &(hash, packets) in &items {
            (0..packets).for_each(|n| _ = halves[n as usize % 2].add(hash, 100));
        }
        let [mut sketch, other] = halves;
        sketch.merge(&other);

        let total = sketch.total().packets;
        assert_eq!(total, items.iter().map(|item| item.1).sum());
        let mut past = 0;
        for &(hash, packets) in &items {
            let estimate = sketch.estimate(hash);
            assert!(estimate.packets >= packets && estimate.bytes == 100 * estimate.packets);
            past += usize::from(estimate.packets - packets > 2 * total / 300);
        }
        assert!(past <= items.len() / 32, "{past}");
        assert_eq!(sketch.add(items[0].0, 0), sketch.estimate(items[0].0));
    }

    #[test]
    fn a_batch_adds_as_its_packets_do_singly_up_to_saturation_and_past_it() {
        let mut rng = StdRng::seed_from_u64(1);
        for (width, depth) in [(1, 5), (7, 5), (4369, 5), (7, 3)] {
            let [mut batched, mut plain] = [(); 2].map(|()| CountMin::new(width, depth).unwrap());
            for len in (0..70).rev() {
                // The extremes fall in each row's first and last cell.
                let any = |_| [0, u128::MAX, rng.random(), rng.random()][rng.random_range(0..4)];
                let (hashes, mut weights) = (Vec::from_iter((0..len).map(any)), vec![0; len]);
                let bytes = |hash: &u128| (hash >> 7) as u32;
                let weigh = |estimate: Volume| estimate.packets ^ estimate.bytes;
                batched.add_all(&hashes, &hashes, bytes, &mut weights, weigh);
                let expected = hashes
                    .iter()
                    .map(|hash| weigh(plain.add(*hash, bytes(hash))));
                assert_eq!(weights, Vec::from_iter(expected));
                batched.merge(&batched.clone());
                plain.merge(&plain.clone());
            }
        }
    }

    #[test]
    fn cells_saturate_rather_than_wrap() {
        let mut sketch = CountMin::new(7, 3).unwrap();
        sketch.add(1, 1500);
        assert!(!sketch.is_half_full());
        (0..70).for_each(|_| sketch.merge(&sketch.clone()));
        assert!(sketch.is_half_full());
        assert_eq!(
            sketch.add(1, 1500),
            Volume {
                packets: u32::MAX.into(),
                bytes: u64::MAX
            }
        );
    }

    #[test]
    fn a_shape_that_needs_more_bits_than_the_prf_has_is_refused() {
        assert!(CountMin::new(4096, 10).is_some());
        assert!(
            [(4097, 10), (0, 5), (5, 0)]
                .iter()
                .all(|&(w, d)| CountMin::new(w, d).is_none())
        );
    }
}
