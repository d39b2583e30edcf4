//! One worker's packet counts and sketches for one interval.
//!
//! A bin that packets change is two bytes, so that a thousand paths' bins stay in the cache. It is carried
//! into a full-size sketch before it overflows.

use pathproof_prf::{BlockKey, prefetch};
use pathproof_protocol::{Parameters, Scheme, Tally};

use crate::arena::{Arena, Boxed};

/// What every packet changes.
#[derive(Default)]
pub(crate) struct Counts {
    /// Of all classes.
    pub packets: u64,
    /// Each class's bins. Empty in the scheme where a packet changes them all.
    cells: Boxed<[i16]>,
    /// How many bins a class has.
    bins: u32,
    scheme: Scheme,
}

/// What few packets change.
pub(crate) struct Carried {
    /// By class. Only the named ones count their packets here.
    pub tallies: Vec<Tally>,
    /// Whether anything was carried into their sketches.
    has_bins: bool,
}

pub(crate) fn new(classes: usize, parameters: &Parameters, arena: &mut Arena) -> (Counts, Carried) {
    let (scheme, bins) = match parameters.settings().sketch {
        None | Some(Scheme::Classic) => (Scheme::Classic, 0),
        Some(scheme) => (scheme, parameters.bins()),
    };
    let counts = Counts {
        packets: 0,
        cells: arena.slice(0, classes * bins),
        bins: bins as u32,
        scheme,
    };
    let carried = Carried {
        tallies: vec![Tally::new(parameters); classes],
        has_bins: false,
    };
    (counts, carried)
}

impl Counts {
    /// Starts to bring in a packet's bin.
    #[inline(always)]
    pub fn fetch(&self, class: u8, hash: u128) {
        if let Some(cell) = self.cells.get(self.step(class, hash).0) {
            prefetch(cell, 1);
        }
    }

    /// Sketches a packet, or else returns how many copies of it are to be [carried](Carried::add).
    #[inline(always)]
    pub fn add(&mut self, class: u8, hash: u128) -> Result<(), i64> {
        let (place, step) = self.step(class, hash);
        let cell = self.cells.get_mut(place).ok_or(1)?;
        // A full bin has this packet's sign, so it equals so many copies of the packet.
        *cell =
            (cell.checked_add(step)).ok_or_else(|| 1 + i64::from(std::mem::take(cell)).abs())?;
        Ok(())
    }

    #[inline(always)]
    fn step(&self, class: u8, hash: u128) -> (usize, i16) {
        let (bin, step) = self.scheme.step(hash, self.bins as usize);
        (usize::from(class) * self.bins as usize + bin, step)
    }

    /// Adds this worker's share to each class's tally, and starts again.
    pub fn drain_into(&mut self, carried: &mut Carried, whole: &mut [Tally]) {
        let (mut unnamed, bins) = (std::mem::take(&mut self.packets) as i64, self.bins as usize);
        if unnamed == 0 {
            return;
        }
        for (class, (whole, ours)) in whole.iter_mut().zip(&mut carried.tallies).enumerate() {
            unnamed -= ours.packets;
            whole.packets += std::mem::take(&mut ours.packets);
            whole.segments += std::mem::take(&mut ours.segments);
            let cells = &self.cells[class * bins..][..bins];
            whole.sketch.merge_bins(cells, 1);
            if carried.has_bins {
                whole.sketch.merge(&ours.sketch, 1);
                ours.sketch.clear();
            }
        }
        whole[0].packets += unnamed;
        self.cells.fill(0);
        carried.has_bins = false;
    }
}

impl Carried {
    /// Sketches copies of a packet, given its output under `key`.
    pub fn add(&mut self, class: u8, key: &BlockKey, hash: u128, copies: i64) {
        let stretch = |hash, block| Tally::stretch(key, hash, block);
        let sketch = &mut self.tallies[usize::from(class)].sketch;
        sketch.add(&[hash], copies, stretch);
        self.has_bins = true;
    }
}

#[cfg(test)]
mod tests {
    use pathproof_prf::{Backend, MasterKey};
    use pathproof_protocol::Settings;
    use rand::prelude::*;

    use super::*;

    #[test]
    fn narrow_bins_add_up_to_the_plain_sketch_however_often_they_fill() {
        let key = MasterKey::from_bytes([1; 32]).direction(b"test");
        let (key, mut rng) = (
            key.interval_key(Backend::best(), 0),
            StdRng::seed_from_u64(1),
        );
        for &scheme in Scheme::ALL {
            let mut settings = Settings::default();
            settings.sketch = Some(scheme);
            let parameters = Parameters::new(settings).unwrap();
            let (mut counts, mut carried) = new(2, &parameters, &mut Arena::default());
            // Two packets, one of either sign, come again and again. The buffer is reused.
            for packets in [400_000, 0, 100, 300_000] {
                let [mut plain, mut drained] = [(); 2].map(|()| vec![Tally::new(&parameters); 2]);
                let repeated = [0, 1 << 63].map(|sign| rng.random::<u128>() & !(1 << 63) | sign);
                for _ in 0..packets {
                    let hash = *[rng.random(), *repeated.choose(&mut rng).unwrap()]
                        .choose(&mut rng)
                        .unwrap();
                    let class = rng.random_range(0..2);
                    plain[usize::from(class)].add(&key, &[hash], 1);
                    counts.packets += 1;
                    carried.tallies[1].packets += i64::from(class);
                    if let Err(copies) = counts.add(class, hash) {
                        carried.add(class, &key, hash, copies);
                    }
                }
                assert!(carried.has_bins || packets <= 100);
                counts.drain_into(&mut carried, &mut drained);
                assert_eq!(drained, plain, "{scheme:?}");
            }
        }
    }
}
