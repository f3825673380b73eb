//! A view's sizes and the addresses of its texels, in the IR.

use std::mem::offset_of;

use tilepipe_shader::ir::{Access, Builder, LANES, Type, Value};
use tilepipe_texel::Format;

use super::fixed_point::Precision;
use crate::descriptors::{LevelData, Swizzle, ViewData, ViewKey};
use crate::format::{Words, default_component, load_words};

/// An image view that is not null.
#[derive(Clone, Copy)]
pub(super) struct Texture<'a> {
    pub b: &'a Builder,
    pub key: ViewKey,
    pub format: &'static Format,
    /// The uniform address of its [`ViewData`].
    pub data: Value,
}

/// A level of the view, or the one after its last.
#[derive(Clone, Copy)]
pub(super) struct LevelIndex {
    pub value: Value,
    /// Whether every lane is known to have the same.
    pub is_uniform: bool,
}

impl LevelIndex {
    pub fn by_lane(value: Value) -> Self {
        Self { value, is_uniform: false }
    }
}

/// The size of a level along one axis.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    /// The index of its last texel.
    pub last: Value,
    /// `F32`, in the fractions of a texel of [`Precision::USUAL`].
    pub length: Value,
}

impl Extent {
    fn of_size(b: &Builder, size: Value) -> Self {
        Self { last: b.sub(size, 1), length: b.int_to_f32(b.shl(size, Precision::USUAL.0)) }
    }

    pub fn size(self, b: &Builder) -> Value {
        b.add(self.last, 1)
    }
}

/// One mip level in each lane.
#[derive(Clone, Copy)]
pub(super) struct Level {
    /// Width, height, and depth or layers.
    pub extents: [Extent; 3],
    /// Whether every lane has the same one.
    pub is_uniform: bool,
    /// The uniform address that its texels' offsets count from.
    pub base: Value,
    /// The share of a texel's offset that is not in `base`.
    pub offset: Option<Value>,
    pub row_pitch: Value,
    pub layer_pitch: Value,
}

