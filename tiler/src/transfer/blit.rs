//! Blits: a copy or an average where that is exact, and otherwise the sampler.

use ash::vk;
use tilepipe_resources::{ImageView, SamplerDescription, SamplerDescriptor};
use tilepipe_texel::{Aspect, Format, Image, Surface};

use super::{cut, is_volume, limited};
use crate::engine::Engine;
use crate::row_routine::{Scale, ScaleParameters, Source};

/// One axis of a blit, with the destination running forwards.
#[derive(Clone, Copy)]
struct Axis {
    from: [i32; 2],
    to: [i32; 2],
}

impl Axis {
    fn new(from: [i32; 2], to: [i32; 2]) -> Self {
        if to[0] <= to[1] { Self { from, to } } else { Self { from: [from[1], from[0]], to: [to[1], to[0]] } }
    }

    fn length(self) -> u32 {
        self.to[1].abs_diff(self.to[0])
    }

    fn step(self) -> f64 {
        (f64::from(self.from[1]) - f64::from(self.from[0])) / f64::from(self.length())
    }
}

fn corner(axes: [Axis; 3], end: fn(Axis) -> i32) -> vk::Offset3D {
    vk::Offset3D { x: end(axes[0]), y: end(axes[1]), z: end(axes[2]) }
}

impl Engine {
    /// # Safety
    /// See [the module](super).
    pub unsafe fn blit_image(&self, source: &Image, destination: &Image, region: &vk::ImageBlit, filter: vk::Filter) {
        let (from, to) = (&region.src_subresource, &region.dst_subresource);
        let components: [fn(vk::Offset3D) -> i32; 3] = [|offset| offset.x, |offset| offset.y, |offset| offset.z];
        let axes: [Axis; 3] = components.map(|of| Axis::new(region.src_offsets.map(of), region.dst_offsets.map(of)));
        let [width, height, depth] = axes.map(Axis::length);
        if width == 0 || height == 0 || depth == 0 || destination.layout.format().is_compressed() {
            return;
        }
        for aspect in Aspect::each(from.aspect_mask) {
            let format: &'static Format = source.surface(aspect, 0).format;
            let texels: Surface =
                source.readable(aspect, format, from.mip_level).layer_range(from.base_array_layer, u32::MAX);
            let level: Surface = destination.surface(aspect, to.mip_level);
            let place: Surface = cut(&level, to.base_array_layer, corner(axes, |axis| axis.to[0]));
            let place: Surface = limited(place, vk::Extent3D { width, height, depth }, to.layer_count);
            // SAFETY: both surfaces are cut from live images, and nothing else uses `place`.
            unsafe { self.blit(&texels, &place, axes, filter, is_volume(source)) };
        }
    }

    /// # Safety
    /// Both surfaces are live memory, and nothing else uses `place`.
    unsafe fn blit(&self, source: &Surface, place: &Surface, axes: [Axis; 3], filter: vk::Filter, volume: bool) {
        let steps: [f64; 3] = axes.map(Axis::step);
        let part: Surface = cut(source, 0, corner(axes, |axis| axis.from[0]));
        let alike: bool = source.format == place.format;
        let halvable: bool = alike
            && filter == vk::Filter::LINEAR
            && place.format.bytes.is_power_of_two()
            && !place.format.is_integer()
            && (part.width >= 2 * place.width && part.height >= 2 * place.height && part.layers >= place.layers);
        // SAFETY: both surfaces are live. A copy is cut to both of them, and the sampler stays inside its view.
        unsafe {
            if alike && steps == [1.0; 3] {
                self.copy_surface(&part, place);
            } else if halvable && steps == [2.0, 2.0, 1.0] {
                self.halve(&part, place);
            } else {
                let view: ImageView = ImageView::of_surface(source);
                let sampler: SamplerDescriptor = SamplerDescriptor::new(&SamplerDescription {
                    mag_filter: filter,
                    min_filter: filter,
                    address_modes: [vk::SamplerAddressMode::CLAMP_TO_EDGE; 3],
                    unnormalized_coordinates: true,
                    ..SamplerDescription::default()
                });
                let (start, step) = (axes.map(|axis| axis.from[0] as f32), steps.map(|step| step as f32));
                let scale: Scale = Scale { view: view.key(), sampler: sampler.key(), volume };
                self.fill_rows(
                    place,
                    Source::Scale(scale),
                    &ScaleParameters { sampler, view: view.address(), start, step },
                );
            }
        }
    }
}
