//! Values that are made once per key, such as routines.

use std::hash::Hash;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::RwLock;
use rustc_hash::FxHashMap;

/// The most values that a cache holds. Whoever is using one that has been dropped keeps it alive.
pub const CAPACITY: usize = 256;

#[derive(Debug)]
struct Entry<V> {
    value: Arc<OnceLock<Arc<V>>>,
    /// [`Entries::added`] at its last use. So finding it again writes nothing until another is added.
    last_use: AtomicU64,
}

#[derive(Debug)]
struct Entries<K, V> {
    by_key: FxHashMap<K, Entry<V>>,
    added: u64,
}

/// Threads make different keys' values at the same time, and wait for one another only on the same key. A full cache
/// drops the value that has gone unused the longest.
#[derive(Debug)]
pub struct Cache<K, V> {
    entries: RwLock<Entries<K, V>>,
}

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self { entries: RwLock::new(Entries { by_key: FxHashMap::default(), added: 0 }) }
    }
}

impl<K: Clone + Eq + Hash, V> Cache<K, V> {
    pub fn is_empty(&self) -> bool {
        self.entries.read().by_key.is_empty()
    }

    /// `make` must not share out work: its helpers could be waiting for this very value.
    pub fn get_or_make(&self, key: &K, make: impl FnOnce() -> V) -> Arc<V> {
        if let Some(value) = self.entries.read().find(key).and_then(|entry| entry.value.get()) {
            return value.clone();
        }
        let value: Arc<OnceLock<Arc<V>>> = self.entries.write().find_or_add(key);
        value.get_or_init(|| Arc::new(make())).clone()
    }
}

impl<K: Clone + Eq + Hash, V> Entries<K, V> {
    fn find(&self, key: &K) -> Option<&Entry<V>> {
        let entry: &Entry<V> = self.by_key.get(key)?;
        if entry.last_use.load(Ordering::Relaxed) != self.added {
            entry.last_use.store(self.added, Ordering::Relaxed);
        }
        Some(entry)
    }

    fn find_or_add(&mut self, key: &K) -> Arc<OnceLock<Arc<V>>> {
        if let Some(entry) = self.find(key) {
            return entry.value.clone();
        }
        if self.by_key.len() == CAPACITY {
            let oldest = self.by_key.iter().min_by_key(|(_, entry)| entry.last_use.load(Ordering::Relaxed));
            let oldest: K = oldest.expect("a full cache has entries").0.clone();
            self.by_key.remove(&oldest);
        }
        let entry: Entry<V> = Entry { value: Arc::default(), last_use: AtomicU64::new(self.added) };
        self.added += 1;
        self.by_key.entry(key.clone()).or_insert(entry).value.clone()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Weak;

    use super::*;

    #[test]
    fn a_full_cache_frees_what_has_gone_unused_the_longest() {
        let cache: Cache<usize, usize> = Cache::default();
        let held = cache.get_or_make(&1, || 1);
        let mut made: Vec<Weak<usize>> = Vec::new();
        for key in 0..3 * CAPACITY {
            made.push(Arc::downgrade(&cache.get_or_make(&key, || key)));
            assert_eq!(*cache.get_or_make(&0, || panic!("it was used just now")), 0);
        }
        let alive: Vec<usize> = made.iter().filter_map(|value| value.upgrade().map(|value| *value)).collect();
        assert_eq!(alive, [0, *held].into_iter().chain(2 * CAPACITY + 1..3 * CAPACITY).collect::<Vec<_>>());
        assert_eq!(*cache.get_or_make(&2, || 99), 99);
    }
}
