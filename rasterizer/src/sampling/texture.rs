//! A view's sizes and the addresses of its texels, in the IR.

use std::mem::offset_of;

use tilepipe_shader::ir::{Access, Builder, Type, Value};
use tilepipe_texel::Format;

use crate::format::{Words, default_component, load_words};
use crate::resources::{Swizzle, ViewData, ViewKey};

/// An image view that is not null.
#[derive(Clone, Copy)]
pub(super) struct Texture<'a> {
    pub b: &'a Builder,
    pub key: ViewKey,
    pub format: &'static Format,
    /// The uniform address of its [`ViewData`].
    pub data: Value,
}

/// One mip level in each lane.
#[derive(Clone, Copy)]
pub(super) struct Level {
    /// Width, height, and depth or layers.
    pub size: [Value; 3],
    /// `None` for the first level.
    pub offset: Option<Value>,
    pub row_pitch: Value,
    pub layer_pitch: Value,
}

impl Texture<'_> {
    pub fn field(&self, ty: Type, offset: usize) -> Value {
        self.b.load(Access::CONSTANT, ty, self.data, offset)
    }

    /// One of the fields that have an entry for each lane.
    pub fn vector(&self, ty: Type, offset: usize) -> Value {
        self.b.load(Access::CONSTANT, ty, self.data, self.b.lane_ints(|lane| (offset + 4 * lane) as i32))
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

    /// The first level, or that with an index of at most [`Self::last_level`].
    pub fn level(&self, index: Option<Value>) -> Level {
        let b: &Builder = self.b;
        let index: Option<Value> = index.filter(|_| self.key.mipmapped());
        let entry = |table: usize| match index {
            Some(index) => b.shuffle(self.vector(Type::I32, table), index),
            None => self.field(Type::I32, table),
        };
        let size = |axis: usize| match index {
            Some(index) if axis < 2 || self.key.volume() => b.umax(b.shr(self.size(axis), index), 1),
            _ => self.size(axis),
        };
        Level {
            size: [0, 1, 2].map(size),
            offset: index.map(|_| entry(offset_of!(ViewData, level_offsets))),
            row_pitch: entry(offset_of!(ViewData, row_pitches)),
            layer_pitch: entry(offset_of!(ViewData, layer_pitches)),
        }
    }

    /// A column's share of a texel's offset.
    pub fn column(&self, x: Value) -> Value {
        if self.key.huge() { x } else { times(self.b, x, self.format.bytes) }
    }

    /// The sum of some shares of an offset.
    pub fn sum(&self, shares: impl IntoIterator<Item = Option<Value>>) -> Option<Value> {
        shares.into_iter().flatten().reduce(|sum, share| self.b.add(sum, share))
    }

    /// The base and offset for an access to the texel at an offset.
    pub fn locate(&self, offset: Value) -> (Value, Value) {
        let b: &Builder = self.b;
        let address: Value = self.field(Type::I64, offset_of!(ViewData, address));
        if self.key.huge() {
            (b.add(address, times(b, b.zero_extend(offset), self.format.bytes)), b.value(0))
        } else {
            (address, offset)
        }
    }

    /// Loads `texels` adjacent texels from an offset that is inside the view in every lane.
    pub fn load(&self, offset: Value, texels: u32) -> Words {
        let (base, offset): (Value, Value) = self.locate(offset);
        load_words(self.b, Access::CONSTANT, texels * self.format.bytes, base, offset, self.b.value(true))
    }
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
