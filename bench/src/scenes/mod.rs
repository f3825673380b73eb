//! The list of scenes. Each is what an application might do on any driver.

mod compute;
mod fill;
mod geometry;
mod passes;
mod shaders;
mod stages;
mod textures;

use std::ffi::CStr;

use tilepipe_client::{Result, vk};

use crate::setup::{Scene, Setup};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Graphics,
    Compute,
    /// Timed once a process, from before the instance is created to the end of the first frame.
    ColdStart,
    /// Timed once a process, from after the device is created to the end of the first frame.
    ColdPipelines,
    /// Someone else's program, which `bench/program` times from its start to its exit.
    Program,
    /// Someone else's engine, whose warm frames `bench/program` times. It runs only when it is asked for, since it takes
    /// long to build, or needs newer packages than Debian 12 has.
    Engine,
}

#[derive(Debug)]
pub struct Entry {
    pub name: &'static str,
    pub about: &'static str,
    pub kind: Kind,
    /// The device extensions that it needs.
    pub extensions: &'static [&'static CStr],
    /// A whole program has none.
    pub build: Option<fn(&Setup) -> Result<Scene>>,
}

macro_rules! scenes {
    (@build) => { None };
    (@build $build:path) => { Some($build) };
    ($($kind:ident $name:literal $($build:path)? $([$extension:expr])?: $about:literal,)*) => {
        pub const SCENES: &[Entry] =
            &[$(Entry { name: $name, about: $about, kind: Kind::$kind, extensions: &[$($extension)?], build: scenes!(@build $($build)?) }),*];
    };
}

scenes! {
    Engine "godot-forward": "Godot's Forward+ renderer: shadows, sky, SSAO, glow and fog, 1280x720",
    Engine "godot-mobile": "Godot's Mobile renderer: shadows, sky, glow and fog, 1280x720",
    Engine "bevy-forward": "Bevy: shadows and 4x MSAA, 1280x720",
    Engine "bevy-effects": "Bevy: shadows, SSAO, TAA and bloom, 1280x720",
    Engine "llama-prompt": "llama.cpp reads a prompt of 128 tokens, with 14 million weights in Q4_0",
    Engine "llama-generate": "llama.cpp generates 64 tokens with the same model",
    Graphics "blend" fill::blend: "16 blended full-screen layers",
    Graphics "texture" textures::trilinear: "4 layers, two trilinear samples each, in perspective",
    Graphics "triangles" geometry::triangles: "a million small lit, textured triangles",
    Graphics "draws" geometry::draws: "10,000 small draws with push constants",
    Graphics "overdraw" fill::overdraw: "6 opaque layers back to front, 8 lights",
    Graphics "msaa" geometry::msaa: "65,000 triangles at 4x MSAA, resolved",
    Graphics "deferred" passes::deferred: "deferred, three subpasses",
    Graphics "ray-march" fill::ray_march: "ray marching, divergent loops, 1280x720",
    Graphics "shadow" passes::shadow: "a 2048x2048 shadow map, 9 filtered taps",
    Graphics "foliage" geometry::foliage: "6,000 alpha-tested leaves",
    Graphics "glyphs" geometry::glyphs: "20,000 blended glyphs in 48 scissored panels",
    Graphics "post" passes::post_processing: "bloom, tone mapping and sharpening in six passes",
    Graphics "compressed" textures::compressed: "BC1, BC5 and BC7 textures, trilinear",
    Graphics "upload" textures::upload: "a 2048x2048 upload, mipmap blits, a draw and read-back",
    Graphics "large-shader" shaders::large: "a shader of 300 statements, 960x540",
    Graphics "grass" stages::grass: "a geometry shader grows 100,000 blades of five triangles",
    Graphics "cube-map" stages::cube_map: "a geometry shader draws 65,000 triangles on six faces of 512x512",
    Graphics "terrain" stages::terrain: "64 draws of 16 patches, tessellated by distance and displaced",
    Graphics "particles" stages::particles [vk::EXT_TRANSFORM_FEEDBACK_NAME]:
        "250,000 points, moved four times by transform feedback and drawn",
    Graphics "demo" passes::demo: "the scene of `tilepipe demo`",
    Compute "matrix" compute::matrix_product: "512x512 matrix product with shared memory",
    Compute "filter" compute::image_filter: "5x5 edge-keeping filter on a storage image, 1280x720",
    Compute "reduction" compute::reduction: "sum of 4 million floats through shared memory",
    Compute "n-body" compute::n_body: "forces among 4,096 bodies",
    Compute "atomic-sum" compute::atomic_sum [vk::EXT_SHADER_ATOMIC_FLOAT_NAME]:
        "a million invocations add a float to one address",
    Compute "swap-sum" compute::swap_sum: "the same sum by a compare-and-swap loop",
    Compute "half-fma" compute::half_fma: "chains of 128 `fma` on `f16vec4`",
    Compute "half-loads" compute::half_loads: "64 loads of `f16vec4` at varying offsets in each invocation",
    Compute "tiny-groups" compute::tiny_groups: "a million workgroups of one invocation",
    ColdStart "first-frame" shaders::first_frame: "instance creation to the first small frame",
    ColdPipelines "pipelines" shaders::pipelines: "60 different pipelines, each drawn once",
    Program "pygfx": "pygfx, from starting Python to its first picture",
    Program "glmark2": "glmark2 through Zink, 20 frames a scene, 800x600",
}

pub fn by_name(name: &str) -> Result<&'static Entry, String> {
    SCENES.iter().find(|entry| entry.name == name).ok_or_else(|| {
        format!("the scenes are {}", SCENES.iter().map(|entry| entry.name).collect::<Vec<_>>().join(", "))
    })
}
