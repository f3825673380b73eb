//! Compiled GLSL. Starting the compiler costs more than most tests do, so its output is kept between runs.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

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

fn cached(stage: Stage, source: &str) -> &'static [u32] {
    let mut hasher: DefaultHasher = DefaultHasher::new();
    (stage, source).hash(&mut hasher);
    let path: PathBuf = scratch_directory("shaders").join(format!("{:016x}.spv", hasher.finish()));
    if let Ok(bytes) = std::fs::read(&path) {
        return bytemuck::pod_collect_to_vec(&bytes).leak();
    }
    let code: Vec<u32> = compile_glsl(stage, source).unwrap_or_else(|error| panic!("{error}"));
    publish(&path, bytemuck::cast_slice(&code));
    code.leak()
}
