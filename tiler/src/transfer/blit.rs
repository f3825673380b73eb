//! Blits: a copy or an average where that is exact, and otherwise the sampler.

use std::mem::offset_of;

use ash::vk;
use smallvec::SmallVec;
use tilepipe_resources::format::{Words, pack, saturate};
use tilepipe_resources::sampling::{self, Bound, Operands};
use tilepipe_resources::{ImageView, SamplerDescription, SamplerDescriptor, SamplerKey, ViewKey};
use tilepipe_shader::interface::{Binding, Dim, ImageAccess, ImageOp, Numeric, Role};
use tilepipe_shader::ir::{Access, Builder, Type, Value};
use tilepipe_texel::{Aspect, Format, Image, Surface};

use super::rows::{Source, Span};
use super::{cut, is_volume, limited};
use crate::Engine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Scale {
    view: ViewKey,
    sampler: SamplerKey,
    volume: bool,
}

#[repr(C)]
struct Parameters {
    sampler: SamplerDescriptor,
    view: u64,
    /// The source coordinates of the destination's corner.
    start: [f32; 3],
    step: [f32; 3],
}

impl Scale {
    pub fn texels(self, b: &Builder, parameters: Value, span: &Span, format: &'static Format) -> Words {
        let mut operands: Operands = Operands::default();
        operands.set(Role::Lod, b.value(0.0));
        for (axis, index) in [b.add(span.x, b.lane()), span.y, span.layer].into_iter().enumerate() {
            let field = |offset: usize| b.load(Access::CONSTANT, Type::F32, parameters, offset + 4 * axis);
            let (start, step): (Value, Value) =
                (field(offset_of!(Parameters, start)), field(offset_of!(Parameters, step)));
            let is_layer: bool = axis == 2 && !self.volume;
            let index: Value = b.int_to_f32(index);
            operands.set(
                Role::Coordinate(axis as u8),
                if is_layer { index } else { b.fma(b.fadd(index, 0.5), step, start) },
            );
        }
        let access: ImageAccess = ImageAccess {
            op: ImageOp::Sample,
            dim: if self.volume { Dim::D3 } else { Dim::D2 },
            arrayed: !self.volume,
            multisampled: false,
            numeric: Numeric::Float,
            image: Binding { set: 0, binding: 0 },
            sampler: None,
            roles: SmallVec::new(),
        };
        let bound: Bound = Bound {
            view_key: self.view,
            view: b.load(Access::CONSTANT, Type::I64, parameters, offset_of!(Parameters, view)),
            elements: b.value(0),
            sampler: Some((self.sampler, b.add(parameters, offset_of!(Parameters, sampler)))),
        };
        let components: [Value; 4] = sampling::access(b, &access, &bound, &operands);
        pack(b, format, std::array::from_fn(|index| saturate(b, format, index, components[index])))
    }
}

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
            // SAFETY: the caller's promise.
            unsafe { self.blit(&texels, &place, axes, filter, is_volume(source)) };
        }
    }

    unsafe fn blit(&self, source: &Surface, place: &Surface, axes: [Axis; 3], filter: vk::Filter, volume: bool) {
        let steps: [f64; 3] = axes.map(Axis::step);
        let part: Surface = cut(source, 0, corner(axes, |axis| axis.from[0]));
        let alike: bool = source.format == place.format;
        let halvable: bool = alike
            && filter == vk::Filter::LINEAR
            && place.format.bytes.is_power_of_two()
            && !place.format.is_integer()
            && (part.width >= 2 * place.width && part.height >= 2 * place.height && part.layers >= place.layers);
        // SAFETY: the caller's promise. A copy is cut to both surfaces, and the sampler stays inside its view.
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
                self.fill_rows(place, Source::Scale(scale), &Parameters { sampler, view: view.address(), start, step });
            }
        }
    }
}
