//! Resolves of one aspect by a chosen mode, which is how depth and stencil are resolved outside a render pass.

use ash::vk::{self, ResolveModeFlags as Mode};
use bytemuck::Pod;
use tilepipe_texel::{Aspect, Image, Surface};

use super::{limited, window};
use crate::engine::Engine;

/// A stored depth or stencil value.
trait Sample: Pod + Into<f64> {
    fn nearest(value: f64) -> Self;
}

macro_rules! integer_samples {
    ($($integer:ty)*) => {$(
        impl Sample for $integer {
            fn nearest(value: f64) -> Self {
                value.round_ties_even() as Self
            }
        }
    )*};
}
integer_samples!(u8 u16 u32);

impl Sample for f32 {
    fn nearest(value: f64) -> Self {
        value as Self
    }
}

impl Engine {
    /// Resolves the first aspect of the region's source.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn resolve_aspect(&self, source: &Image, destination: &Image, region: &vk::ImageResolve, mode: Mode) {
        let (from, to) = (&region.src_subresource, &region.dst_subresource);
        let Some(aspect) = Aspect::each(from.aspect_mask).next() else { return };
        let samples: Surface =
            limited(window(source, aspect, from, region.src_offset), region.extent, from.layer_count);
        let room = vk::Extent3D { width: samples.width, height: samples.height, depth: samples.layers };
        let texels: Surface = limited(window(destination, aspect, to, region.dst_offset), room, 0);
        // SAFETY: both surfaces are cut from live images, `texels` is no larger than `samples`, and each arm of `combine`
        // names the type that both formats store.
        unsafe {
            match (mode, samples.format.channels[0].bits) {
                (Mode::NONE, _) => {}
                (Mode::SAMPLE_ZERO, _) => _ = self.copy_surface(&samples, &texels),
                _ if aspect == Aspect::Color => self.resolve_image(source, destination, region),
                _ if samples.format != texels.format => {}
                _ if aspect == Aspect::Stencil => self.combine::<u8>(&samples, &texels, mode),
                (_, 16) => self.combine::<u16>(&samples, &texels, mode),
                (_, 24) => self.combine::<u32>(&samples, &texels, mode),
                _ => self.combine::<f32>(&samples, &texels, mode),
            }
        }
    }

    /// # Safety
    /// Both surfaces are live memory whose texels are a `T`, and `texels` is no larger than `samples`.
    unsafe fn combine<T: Sample>(&self, samples: &Surface, texels: &Surface, mode: Mode) {
        let rows: u64 = texels.height.into();
        self.split(rows * u64::from(texels.layers), u64::from(samples.row_pitch * samples.samples), |range| {
            for index in range {
                let (y, layer): (u32, u32) = ((index % rows) as u32, (index / rows) as u32);
                for x in 0..texels.width {
                    // SAFETY: the texel lies inside `samples`.
                    let read =
                        |sample: u32| unsafe { (samples.at(x, y, layer, sample) as *const T).read_unaligned() }.into();
                    let values = (0..samples.samples).map(read);
                    let value: f64 = match mode {
                        Mode::MIN => values.fold(f64::INFINITY, f64::min),
                        Mode::MAX => values.fold(f64::NEG_INFINITY, f64::max),
                        _ => values.sum::<f64>() / f64::from(samples.samples),
                    };
                    // SAFETY: the texel lies inside `texels`, in a row that only this piece writes.
                    unsafe { (texels.at(x, y, layer, 0) as *mut T).write_unaligned(T::nearest(value)) };
                }
            }
        });
    }
}
