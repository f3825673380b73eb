//! Procedural textures, which tile, and the repeatable noise that they are made of.

use std::f32::consts::TAU;

use glam::{FloatExt, Vec2, Vec3, Vec4, vec2, vec3};
use tilepipe_client::{Gpu, Image, ImageInfo, Owned, Result, vk};

pub fn hash(seed: u32) -> u32 {
    let mix = |bits: u32| -> u32 { (bits ^ bits >> 15).wrapping_mul(0x9e37_79b1) };
    mix(mix(mix(seed.wrapping_add(1))))
}

/// The `index`th number, from 0 to 1, of the sequence `stream`.
pub fn random(stream: u32, index: u32) -> f32 {
    (hash(hash(stream) ^ index) >> 8) as f32 / (1 << 24) as f32
}

/// A saturated colour; the hue repeats after 1.
pub fn hue(turns: f32) -> Vec3 {
    vec3(0.0, 1.0 / 3.0, 2.0 / 3.0).map(|phase| 0.55 + 0.45 * (TAU * (turns - phase)).cos())
}

fn value_noise(uv: Vec2, cells: u32) -> f32 {
    let at: Vec2 = uv * cells as f32;
    let weight: Vec2 = at.fract().map(|t| t * t * (3.0 - 2.0 * t));
    let corner = |x: u32, y: u32| random(cells, (at.y as u32 + y) % cells * cells + (at.x as u32 + x) % cells);
    corner(0, 0).lerp(corner(1, 0), weight.x).lerp(corner(0, 1).lerp(corner(1, 1), weight.x), weight.y)
}

/// Five octaves of noise, from 0 to 1.
pub fn clouds(uv: Vec2, cells: u32) -> f32 {
    (0..5).map(|octave| value_noise(uv, cells << octave) / (2 << octave) as f32).sum::<f32>() * 32.0 / 31.0
}

/// Pale veined stone, with its roughness in alpha.
pub fn marble(uv: Vec2) -> Vec4 {
    let cloud: f32 = clouds(uv, 4);
    let vein: f32 = (1.0 - (TAU * (uv.x + 2.0 * uv.y + 1.8 * cloud)).sin().abs()).powi(5);
    (vec3(0.95, 0.93, 0.89) * (0.86 + 0.14 * cloud)).lerp(vec3(0.5, 0.48, 0.5), 0.6 * vein).extend(0.8 + 0.2 * vein)
}

/// Four by four polished slabs, dark and pale, with their roughness in alpha.
pub fn paving(uv: Vec2) -> Vec4 {
    let (slab, within) = ((uv * 4.0).as_uvec2(), (uv * 4.0).fract());
    let variety: f32 = random(1, slab.y * 4 + slab.x);
    let stone: Vec4 = marble((uv * 2.0 + variety).fract());
    let tint: Vec3 = if (slab.x + slab.y) % 2 == 0 { vec3(0.8, 0.76, 0.7) } else { vec3(0.3, 0.36, 0.4) };
    let joint: f32 = (2.0 - within.min(1.0 - within).min_element() * 110.0).clamp(0.0, 1.0);
    let face: Vec4 = (stone.truncate() * tint * (0.88 + 0.12 * variety)).extend(stone.w * (0.28 + 0.1 * variety));
    face.lerp(Vec4::new(0.14, 0.13, 0.12, 1.0), joint)
}

/// The 8-bit texels of a square, each taken at its centre.
pub fn texels(size: u32, texel: impl Fn(Vec2) -> Vec4) -> Vec<[u8; 4]> {
    (0..size * size)
        .map(|index| texel((vec2((index % size) as f32, (index / size) as f32) + 0.5) / size as f32))
        .map(|color| color.to_array().map(|component| (component * 255.0 + 0.5) as u8))
        .collect()
}

/// A square image of four 8-bit components, with every mip level.
pub fn mipmapped(gpu: &Gpu, format: vk::Format, size: u32, texel: impl Fn(Vec2) -> Vec4) -> Result<Image> {
    let image: Image = gpu.image_with(&ImageInfo::new(format, size, size).mipmapped(), &texels(size, texel))?;
    gpu.run(|commands| {
        commands.generate_mipmaps(&image);
    })?;
    Ok(image)
}

fn bilinear(address: vk::SamplerAddressMode) -> vk::SamplerCreateInfo<'static> {
    let filters = vk::SamplerCreateInfo::default().min_filter(vk::Filter::LINEAR).mag_filter(vk::Filter::LINEAR);
    filters.address_mode_u(address).address_mode_v(address).address_mode_w(address).max_lod(vk::LOD_CLAMP_NONE)
}

pub fn trilinear_sampler(gpu: &Gpu) -> Result<Owned<vk::Sampler>> {
    gpu.sampler(&bilinear(vk::SamplerAddressMode::REPEAT).mipmap_mode(vk::SamplerMipmapMode::LINEAR))
}

pub fn clamping_sampler(gpu: &Gpu) -> Result<Owned<vk::Sampler>> {
    gpu.sampler(&bilinear(vk::SamplerAddressMode::CLAMP_TO_EDGE))
}

/// Outside the map everything is lit.
pub fn shadow_sampler(gpu: &Gpu) -> Result<Owned<vk::Sampler>> {
    let bordered = bilinear(vk::SamplerAddressMode::CLAMP_TO_BORDER).border_color(vk::BorderColor::FLOAT_OPAQUE_WHITE);
    gpu.sampler(&bordered.compare_enable(true).compare_op(vk::CompareOp::LESS_OR_EQUAL))
}
