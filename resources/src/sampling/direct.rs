//! Accesses at integer coordinates: fetches, reads, writes and atomics. Out of bounds, a texel's bits read as zero and
//! nothing is written, as `robustImageAccess2` asks.

use std::mem::offset_of;

use smallvec::SmallVec;
use tilepipe_shader::interface::{Dim, ImageAccess, ImageOp, Role};
use tilepipe_shader::ir::{Access, Atomic, Builder, Memory, Type, Value, Width};
use tilepipe_texel::Format;

use super::block::Texels;
use super::operands::Operands;
use super::texture::{Level, LevelIndex, Texture, swizzled, times};
use super::{Bound, dimensions, null};
use crate::descriptors::ViewData;
use crate::format::{Words, default_component, load_words, pack, store_words, unpack_component};

/// Where a texel is, and whether it exists.
pub(super) struct Place {
    base: Value,
    offset: Value,
    inside: Value,
    /// Whether there is a texel at offset zero.
    has_texels: bool,
    /// The uniform row pitch, if the lanes are more likely to be a block of pixels than to run along rows.
    block_pitch: Option<Value>,
}

impl Place {
    pub fn in_buffer(b: &Builder, bound: &Bound, format: &Format, operands: &Operands) -> Self {
        let index: Value = operands.int(b, Role::Coordinate(0)).unwrap_or_else(|| b.value(0));
        Self {
            base: bound.view,
            offset: times(b, index, format.bytes),
            inside: b.ult(index, bound.elements),
            has_texels: false,
            block_pitch: None,
        }
    }

    pub fn in_image(texture: &Texture, access: &ImageAccess, operands: &Operands) -> Self {
        let b: &Builder = texture.b;
        let lod: Option<Value> = operands.int(b, Role::Lod);
        let level: Level = texture.level(lod.map(|lod| LevelIndex::by_lane(b.umin(lod, texture.last_level()))));
        let sample: Option<Value> = operands.int(b, Role::Sample);
        let [x, y, layer] = coordinates(b, access, operands);

        let [columns, rows, layers] = level.extents.map(|extent| extent.last);
        let limits = [(x, columns), (y, rows), (layer, layers), (sample, b.sub(texture.samples(), 1))];
        let checks = limits.into_iter().filter_map(|(index, limit)| Some(b.ule(index?, limit)));
        let lowest = texture.key.has_min_lod().then(|| {
            let min_lod: Value = b.float_to_int(texture.field(Type::F32, offset_of!(ViewData, min_lod)));
            b.ule(min_lod, lod.unwrap_or_else(|| b.value(0)))
        });
        let checks = checks.chain(lod.map(|lod| b.ule(lod, texture.last_level()))).chain(lowest);
        let inside: Value = checks.reduce(|all, check| b.and(all, check)).unwrap_or_else(|| b.value(true));

        let offset: Option<Value> = texture.sum([
            level.offset,
            sample.map(|sample| b.mul(sample, texture.field(Type::I32, offset_of!(ViewData, sample_pitch)))),
            layer.map(|layer| b.mul(layer, level.layer_pitch)),
            y.map(|y| b.mul(y, level.row_pitch)),
            x.map(|x| texture.column(x)),
        ]);
        if texture.key.flags_writes() && matches!(access.op, ImageOp::Write | ImageOp::Atomic(_)) {
            flag_write(texture);
        }
        let (base, offset): (Value, Value) = texture.locate(level.base, offset.unwrap_or_else(|| b.value(0)));
        let by_fragments: bool = access.op == ImageOp::Fetch || matches!(access.dim, Dim::SubpassData(_));
        let block_pitch: Option<Value> = (by_fragments && level.is_uniform).then_some(level.row_pitch);
        Self { base, offset, inside, has_texels: !texture.key.huge(), block_pitch }
    }

