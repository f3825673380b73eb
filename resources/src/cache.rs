//! Values that are made once per key, such as routines.

use std::hash::Hash;
use std::sync::{Arc, OnceLock};

use parking_lot::RwLock;
use rustc_hash::FxHashMap;

/// Threads make different keys' values at the same time, and wait for one another only on the same key.
#[derive(Debug)]
pub struct Cache<K, V> {
    entries: RwLock<FxHashMap<K, Arc<OnceLock<Arc<V>>>>>,
}

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self { entries: RwLock::default() }
    }
}

impl<K: Clone + Eq + Hash, V> Cache<K, V> {
    pub fn is_empty(&self) -> bool {
        self.entries.read().is_empty()
    }

    /// `make` must not share out work: its helpers could be waiting for this very value.
    pub fn get_or_make(&self, key: &K, make: impl FnOnce() -> V) -> Arc<V> {
        if let Some(value) = self.entries.read().get(key).and_then(|entry| entry.get()) {
            return value.clone();
        }
        let entry: Arc<OnceLock<Arc<V>>> = self.entries.write().entry(key.clone()).or_default().clone();
        entry.get_or_init(|| Arc::new(make())).clone()
    }
}
