//! Fills of buffers and clears of whole subresources.

use ash::vk;
use tilepipe_texel::{Aspect, Image, Surface};

use super::{in_range, levels};
use crate::engine::Engine;

/// A multiple of every texel size, and of a cache line.
const PATTERN_BYTES: usize = 192;

impl Engine {
    /// # Safety
    /// See [the module](super).
    pub unsafe fn fill_memory(&self, destination: u64, bytes: u64, word: u32) {
        // SAFETY: these bytes are a valid range of a buffer, which nothing else uses.
        unsafe { self.repeat(destination, bytes, &word.to_ne_bytes()) };
    }

    /// `color` is the bits of a `VkClearColorValue`.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn clear_color_image(&self, image: &Image, range: &vk::ImageSubresourceRange, color: [u32; 4]) {
        // SAFETY: the image is live, and nothing else uses the range.
        unsafe { self.clear_aspect(image, Aspect::Color, range, color) };
    }

    /// # Safety
    /// See [the module](super).
    pub unsafe fn clear_depth_stencil_image(
        &self,
        image: &Image,
        range: &vk::ImageSubresourceRange,
        value: vk::ClearDepthStencilValue,
    ) {
        for aspect in Aspect::each(range.aspect_mask) {
            let bits: u32 = if aspect == Aspect::Stencil { value.stencil } else { value.depth.to_bits() };
            // SAFETY: the image is live, and nothing else uses the range.
            unsafe { self.clear_aspect(image, aspect, range, [bits; 4]) };
        }
    }

    /// # Safety
    /// See [the module](super).
    unsafe fn clear_aspect(&self, image: &Image, aspect: Aspect, range: &vk::ImageSubresourceRange, value: [u32; 4]) {
        for level in levels(image, range) {
            let surface: Surface = in_range(image, image.surface(aspect, level), range);
            // SAFETY: the surface is cut from a live image, and nothing else uses it.
            unsafe { self.fill_surface(&surface, surface.format.pack(value)) };
        }
    }

    /// `words` are a packed texel.
    ///
    /// # Safety
    /// The surface is whole layers of a live image, which nothing else uses.
    pub(super) unsafe fn fill_surface(&self, surface: &Surface, words: [u32; 4]) {
        let texel: &[u8] = &bytemuck::bytes_of(&words)[..surface.format.bytes as usize];
        for sample in 0..surface.samples {
            // SAFETY: the layers are one run of the image's memory. The padding of rows is whole texels.
            unsafe { self.repeat(surface.at(0, 0, 0, sample), surface.layer_pitch * u64::from(surface.layers), texel) };
        }
    }

    /// # Safety
    /// The bytes are writable, and nothing else uses them.
    pub(super) unsafe fn repeat(&self, destination: u64, bytes: u64, texel: &[u8]) {
        const STEP: u64 = PATTERN_BYTES as u64;
        let pattern: [u8; PATTERN_BYTES] = std::array::from_fn(|index| texel[index % texel.len()]);
        let one_byte: bool = texel.iter().all(|&byte| byte == texel[0]);
        self.split(bytes.div_ceil(STEP), STEP, |range| {
            let (start, end): (u64, u64) = (range.start * STEP, bytes.min(range.end * STEP));
            // SAFETY: the piece lies within the writable `bytes`, and no two pieces overlap.
            let piece =
                unsafe { std::slice::from_raw_parts_mut((destination + start) as *mut u8, (end - start) as usize) };
            if one_byte {
                return piece.fill(texel[0]);
            }
            let (whole, rest) = piece.as_chunks_mut::<PATTERN_BYTES>();
            whole.fill(pattern);
            rest.copy_from_slice(&pattern[..rest.len()]);
        });
    }
}