    fn load(&self, b: &Builder, op: ImageOp, bytes: u32) -> Words {
        if !self.has_texels {
            let access: Access = if op == ImageOp::Fetch { Access::CONSTANT } else { Access::SHARED };
            return load_words(b, access, bytes, self.base, self.offset, self.inside);
        }
        // Loads without a predicate are the faster ones.
        let access: Access = if op == ImageOp::Fetch { Access::CONSTANT } else { Access::READABLE };
        let offset: Value = b.select(self.inside, self.offset, 0);
        let texels: Texels = Texels { access, base: self.base, offset, bytes, count: 1 };
        let words: Words =
            self.block_pitch.map_or_else(|| texels.likely_in_rows(b), |pitch| texels.likely_in_block(b, pitch));
        words.into_iter().map(|word| b.select(self.inside, word, 0)).collect()
    }

    pub fn access(&self, b: &Builder, op: ImageOp, bound: &Bound, format: &Format, operands: &Operands) -> [Value; 4] {
        let permitted = || operands.get(Role::Predicate).map_or(self.inside, |only| b.and(only, self.inside));
        match op {
            ImageOp::Write => {
                let component = |index: u8| {
                    operands.get(Role::Texel(index)).unwrap_or_else(|| default_component(b, format, index.into()))
                };
                let words: Words = pack(b, format, [0, 1, 2, 3].map(component));
                store_words(b, Access::SHARED, format.bytes, self.base, self.offset, &words, permitted());
                null(b)
            }
            ImageOp::Atomic(atomic) => {
                let wide: bool = operands.get(Role::Texel(1)).is_some();
                if format.bytes != if wide { 8 } else { 4 } {
                    return null(b);
                }
                let word = |role: Role| operands.int(b, role).unwrap_or_else(|| b.value(0));
                let number = |&[low, high]: &[Role; 2]| if wide { b.join(word(low), word(high)) } else { word(low) };
                let roles = [[Role::Texel(0), Role::Texel(1)], [Role::Comparator, Role::ComparatorHigh]];
                let values: SmallVec<[Value; 2]> =
                    roles.iter().take(1 + usize::from(atomic == Atomic::CompareExchange)).map(number).collect();
                let old: Value = b.atomic(atomic, Memory::Shared, self.base, self.offset, &values, permitted());
                if wide { [b.low(old), b.high(old), b.value(0), b.value(0)] } else { [old; 4] }
            }
            ImageOp::Fetch | ImageOp::Read => {
                let words: Words = self.load(b, op, format.bytes);
                let stored = |component: usize| unpack_component(b, format, &words, component);
                bound.view_key.swizzle().map(|swizzle| swizzled(b, format, swizzle, stored))
            }
            _ => null(b),
        }
    }
}

/// Sets the view's flag. It is read first, so that threads can share its cache line.
fn flag_write(texture: &Texture) {
    const BYTE: Access = Access::SHARED.with(Width::Byte);
    let (b, flag): (&Builder, Value) = (texture.b, texture.field(Type::I64, offset_of!(ViewData, written)));
    b.when(b.eq(b.load(BYTE, Type::I32, flag, 0), 0), || b.store(BYTE, flag, 0, b.value(1)));
}

/// The column, the row, and the layer or slice, with any offset applied; `None` for zero.
fn coordinates(b: &Builder, access: &ImageAccess, operands: &Operands) -> [Option<Value>; 3] {
    let coordinate = |axis: u8| match (operands.int(b, Role::Coordinate(axis)), operands.int(b, Role::Offset(axis))) {
        (Some(coordinate), Some(offset)) => Some(b.add(coordinate, offset)),
        (coordinate, offset) => coordinate.or(offset),
    };
    let layered: bool = access.arrayed || matches!(access.dim, Dim::D3 | Dim::Cube | Dim::SubpassData(_));
    let layer_axis: u8 = dimensions(access.dim).min(2) as u8;
    [coordinate(0), coordinate(1).filter(|_| layer_axis == 2), coordinate(layer_axis).filter(|_| layered)]
}
