//! The decorations that change what a shader does.

use rustc_hash::FxHashMap;
use spirv::{Decoration, FPRoundingMode, Op};

use super::error::Result;
use super::instruction::{Id, Instruction};

/// Stands for the object itself where a member's index would be.
const WHOLE: u32 = u32::MAX;

macro_rules! decorations {
    (flags { $($flag:ident: $($flagged:ident)|+),* } numbers { $($number:ident: $numbered:ident),* }) => {
        /// Those of one object or structure member.
        #[derive(Clone, Copy, Debug)]
        pub(super) struct Decorations {
            $(pub $flag: bool,)*
            $(pub $number: Option<u32>,)*
        }

        impl Decorations {
            const NONE: Self = Self { $($flag: false,)* $($number: None,)* };

            fn of(decoration: Decoration, operand: Option<u32>) -> Option<Self> {
                match decoration {
                    $($(Decoration::$flagged)|+ => Some(Self { $flag: true, ..Self::NONE }),)*
                    $(Decoration::$numbered => Some(Self { $number: operand, ..Self::NONE }),)*
                    _ => None,
                }
            }

            /// These, with `other` where they say nothing.
            pub fn or(&self, other: &Self) -> Self {
                Self { $($flag: self.$flag || other.$flag,)* $($number: self.$number.or(other.$number),)* }
            }
        }
    };
}

decorations! {
    flags {
        block: Block, buffer_block: BufferBlock, row_major: RowMajor, flat: Flat, no_perspective: NoPerspective,
        centroid: Centroid, sample: Sample, non_writable: NonWritable, no_contraction: NoContraction,
        patch: Patch, changes_unseen: Volatile | Coherent | Aliased
    }
    numbers {
        spec_id: SpecId, array_stride: ArrayStride, matrix_stride: MatrixStride, offset: Offset, built_in: BuiltIn,
        location: Location, component: Component, index: Index, set: DescriptorSet, binding: Binding,
        input_attachment: InputAttachmentIndex, rounding: FPRoundingMode, fast_math: FPFastMathMode,
        stream: Stream, xfb_buffer: XfbBuffer, xfb_stride: XfbStride
    }
}

impl Decorations {
    pub fn rounds_to_zero(&self) -> bool {
        self.rounding == Some(FPRoundingMode::RTZ as u32)
    }
}

#[derive(Debug, Default)]
pub(super) struct DecorationTable(FxHashMap<(Id, u32), Decorations>);

impl DecorationTable {
    pub fn of(&self, id: Id) -> &Decorations {
        self.of_member(id, WHOLE)
    }

    pub fn of_member(&self, id: Id, member: u32) -> &Decorations {
        self.0.get(&(id, member)).unwrap_or(&Decorations::NONE)
    }

    /// Takes in an annotation instruction.
    pub fn scan(&mut self, inst: &Instruction) -> Result {
        let target: Id = inst.word(0)?;
        match inst.op {
            Op::Decorate => self.decorate(target, WHOLE, inst.rest(1)),
            Op::MemberDecorate => self.decorate(target, inst.word(1)?, inst.rest(2)),
            Op::GroupDecorate => inst.rest(1).iter().for_each(|&id| self.add(id, WHOLE, *self.of(target))),
            _ => inst.rest(1).chunks_exact(2).for_each(|pair| self.add(pair[0], pair[1], *self.of(target))),
        }
        Ok(())
    }

    fn decorate(&mut self, id: Id, member: u32, words: &[u32]) {
        let decoration: Option<Decoration> = words.first().copied().and_then(Decoration::from_u32);
        if let Some(new) = decoration.and_then(|decoration| Decorations::of(decoration, words.get(1).copied())) {
            self.add(id, member, new);
        }
    }

    fn add(&mut self, id: Id, member: u32, new: Decorations) {
        self.0.entry((id, member)).and_modify(|old| *old = new.or(old)).or_insert(new);
    }
}
