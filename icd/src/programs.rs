//! The translated shaders of a device. Pipelines with equal SPIR-V and equal layouts share a program and its code.

use std::hash::Hash;
use std::sync::{Arc, Weak};

use ash::vk;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use tilepipe_compute::ComputePipeline;
use tilepipe_rasterizer::{GraphicsPipeline, GraphicsStage, PreRasterization};
use tilepipe_resources::PipelineLayout;
use tilepipe_shader::interface::{Stage, SubgroupSize};

use crate::error::{Result, fail};

/// Stands for a module's words. Its keys are random, so no module can be made to collide with another.
pub type Digest = [u64; 2];

/// An entry point of a module, the values of its specialization constants, and its subgroup size.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Entry {
    pub stage: Stage,
    pub name: String,
    pub constants: Vec<(u32, u64)>,
    pub subgroup_size: SubgroupSize,
}

/// Identifies a value in a key. Whatever is cached under that key keeps the value alive.
fn address<T>(value: &Arc<T>) -> usize {
    Arc::as_ptr(value) as usize
}

pub type Key = (Digest, Entry, Arc<PipelineLayout>);

/// The programs that a device's live pipelines use.
#[derive(Default)]
pub struct Programs {
    pub graphics: Live<Key, GraphicsStage>,
    pub compute: Live<Key, ComputePipeline>,
    linked: Live<SmallVec<[usize; 5]>, GraphicsPipeline>,
}

impl Programs {
    pub fn link(
        &self,
        stages: PreRasterization,
        fragment: Option<Arc<GraphicsStage>>,
    ) -> Result<Arc<GraphicsPipeline>> {
        let key: SmallVec<[usize; 5]> = stages.all().chain(&fragment).map(address).collect();
        self.linked.get_or_make(key, || {
            GraphicsPipeline::link(stages, fragment).map_err(|error| fail(vk::Result::ERROR_UNKNOWN, error))
        })
    }
}

/// Finds values for as long as someone else holds them.
pub struct Live<K, V>(Mutex<FxHashMap<K, Weak<V>>>);

impl<K, V> Default for Live<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Hash + Eq, V> Live<K, V> {
    /// `make` runs without the lock, so that threads create pipelines in parallel.
    pub fn get_or_make(&self, key: K, make: impl FnOnce() -> Result<V>) -> Result<Arc<V>> {
        if let Some(value) = self.0.lock().get(&key).and_then(Weak::upgrade) {
            return Ok(value);
        }
        let value: Arc<V> = Arc::new(make()?);
        let mut entries = self.0.lock();
        if entries.len() == entries.capacity() {
            entries.retain(|_, value| value.strong_count() != 0);
            // Room for as many again keeps these sweeps rare.
            let live: usize = entries.len();
            entries.reserve(live);
        }
        entries.insert(key, Arc::downgrade(&value));
        Ok(value)
    }
}
