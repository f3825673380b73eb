//! Texels that the sampler filters from another image.

use std::mem::offset_of;

use smallvec::SmallVec;
use tilepipe_resources::format::{Words, pack, saturate};
use tilepipe_resources::sampling::{self, Bound, Operands};
use tilepipe_resources::{SamplerDescriptor, SamplerKey, ViewKey};
use tilepipe_shader::interface::{Binding, Dim, ImageAccess, ImageOp, Numeric, Role};
use tilepipe_shader::ir::{Access, Builder, Type, Value};
use tilepipe_texel::Format;

use super::span::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Scale {
    pub view: ViewKey,
    pub sampler: SamplerKey,
    pub volume: bool,
}

#[repr(C)]
pub(crate) struct ScaleParameters {
    pub sampler: SamplerDescriptor,
    pub view: u64,
    /// The source coordinates of the destination's corner.
    pub start: [f32; 3],
    pub step: [f32; 3],
}

impl Scale {
    pub(super) fn texels(self, b: &Builder, parameters: Value, span: &Span, format: &'static Format) -> Words {
        let mut operands: Operands = Operands::default();
        operands.set(Role::Lod, b.value(0.0));
        for (axis, index) in [b.add(span.x, b.lane()), span.y, span.layer].into_iter().enumerate() {
            let field = |offset: usize| b.load(Access::CONSTANT, Type::F32, parameters, offset + 4 * axis);
            let (start, step): (Value, Value) =
                (field(offset_of!(ScaleParameters, start)), field(offset_of!(ScaleParameters, step)));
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
            view: b.load(Access::CONSTANT, Type::I64, parameters, offset_of!(ScaleParameters, view)),
            elements: b.value(0),
            sampler: Some((self.sampler, b.add(parameters, offset_of!(ScaleParameters, sampler)))),
        };
        let components: [Value; 4] = sampling::access(b, &access, &bound, &operands);
        pack(b, format, std::array::from_fn(|index| saturate(b, format, index, components[index])))
    }
}
