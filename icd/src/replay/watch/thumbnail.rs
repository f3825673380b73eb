//! Thumbnails of a pass's attachments: of the render area, in the first layer and the first sample.

use ash::vk;
use tilepipe_report::{Part, Thumbnail};
use tilepipe_texel::{Aspect, Encoding, Format, Surface, srgb};

use super::super::commands::State;
use super::aside;
use super::pass::Pass;
use super::texels::row;

/// A pixel of a thumbnail is the mean of this many texels across, and as many down.
const TAPS: u32 = 2;

/// Floats of 16 bits or fewer have five bits of exponent.
fn small_float(bits: u32, mantissa_bits: u32) -> f32 {
    let (exponent, mantissa) = ((bits >> mantissa_bits & 31) as i32, bits & ((1 << mantissa_bits) - 1));
    let fraction: f32 = mantissa as f32 / (1 << mantissa_bits) as f32;
    let magnitude: f32 = if exponent == 0 { fraction / 16384.0 } else { (1.0 + fraction) * 2f32.powi(exponent - 15) };
    if bits >> (mantissa_bits + 5) != 0 { -magnitude } else { magnitude }
}

/// Red, green and blue. An sRGB code is left as it is, and a format of one component is grey.
fn color_of(format: &Format, texel: &[u8]) -> [f32; 3] {
    let mut words: [u32; 8] = [0; 8];
    bytemuck::cast_slice_mut(&mut words)[..texel.len()].copy_from_slice(texel);
    let is_grey: bool = format.channels[1].bits == 0;
    [0, 1, 2].map(|component| {
        let channel = format.channels[if is_grey { 0 } else { component }];
        let bits: u32 = words[channel.word()] >> channel.shift() & channel.mask();
        let value: f32 = match format.encoding {
            _ if channel.bits == 0 => 0.0,
            Encoding::Sfloat if channel.bits == 16 => small_float(bits, 10),
            Encoding::Sfloat => f32::from_bits(bits),
            Encoding::Ufloat => small_float(bits, channel.bits - 5),
            Encoding::SharedExponent => bits as f32 * 2f32.powi((words[0] >> 27) as i32 - 24),
            Encoding::Snorm | Encoding::Sint | Encoding::Sscaled => {
                (bits ^ 1 << (channel.bits - 1)) as f32 / channel.mask() as f32
            }
            Encoding::Unorm | Encoding::Srgb | Encoding::Uint | Encoding::Uscaled => {
                bits as f32 / channel.mask() as f32
            }
        };
        if value.is_finite() { value } else { 0.0 }
    })
}

/// Depths and integers are stretched over the range that they take, and floats are light.
fn in_srgb(format: &Format, colors: &[[f32; 3]]) -> Vec<[u8; 3]> {
    let values = colors.as_flattened().iter().copied();
    let (least, most): (f32, f32) = (values.clone().fold(f32::MAX, f32::min), values.fold(f32::MIN, f32::max));
    let is_stretched: bool = (format.aspect != Aspect::Color || format.is_integer()) && most > least;
    let is_light: bool = matches!(format.encoding, Encoding::Sfloat | Encoding::Ufloat | Encoding::SharedExponent);
    let code = |value: f32| match (is_stretched, is_light) {
        (true, _) => ((value - least) / (most - least) * 255.0).round() as u8,
        (false, true) => srgb::encode(value),
        (false, false) => (value * 255.0).round() as u8,
    };
    colors.iter().map(|color| color.map(code)).collect()
}

