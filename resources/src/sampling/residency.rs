//! Whether the texels of an access are resident. Each result is zero if they are, and one otherwise.

use std::mem::offset_of;

use tilepipe_shader::interface::Role;
use tilepipe_shader::ir::{Access, Builder, Type, Value, Width};
use tilepipe_texel::Format;

use super::Bound;
use super::operands::Operands;
use super::texture::{Texture, times};
use crate::descriptors::ViewData;
use crate::unbound_blocks;

/// Below what a filter gives when every texel with a weight is one, by more than its rounding.
const WHOLLY_RESIDENT: f32 = 0.999_999;

/// Makes the same `access` on the view's residency map, so that it touches the same texels.
pub(super) fn in_image(
    texture: &Texture,
    bound: &Bound,
    operands: &Operands,
    access: impl Fn(&Bound, &Operands) -> [Value; 4],
) -> [Value; 4] {
    let b: &Builder = texture.b;
    let map: Value = texture.field(Type::I64, offset_of!(ViewData, residency));
    // A view without a map is resident. Its own data stands in for the map's, as constant loads may run ahead of a branch.
    let has_map: Value = b.ne(map, b.constant(Type::I64, 0));
    let on_map: Bound = Bound {
        view_key: bound.view_key.of_residency_map(),
        view: b.select(has_map, map, bound.view),
        sampler: bound.sampler.map(|(key, descriptor)| (key.for_residency_map(), descriptor)),
        ..*bound
    };
    let mut operands: Operands = operands.clone();
    [Role::Residency, Role::Reference].into_iter().for_each(|role| operands.remove(role));
    access(&on_map, &operands).map(|share| {
        let is_missing: Value = b.and(has_map, b.flt(b.bitcast(share, Type::F32), WHOLLY_RESIDENT));
        b.select(is_missing, b.value(1), b.value(0))
    })
}

pub(super) fn in_buffer(b: &Builder, bound: &Bound, format: &Format, operands: &Operands) -> [Value; 4] {
    let Some(table) = unbound_blocks::table_address() else { return [b.value(0); 4] };
    let index: Value = operands.int(b, Role::Coordinate(0)).unwrap_or_else(|| b.value(0));
    let in_first_block: Value = b.and(b.low(bound.view), (1 << unbound_blocks::BLOCK_BITS) - 1);
    let block: Value = b.shr(b.add(in_first_block, times(b, index, format.bytes)), unbound_blocks::BLOCK_BITS);
    let first: Value = b.add(b.constant(Type::I64, table), b.shr(bound.view, unbound_blocks::BLOCK_BITS));
    [b.load_if(Access::SHARED.with(Width::Byte), Type::I32, first, block, b.ult(index, bound.elements)); 4]
}
