//! Fills images whose contents the specification leaves undefined, for [`Options::poison`](crate::Options::poison).

use ash::vk;
use tilepipe_rasterizer::primitive::Rect;
use tilepipe_texel::{Aspect, Format, Image, Surface};

use super::{in_range, levels};
use crate::engine::Engine;

impl Engine {
    /// Does nothing unless poison is on.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn poison_image(&self, image: &Image, range: &vk::ImageSubresourceRange) {
        let named = |format: &&Format| range.aspect_mask.intersects(format.aspect.flag() | vk::ImageAspectFlags::COLOR);
        for format in Format::aspects(image.layout.description.format).iter().filter(named) {
            for level in levels(image, range) {
                // SAFETY: the surface is cut from a live image, and nothing else uses it.
                unsafe { self.poison_surface(&in_range(image, image.readable(format.aspect, format, level), range)) };
            }
        }
    }

    /// As [`Self::poison_image`], where the range's layers are depth slices of a 3D image.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn poison_slices(&self, image: &Image, range: &vk::ImageSubresourceRange) {
        for aspect in Aspect::each(range.aspect_mask) {
            for level in levels(image, range) {
                let slices: Surface =
                    image.surface(aspect, level).layer_range(range.base_array_layer, range.layer_count);
                // SAFETY: the surface is cut from a live image, and nothing else uses it.
                unsafe { self.poison_surface(&slices) };
            }
        }
    }

    /// Does nothing unless poison is on.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn poison_surface(&self, surface: &Surface) {
        if self.options.poison && surface.format.block == [1, 1] {
            // SAFETY: the surface is live and uncompressed, and nothing else uses it.
            unsafe { self.fill_surface(surface, poison_of(surface.format)) };
        }
    }

    /// # Safety
    /// See [the module](super). The surface has one layer, and holds the rectangle.
    pub(crate) unsafe fn poison_rect(&self, surface: &Surface, rect: Rect) {
        let words: [u32; 4] = poison_of(surface.format);
        let texel: &[u8] = &bytemuck::bytes_of(&words)[..surface.format.bytes as usize];
        let row_bytes: u64 = u64::from(rect.max[0].saturating_sub(rect.min[0])) * u64::from(surface.format.bytes);
        for sample in 0..surface.samples {
            for y in rect.min[1]..rect.max[1] {
                // SAFETY: this part of the row lies in the rectangle, and so in the surface.
                unsafe { self.repeat(surface.at(rect.min[0].into(), y.into(), 0, sample), row_bytes, texel) };
            }
        }
    }
}

/// Opaque magenta; for depth and stencil, a value that no program is likely to want.
pub(crate) fn poison_of(format: &Format) -> [u32; 4] {
    match format.aspect {
        Aspect::Color if format.is_integer() => format.pack([255, 0, 255, 255]),
        Aspect::Color | Aspect::Plane(_) => format.pack_floats([1.0, 0.0, 1.0, 1.0]),
        Aspect::Depth => format.pack_floats([0.25; 4]),
        Aspect::Stencil => format.pack([0xa5; 4]),
    }
}