/// `None` if the area is empty.
///
/// # Safety
/// The surface is live and has the layer, and nothing writes it meanwhile.
unsafe fn of_surface(surface: &Surface, area: vk::Rect2D, layer: u32) -> Option<Thumbnail> {
    let (left, top): (u32, u32) = (area.offset.x.max(0) as u32, area.offset.y.max(0) as u32);
    let across: u32 = area.extent.width.min(surface.width.saturating_sub(left));
    let down: u32 = area.extent.height.min(surface.height.saturating_sub(top));
    if across == 0 || down == 0 {
        return None;
    }
    let ([width, height], bytes) = (Thumbnail::size_for(across, down), surface.format.bytes as usize);
    let centre = |tap: u32, taps: u32, length: u32| (2 * tap + 1) * length / (2 * taps);
    let mut colors: Vec<[f32; 3]> = vec![[0.0; 3]; (width * height) as usize];
    for y in 0..height * TAPS {
        // SAFETY: the row lies within the surface.
        let texels: &[u8] = unsafe { row(surface, [top + centre(y, height * TAPS, down), layer, 0]) };
        for x in 0..width * TAPS {
            let column: usize = (left + centre(x, width * TAPS, across)) as usize;
            let color: [f32; 3] = color_of(surface.format, &texels[column * bytes..][..bytes]);
            let mean: &mut [f32; 3] = &mut colors[(y / TAPS * width + x / TAPS) as usize];
            mean.iter_mut().zip(color).for_each(|(mean, value)| *mean += value / (TAPS * TAPS) as f32);
        }
    }
    Some(Thumbnail { width, height, pixels: in_srgb(surface.format, &colors) })
}

/// The aspect that stands for each attachment: its first.
fn shown_parts(pass: &Pass) -> Vec<Option<Part>> {
    let first = |index: u32| pass.instance.parts().map(|(part, _)| part).find(|part| part.attachment == index);
    (0..pass.instance.places.len() as u32).map(first).collect()
}

/// Whether memory holds its contents after the pass.
fn is_in_memory(pass: &Pass, part: Part) -> bool {
    pass.instance.plans(part).last().is_some_and(|plan| plan.store != 0)
}

fn first_layer(pass: &Pass, surface: &Surface) -> u32 {
    let views: u32 = pass.instance.plan.tile_passes.first().map_or(0, |it| it.view_mask);
    views.max(1).trailing_zeros().min(surface.layers - 1)
}

/// Comes before the pass runs. It has none of the attachments that the pass will store.
pub fn of_unstored(state: &State, pass: &Pass) -> Vec<Option<Thumbnail>> {
    let unstored: Vec<Option<Part>> =
        shown_parts(pass).into_iter().map(|part| part.filter(|part| !is_in_memory(pass, *part))).collect();
    let copies = unstored.iter().any(Option::is_some).then(|| aside::run(state, pass)).flatten().unwrap_or_default();
    let of_part = |part: &Option<Part>| {
        let (_, copy) = copies.iter().find(|(other, _)| Some(*other) == *part)?;
        // SAFETY: the copy is this function's own.
        unsafe { of_surface(&copy.surface, pass.instance.area, first_layer(pass, &copy.surface)) }
    };
    unstored.iter().map(of_part).collect()
}

/// Comes after the pass has run, and adds those of the attachments that it has stored.
pub fn of_all(pass: &Pass, unstored: Vec<Option<Thumbnail>>) -> Vec<Option<Thumbnail>> {
    let of_stored = |part: Option<Part>| {
        let surface: Surface = pass.surface(part.filter(|part| is_in_memory(pass, *part))?)?;
        // SAFETY: the attachments are live during replay, and no command is running.
        unsafe { of_surface(&surface, pass.instance.area, first_layer(pass, &surface)) }
    };
    unstored.into_iter().zip(shown_parts(pass)).map(|(made, part)| made.or_else(|| of_stored(part))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_texels_read_back() {
        use vk::Format as F;
        let formats = [
            F::B8G8R8A8_UNORM,
            F::R5G6B5_UNORM_PACK16,
            F::R16G16B16A16_SFLOAT,
            F::R32G32B32A32_SFLOAT,
            F::B10G11R11_UFLOAT_PACK32,
            F::E5B9G9R9_UFLOAT_PACK32,
        ];
        for format in formats.map(|format| Format::of(format).unwrap()) {
            let texel: [u8; 16] = bytemuck::cast(format.pack_floats([0.25, 1.0, 0.75, 0.0]));
            let color = color_of(format, &texel[..format.bytes as usize]);
            assert!(color.iter().zip([0.25, 1.0, 0.75]).all(|(got, wanted)| (got - wanted).abs() < 0.02), "{color:?}");
        }
    }
}
