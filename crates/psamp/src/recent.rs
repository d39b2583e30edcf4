//! A map that forgets, so that what a wire or a file holds cannot make it grow without bound.

use std::hash::Hash;

pub(crate) type Map<K, V> = std::collections::HashMap<K, V, foldhash::fast::RandomState>;

/// Holds at least the `MOST` keys that were written last, and never twice as many.
pub(crate) struct Recent<K, V, const MOST: usize> {
    young: Map<K, V>,
    old: Map<K, V>,
}

impl<K, V, const MOST: usize> Default for Recent<K, V, MOST> {
    fn default() -> Self {
        let (young, old) = Default::default();
        Self { young, old }
    }
}

impl<K: Hash + Eq, V: Default, const MOST: usize> Recent<K, V, MOST> {
    pub fn get(&self, key: &K) -> Option<&V> {
        self.young.get(key).or_else(|| self.old.get(key))
    }

    pub fn write(&mut self, key: K) -> &mut V {
        if self.young.len() >= MOST {
            std::mem::swap(&mut self.young, &mut self.old);
            self.young.clear();
        }
        self.young
            .entry(key)
            .or_insert_with_key(|key| self.old.remove(key).unwrap_or_default())
    }

    pub fn take(&mut self, key: &K) -> Option<V> {
        self.young.remove(key).or_else(|| self.old.remove(key))
    }
}
