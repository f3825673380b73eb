//! Compiled GLSL. Starting the compiler costs more than most tests do, so its output is kept between runs.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use parking_lot::Mutex;

use crate::library::publish;
use crate::{Stage, compile_glsl, scratch_directory};

pub fn vertex(source: &str) -> &'static [u32] {
    cached(Stage::Vertex, source)
}

pub fn fragment(source: &str) -> &'static [u32] {
    cached(Stage::Fragment, source)
}

pub fn compute(source: &str) -> &'static [u32] {
    cached(Stage::Compute, source)
}

pub fn geometry(source: &str) -> &'static [u32] {
    cached(Stage::Geometry, source)
}

pub fn control(source: &str) -> &'static [u32] {
    cached(Stage::TessellationControl, source)
}

pub fn evaluation(source: &str) -> &'static [u32] {
    cached(Stage::TessellationEvaluation, source)
}

/// Each source is leaked only once, so that tests can watch the heap.
fn cached(stage: Stage, source: &str) -> &'static [u32] {
    static LOADED: Mutex<BTreeMap<u64, &[u32]>> = Mutex::new(BTreeMap::new());
    let loaded = || LOADED.lock();
    let mut hasher: DefaultHasher = DefaultHasher::new();
    (stage, source).hash(&mut hasher);
    let hash: u64 = hasher.finish();
    if let Some(&code) = loaded().get(&hash) {
        return code;
    }
    let code: Vec<u32> = read_or_compile(hash, stage, source);
    loaded().entry(hash).or_insert_with(|| code.leak())
}

fn read_or_compile(hash: u64, stage: Stage, source: &str) -> Vec<u32> {
    let path: PathBuf = scratch_directory("shaders").join(format!("{hash:016x}.spv"));
    if let Ok(bytes) = std::fs::read(&path) {
        return bytemuck::pod_collect_to_vec(&bytes);
    }
    let code: Vec<u32> = compile_glsl(stage, source).unwrap_or_else(|error| panic!("{error}"));
    publish(&path, bytemuck::cast_slice(&code));
    code
}
