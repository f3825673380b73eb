//! The packing and unpacking instructions of GLSL.std.450.

use spirv::GlslStd450Op as Glsl;

use super::error::Result;
use super::glsl::FIRST;
use super::instruction::{Id, Instruction};
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::ir::{Builder, Value};
use crate::math::Integers;

const WORD: Shape = Shape { scalar: Scalar::Int(32), count: 1 };
const HALVES: Shape = Shape { scalar: Scalar::Float(16), count: 2 };
const DOUBLE: Shape = Shape { scalar: Scalar::Float(64), count: 1 };

impl Translator<'_> {
    pub(super) fn packing(&self, inst: &Instruction, op: Glsl) -> Result<Leaves> {
        let operand: Id = inst.word(FIRST)?;
        let cast = |from: Shape, to: Shape| self.bitcast(from, &self.shaped(operand, from)?, to);
        match op {
            Glsl::PackSnorm4x8 => self.pack_normalized(operand, 8, true),
            Glsl::PackUnorm4x8 => self.pack_normalized(operand, 8, false),
            Glsl::PackSnorm2x16 => self.pack_normalized(operand, 16, true),
            Glsl::PackUnorm2x16 => self.pack_normalized(operand, 16, false),
            Glsl::UnpackSnorm4x8 => self.unpack_normalized(operand, 8, true),
            Glsl::UnpackUnorm4x8 => self.unpack_normalized(operand, 8, false),
            Glsl::UnpackSnorm2x16 => self.unpack_normalized(operand, 16, true),
            Glsl::UnpackUnorm2x16 => self.unpack_normalized(operand, 16, false),
            Glsl::PackHalf2x16 => self.bitcast(HALVES, &self.singles(operand, 2)?, WORD),
            Glsl::UnpackHalf2x16 => cast(WORD, HALVES),
            Glsl::PackDouble2x32 => cast(WORD.times(2), DOUBLE),
            _ => cast(DOUBLE, WORD.times(2)),
        }
    }

    fn pack_normalized(&self, id: Id, bits: u32, signed: bool) -> Result<Leaves> {
        let b: &Builder = self.b;
        let (fields, scale) = fields(bits, signed);
        let quantize = |x: Value| b.round_to_int(b.fmul(b.fclamp(x, if signed { -1.0 } else { 0.0 }, 1.0), scale));
        let field = |x: Value| if signed { Integers { b, bits }.wrap(quantize(x)) } else { quantize(x) };
        self.bitcast(fields, &self.singles(id, fields.count)?.into_iter().map(field).collect::<Leaves>(), WORD)
    }

    fn unpack_normalized(&self, id: Id, bits: u32, signed: bool) -> Result<Leaves> {
        let b: &Builder = self.b;
        let (fields, scale) = fields(bits, signed);
        let real = |x: Value| b.fmul(b.int_to_f32(Integers { b, bits }.resize(x, 32, signed)), 1.0 / scale);
        let component = |x: Value| if signed { b.fmax(real(x), -1.0) } else { real(x) };
        Ok(self.bitcast(WORD, &self.shaped(id, WORD)?, fields)?.into_iter().map(component).collect())
    }
}

/// The fields of a word, and the value that stands for one.
fn fields(bits: u32, signed: bool) -> (Shape, f32) {
    (Shape { scalar: Scalar::Int(bits), count: (32 / bits) as usize }, ((1 << (bits - u32::from(signed))) - 1) as f32)
}
