//! How routines read and write tile memory.

use std::mem::offset_of;

use tilepipe_resources::format::Words;
use tilepipe_shader::ir::{Access, Builder, Memory, Type, Value};

use super::context::TileContext;
use super::layout::Plane;
use crate::vector::{VECTOR_BYTES, lanes_at};

/// Where a vector's pixels are, as byte offsets in tile memory.
#[derive(Clone, Copy)]
pub(crate) enum TileAccess {
    Block(Value),
    Quads([Value; 4]),
    /// An offset for each lane.
    Pixels(Value),
}

impl TileAccess {
    /// Of the block at a position, which is counted in rows across the tile.
    pub fn of_block(b: &Builder, position: Value) -> Self {
        Self::Block(b.mul(position, TileContext::word(b, offset_of!(TileContext, block_bytes))))
    }

    /// The address of a word of a sample in the tile's first block.
    fn base(b: &Builder, plane: &Plane, sample: Value, word: usize) -> Value {
        let memory: Value = TileContext::address(b, offset_of!(TileContext, memory));
        let offset: Value = b.add(b.mul(sample, plane.sample_bytes()), plane.offset() + word * VECTOR_BYTES);
        b.add(memory, b.zero_extend(offset))
    }

    /// `sample` is the same in every lane.
    pub fn load(self, b: &Builder, plane: &Plane, sample: Value) -> Words {
        let word = |word: usize| match (self, Self::base(b, plane, sample, word)) {
            (Self::Block(block), base) => b.load(Access::PRIVATE, Type::I32, base, lanes_at(b, block)),
            (Self::Quads(quads), base) => b.load_quads(Memory::Private, Type::I32, base, quads),
            (Self::Pixels(offsets), base) => b.load(Access::READABLE, Type::I32, base, offsets),
        };
        (0..plane.format.words()).map(word).collect()
    }

    pub fn store(self, b: &Builder, plane: &Plane, sample: Value, word: usize, value: Value, only: Value) {
        let base: Value = Self::base(b, plane, sample, word);
        match self {
            Self::Block(block) => {
                // A predicate would be taken for a bounds check, and tested.
                let old: Value = b.load(Access::PRIVATE, b.type_of(value), base, lanes_at(b, block));
                b.store(Access::PRIVATE, base, lanes_at(b, block), b.select(only, value, old));
            }
            Self::Quads(quads) => b.store_quads(base, quads, value, only),
            Self::Pixels(offsets) => b.store_if(Access::SHARED, base, offsets, value, only),
        }
    }
}
