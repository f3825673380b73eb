//! The specification's "Image Operations", written out in double precision.

use ash::vk::{self, SamplerAddressMode as Mode};
use tilepipe_resources::SamplerDescription;
use tilepipe_texel::{Aspect, Encoding, Format, Image};

/// What the bits of a component stand for.
pub fn number(format: &Format, bits: u32) -> f64 {
    match format.encoding {
        Encoding::Uint => bits.into(),
        Encoding::Sint => (bits as i32).into(),
        _ => f32::from_bits(bits).into(),
    }
}

fn small_float(field: u64, mantissa_bits: u32) -> f64 {
    let mantissa = (field % (1 << mantissa_bits)) as f64 / f64::from(1 << mantissa_bits);
    let magnitude = match (field >> mantissa_bits) as i32 % 32 {
        0 => mantissa * 2f64.powi(-14),
        31 => [f64::INFINITY, f64::NAN][usize::from(mantissa != 0.0)],
        exponent => (1.0 + mantissa) * 2f64.powi(exponent - 15),
    };
    if field >> (mantissa_bits + 5) == 0 { magnitude } else { -magnitude }
}

pub fn decode(format: &Format, bytes: &[u8]) -> [f64; 4] {
    let texel = bytes[..format.bytes as usize].iter().rev().fold(0u128, |texel, &byte| texel << 8 | u128::from(byte));
    std::array::from_fn(|component| {
        let bits = format.channels[component].bits;
        if bits == 0 {
            return f64::from(u8::from(component == 3));
        }
        let field = (texel >> format.channels[component].offset) as u64 % (1 << bits);
        let range = 2f64.powi(bits as i32);
        let (unsigned, unorm) = (field as f64, field as f64 / (range - 1.0));
        let signed = if unsigned < range / 2.0 { unsigned } else { unsigned - range };
        match format.encoding {
            Encoding::Srgb if component < 3 && unorm <= 0.04045 => unorm / 12.92,
            Encoding::Srgb if component < 3 => ((unorm + 0.055) / 1.055).powf(2.4),
            Encoding::Unorm | Encoding::Srgb => unorm,
            Encoding::Snorm => (signed / (range / 2.0 - 1.0)).max(-1.0),
            Encoding::Uint | Encoding::Uscaled => unsigned,
            Encoding::Sint | Encoding::Sscaled => signed,
            Encoding::Sfloat if bits == 32 => f32::from_bits(field as u32).into(),
            Encoding::Sfloat => small_float(field, 10),
            Encoding::Ufloat => small_float(field, bits - 5),
            Encoding::SharedExponent => unsigned * 2f64.powi((texel >> 27) as i32 - 24),
        }
    })
}

/// An image and the memory that it is bound to.
pub struct Texture {
    pub image: Image,
    pub memory: Vec<u8>,
}

fn wrap(mode: Mode, index: i64, size: i64) -> Option<u32> {
    let mirror = |n: i64| if n >= 0 { n } else { -(1 + n) };
    let wrapped = match mode {
        Mode::REPEAT => index.rem_euclid(size),
        Mode::MIRRORED_REPEAT => size - 1 - mirror(index.rem_euclid(2 * size) - size),
        Mode::CLAMP_TO_EDGE => index.clamp(0, size - 1),
        Mode::MIRROR_CLAMP_TO_EDGE => mirror(index).min(size - 1),
        _ => index,
    };
    (0..size).contains(&wrapped).then_some(wrapped as u32)
}

impl Texture {
    pub fn texel(&self, level: u32, [x, y, z]: [u32; 3]) -> [f64; 4] {
        let surface = self.image.surface(Aspect::Color, level);
        decode(surface.format, &self.memory[(surface.at(x, y, z, 0) - self.image.address) as usize..])
    }

    /// The border is opaque white.
    fn at_level(&self, sampler: &SamplerDescription, filter: vk::Filter, level: u32, at: &[(f64, i32)]) -> [f64; 4] {
        let format = self.image.layout.format();
        let mut sum = [0.0; 4];
        for tap in 0..1 << at.len() {
            let (mut weight, mut position) = (1.0, [Some(0); 3]);
            for (axis, &(coordinate, offset)) in at.iter().enumerate() {
                let size = self.image.layout.extent(level)[axis];
                let u = coordinate * f64::from(size) + f64::from(offset);
                let u = if filter == vk::Filter::LINEAR { u - 0.5 } else { u.floor() };
                let second = tap >> axis & 1;
                weight *= if second == 1 { u - u.floor() } else { 1.0 - (u - u.floor()) };
                position[axis] = wrap(sampler.address_modes[axis], u.floor() as i64 + second, size.into());
            }
            let texel = match position {
                [Some(x), Some(y), Some(z)] => self.texel(level, [x, y, z]),
                _ => [0, 1, 2, 3].map(|component| f64::from(u8::from(component == 3 || format.has(component)))),
            };
            (0..4).for_each(|component| sum[component] += weight * texel[component]);
        }
        sum
    }

    /// `at` has a coordinate and an offset for each dimension.
    pub fn sample(&self, sampler: &SamplerDescription, lod: f64, at: &[(f64, i32)]) -> [f64; 4] {
        let lambda = (lod + f64::from(sampler.mip_lod_bias)).clamp(sampler.min_lod.into(), sampler.max_lod.into());
        let filter = if lambda <= 0.0 { sampler.mag_filter } else { sampler.min_filter };
        let d = lambda.clamp(0.0, f64::from(self.image.layout.description.levels - 1));
        let d = if sampler.mipmap_mode == vk::SamplerMipmapMode::LINEAR { d } else { (d + 0.5).ceil() - 1.0 };
        let [fine, coarse] = [d.floor(), d.ceil()].map(|level| self.at_level(sampler, filter, level as u32, at));
        std::array::from_fn(|component| fine[component] + d.fract() * (coarse[component] - fine[component]))
    }
}