impl Texture<'_> {
    pub fn field(&self, ty: Type, offset: usize) -> Value {
        self.b.load(Access::CONSTANT, ty, self.data, offset)
    }

    /// Of the first level.
    pub fn size(&self, axis: usize) -> Value {
        self.field(Type::I32, offset_of!(ViewData, size) + 4 * axis)
    }

    pub fn last_level(&self) -> Value {
        if self.key.mipmapped() { self.field(Type::I32, offset_of!(ViewData, last_level)) } else { self.b.value(0) }
    }

    pub fn samples(&self) -> Value {
        self.field(Type::I32, offset_of!(ViewData, samples))
    }

    /// `None` is the first.
    pub fn level(&self, index: Option<LevelIndex>) -> Level {
        let b: &Builder = self.b;
        let index: Option<LevelIndex> = index.filter(|_| self.key.mipmapped());
        let field = |ty: Type, field: usize| self.level_field(index, ty, field);
        let extent = |axis: usize| match index {
            Some(index) if axis == 2 && self.key.volume() => {
                Extent::of_size(b, b.umax(b.shr(self.size(axis), index.value), 1))
            }
            _ if axis == 2 => Extent::of_size(b, self.size(axis)),
            _ => Extent {
                last: field(Type::I32, offset_of!(LevelData, last) + 4 * axis),
                length: field(Type::F32, offset_of!(LevelData, lengths) + 4 * axis),
            },
        };
        let is_uniform: bool = index.is_none_or(|index| index.is_uniform);
        let address: Value = self.field(Type::I64, offset_of!(ViewData, address));
        let offset: Option<Value> = index.map(|_| field(Type::I32, offset_of!(LevelData, offset)));
        Level {
            extents: [0, 1, 2].map(extent),
            is_uniform,
            base: offset.filter(|_| is_uniform).map_or(address, |offset| self.moved(address, offset)),
            offset: offset.filter(|_| !is_uniform),
            row_pitch: field(Type::I32, offset_of!(LevelData, row_pitch)),
            layer_pitch: field(Type::I32, offset_of!(LevelData, layer_pitch)),
        }
    }

    /// A field of [`LevelData`]. The centres can be had only of a uniform level.
    pub fn level_field(&self, index: Option<LevelIndex>, ty: Type, field: usize) -> Value {
        let (b, offset): (&Builder, usize) = (self.b, offset_of!(ViewData, levels) + field);
        let Some(index) = index else { return self.field(ty, offset) };
        if index.is_uniform {
            let level_offset: Value = times(b, index.value, size_of::<LevelData>() as u32);
            return b.load(Access::CONSTANT, ty, b.add(self.data, b.zero_extend(level_offset)), offset);
        }
        let table: usize = offset_of!(ViewData, words_by_level) + LANES * field;
        b.shuffle(b.load(Access::CONSTANT, ty, self.data, b.lane_ints(|lane| (table + 4 * lane) as i32)), index.value)
    }

    /// A column's share of a texel's offset.
    pub fn column(&self, x: Value) -> Value {
        if self.key.huge() { x } else { times(self.b, x, self.format.bytes) }
    }

    /// The sum of some shares of an offset.
    pub fn sum(&self, shares: impl IntoIterator<Item = Option<Value>>) -> Option<Value> {
        shares.into_iter().flatten().reduce(|sum, share| self.b.add(sum, share))
    }

    /// An address plus an offset.
    pub fn moved(&self, base: Value, offset: Value) -> Value {
        let unit: u32 = if self.key.huge() { self.format.bytes } else { 1 };
        self.b.add(base, times(self.b, self.b.zero_extend(offset), unit))
    }

    /// The base and offset for an access to the texel at an offset.
    pub fn locate(&self, base: Value, offset: Value) -> (Value, Value) {
        if self.key.huge() { (self.moved(base, offset), self.b.value(0)) } else { (base, offset) }
    }

    /// Loads `texels` adjacent texels from an offset that is inside the view in every lane.
    pub fn load(&self, base: Value, offset: Value, texels: u32) -> Words {
        let (base, offset): (Value, Value) = self.locate(base, offset);
        let (b, bytes): (&Builder, u32) = (self.b, texels * self.format.bytes);
        if self.key.huge() {
            load_words(b, Access::CONSTANT, bytes, base, offset, b.value(true))
        } else {
            load_texels(b, Access::CONSTANT, bytes, base, offset)
        }
    }
}

/// Loads words from a uniform base, in every lane.
pub(super) fn load_texels(b: &Builder, access: Access, bytes: u32, base: Value, offset: Value) -> Words {
    if bytes != 16 {
        return load_words(b, access, bytes, base, offset, b.value(true));
    }
    let [l0, l1, l2, l3] = [0, 1, 2, 3].map(|lane| b.load(access, Type::I32, base, quad_offsets(b, offset, lane)));
    let halves = |pattern: [u8; 4]| (b.quad_shuffle(l0, l1, pattern), b.quad_shuffle(l2, l3, pattern));
    let words = |(first, second): (Value, Value)| {
        [[0, 1, 4, 5], [2, 3, 6, 7]].map(|pattern| b.quad_shuffle(first, second, pattern))
    };
    [[0, 4, 1, 5], [2, 6, 3, 7]].into_iter().map(halves).flat_map(words).collect()
}

/// For each quad, the offsets of four words from the offset that one of its lanes has. They take one load.
pub(super) fn quad_offsets(b: &Builder, offset: Value, lane: u8) -> Value {
    b.add(b.quad_swizzle(offset, [lane; 4]), b.lane_ints(|lane| lane as i32 % 4 * 4))
}

pub(super) fn times(b: &Builder, x: Value, factor: u32) -> Value {
    match factor {
        1 => x,
        _ if factor.is_power_of_two() => b.shl(x, factor.ilog2()),
        _ => b.mul(x, factor),
    }
}

/// One component of a result, given the stored ones.
pub(super) fn swizzled(b: &Builder, format: &Format, swizzle: Swizzle, stored: impl Fn(usize) -> Value) -> Value {
    match swizzle {
        Swizzle::Stored(component) => stored(component),
        Swizzle::Zero => default_component(b, format, 0),
        Swizzle::One => default_component(b, format, 3),
    }
}
