//! How the prelude of a split shader stores what it hands over, and how its body loads that.

use std::mem::offset_of;

use tilepipe_shader::interface::Handoff;
use tilepipe_shader::ir::{Access, Builder, Type, Value, Var};

use super::packing::Fragments;
use crate::coverage::{Block, HandoffLayout, Pixels};
use crate::vector::{VECTOR_BYTES, lanes_at};

/// The handoffs of one vector of fragments.
#[derive(Clone, Copy)]
pub(super) struct Handoffs {
    /// The uniform address of the log.
    log: Value,
    /// How many of its entries have been given or taken.
    length: Var,
    /// A uniform address, and the offset from there of each lane's first word.
    base: Value,
    words: Value,
}

impl Handoffs {
    /// For a prelude, whose last argument is the address of its blocks' handoffs.
    pub fn of_block(b: &Builder, layout: HandoffLayout, block: &Fragments) -> Self {
        let index: Value = b.udiv(block.entry, size_of::<Block>());
        let own: Value = b.add(b.argument(3), b.zero_extend(b.mul(index, layout.bytes())));
        Self { log: own, length: b.var_of(0), base: own, words: lanes_at(b, b.value(layout.log_bytes())) }
    }

    pub fn of_pixels(b: &Builder, pixels: &Fragments) -> Self {
        let field = |ty: Type, offset: Value| b.load(Access::CONSTANT, ty, b.argument(1), offset);
        Self {
            log: field(Type::I64, b.add(pixels.entry, offset_of!(Pixels, log))),
            length: b.var_of(0),
            base: field(Type::I64, b.add(pixels.entry, offset_of!(Pixels, handoffs))),
            words: field(Type::I32, lanes_at(b, b.add(pixels.entry, offset_of!(Pixels, words)))),
        }
    }

    /// A base and an offset. A log that is too long overwrites its last entry, and is then not used.
    fn next(self, b: &Builder, handoff: Handoff) -> (Value, Value) {
        match handoff {
            Handoff::Lane(word) => (b.add(self.base, word as usize * VECTOR_BYTES), self.words),
            Handoff::Log(_) => {
                let length: Value = b.add(b.get(self.length), 1);
                b.set(self.length, length);
                (self.log, b.mul(b.umin(length, HandoffLayout::LONGEST_LOG), 4))
            }
        }
    }

    pub fn give(self, b: &Builder, handoff: Handoff, value: Value) {
        let (base, offset): (Value, Value) = self.next(b, handoff);
        b.store(Access::SHARED, base, offset, b.bitcast(value, Type::I32));
    }

    pub fn take(self, b: &Builder, handoff: Handoff) -> Value {
        let (base, offset): (Value, Value) = self.next(b, handoff);
        b.load(Access::CONSTANT, Type::I32, base, offset)
    }

    /// After the last [`Self::give`], in the same lanes.
    pub fn end_log(self, b: &Builder) {
        b.store(Access::SHARED, self.log, 0, b.get(self.length));
    }
}
