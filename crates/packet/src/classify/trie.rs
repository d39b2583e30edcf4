//! The longest match of an IPv4 address in one to three loads, of 16, 8 and 8 of its bits (DIR-16-8-8).

use ipnet::Ipv4Net;

/// Values other than 0 are at least this. An entry below it is the number of a table that refines it.
pub(super) const MIN_VALUE: u16 = 1 << 14;

/// Stands for the prefixes that would need more tables than there are numbers, at 512 bytes each.
pub(super) const LEFT_OUT: u16 = 1;

#[derive(Clone, Debug)]
pub(super) struct Trie {
    /// Its pages cost nothing where no prefix lies.
    root: Box<[u16; 1 << 16]>,
    /// The first two lead back to themselves, so that 0 and [`LEFT_OUT`] need no test of their own.
    tables: Vec<[u16; 256]>,
}

impl Trie {
    /// Every address matches 0.
    pub fn new() -> Self {
        let root = vec![0; 1 << 16].try_into().expect("the same length");
        Self {
            root,
            tables: vec![[0; 256], [LEFT_OUT; 256]],
        }
    }

    /// A prefix must come after those that cover it.
    pub fn insert(&mut self, prefix: Ipv4Net, value: u16) {
        let [a, b, c, d] = prefix.network().octets().map(usize::from);
        let (mut table, mut place, mut bits) = (None, a << 8 | b, 16);
        let depth = prefix.prefix_len().saturating_sub(9) as usize / 8;
        for next in [c, d].into_iter().take(depth) {
            let mut entry = self.entries(table)[place];
            if entry == 0 || entry >= MIN_VALUE {
                entry = if self.tables.len() < MIN_VALUE.into() {
                    self.tables.push([entry; 256]);
                    self.tables.len() as u16 - 1
                } else {
                    LEFT_OUT
                };
                self.entries(table)[place] = entry;
            }
            if entry == LEFT_OUT {
                return;
            }
            (table, place, bits) = (Some(entry.into()), next, bits + 8);
        }
        self.entries(table)[place..][..1 << (bits - prefix.prefix_len())].fill(value);
    }

    /// The value of the longest match, or [`LEFT_OUT`].
    #[inline(always)]
    pub fn find(&self, &[a, b, c, d]: &[u8; 4]) -> u16 {
        let entry = self.root[usize::from(u16::from_be_bytes([a, b]))];
        let Some(table) = self.tables.get(usize::from(entry)) else {
            return entry;
        };
        let entry = table[usize::from(c)];
        (self.tables.get(usize::from(entry))).map_or(entry, |table| table[usize::from(d)])
    }

    fn entries(&mut self, table: Option<usize>) -> &mut [u16] {
        match table {
            Some(table) => &mut self.tables[table],
            None => &mut *self.root,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::prelude::*;

    use super::*;

    #[test]
    fn it_finds_the_longest_match_or_says_that_it_left_it_out() {
        let mut rng = StdRng::seed_from_u64(1);
        for (count, spread) in [(1, 32), (300, 12), (300, 20), (300, 32), (48_000, 32)] {
            let mut draw = || {
                Ipv4Net::new_assert(
                    (rng.random::<u32>() >> (32 - spread)).into(),
                    rng.random_range(0..=32),
                )
            };
            let prefixes = BTreeSet::from_iter((0..count).map(|_| draw().trunc()));
            let (prefixes, mut trie) = (Vec::from_iter(prefixes), Trie::new());
            prefixes
                .iter()
                .zip(MIN_VALUE..)
                .for_each(|(&prefix, value)| trie.insert(prefix, value));

            let mut left_out = 0;
            for prefix in prefixes.sample(&mut rng, 100) {
                let [first, last] = [prefix.network(), prefix.broadcast()].map(u32::from);
                for address in [first.wrapping_sub(1), first, last, last.wrapping_add(1)] {
                    let longest = prefixes
                        .iter()
                        .rposition(|p| p.contains(&std::net::Ipv4Addr::from(address)));
                    match trie.find(&address.to_be_bytes()) {
                        LEFT_OUT => left_out += 1,
                        found => assert_eq!(
                            found as usize,
                            longest.map_or(0, |place| place + usize::from(MIN_VALUE))
                        ),
                    }
                }
            }
            assert_eq!(left_out > 0, count > 300);
        }
    }
}
