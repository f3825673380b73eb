//! Transfers that average a fixed set of texels: resolves, and the blits that make mip levels.

use ash::vk;
use tilepipe_texel::{Aspect, Image, Surface};

use super::{limited, window};
use crate::engine::Engine;
use crate::row_routine::{Average, AverageParameters, Source};

impl Engine {
    /// # Safety
    /// See [the module](super).
    pub unsafe fn resolve_image(&self, source: &Image, destination: &Image, region: &vk::ImageResolve) {
        let (from, to) = (&region.src_subresource, &region.dst_subresource);
        let samples: Surface = window(source, Aspect::Color, from, region.src_offset);
        let samples: Surface = limited(samples, region.extent, from.layer_count);
        let room = vk::Extent3D { width: samples.width, height: samples.height, depth: samples.layers };
        let texels: Surface = limited(window(destination, Aspect::Color, to, region.dst_offset), room, 0);
        let parameters: AverageParameters = AverageParameters {
            address: samples.address,
            row_pitch: samples.row_pitch.into(),
            layer_pitch: samples.layer_pitch,
            plane_pitch: samples.sample_pitch,
        };
        // SAFETY: both surfaces are cut from live images, and `texels` is no larger than `samples`.
        unsafe {
            if samples.format.is_integer() || samples.format.bytes != texels.format.bytes {
                self.copy_surface(&samples, &texels);
            } else {
                self.fill_rows(&texels, Source::Average(Average { columns: 1, planes: samples.samples }), &parameters);
            }
        }
    }

    /// Averages each 2x2 block of texels.
    ///
    /// # Safety
    /// Both are live memory, of one format whose texel size is a power of two, and `source` is twice as wide and high.
    pub(super) unsafe fn halve(&self, source: &Surface, destination: &Surface) {
        let pitch: u64 = source.row_pitch.into();
        let parameters: AverageParameters = AverageParameters {
            address: source.address,
            row_pitch: 2 * pitch,
            layer_pitch: source.layer_pitch,
            plane_pitch: pitch,
        };
        // SAFETY: both surfaces are live, and `source` holds the 2x2 texels that each of `destination` reads.
        unsafe { self.fill_rows(destination, Source::Average(Average { columns: 2, planes: 2 }), &parameters) };
    }
}
