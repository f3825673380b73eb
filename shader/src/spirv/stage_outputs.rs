//! Hands a shader's outputs to its stage: at its end, or each time that a geometry shader emits a vertex.

use smallvec::{SmallVec, smallvec};
use spirv::Op;

use super::error::Result;
use super::instruction::Instruction;
use super::storage::OutputCell;
use super::translator::Translator;
use super::types::Scalar;
use crate::interface::{Intrinsic, Output, STREAMS, Stage};
use crate::ir::{Builder, Value};
use crate::math::Integers;

impl Translator<'_> {
    /// A scalar as the 32-bit words of the interface.
    pub(super) fn output_words(
        &self,
        output: Output,
        scalar: Scalar,
        signed: bool,
        value: Value,
    ) -> SmallVec<[(Output, Value); 2]> {
        let b: &Builder = self.b;
        match scalar {
            Scalar::Int(64) | Scalar::Float(64) => {
                let bits: Value = self.float_bits(scalar, value);
                smallvec![(output, b.low(bits)), (output.next(), b.high(bits))]
            }
            Scalar::Int(bits) => smallvec![(output, Integers { b, bits }.resize(value, 32, signed))],
            _ => smallvec![(output, value)],
        }
    }

    fn give_outputs(&self, wanted: fn(&&OutputCell) -> bool) {
        for cell in self.io.outputs.iter().filter(wanted) {
            for (output, word) in self.output_words(cell.output, cell.scalar, cell.signed, self.b.get(cell.var)) {
                self.b.intrinsic(Intrinsic::Output(output), &[word], &[]);
            }
        }
    }

    /// `OpEmitVertex` and `OpEndPrimitive`, with or without a stream.
    pub(super) fn emit(&self, inst: &Instruction) -> Result {
        ensure!(self.stage == Stage::Geometry, "it is not in a geometry shader");
        let has_stream: bool = matches!(inst.op, Op::EmitStreamVertex | Op::EndStreamPrimitive);
        let stream: u32 = if has_stream { self.literal(inst.word(0)?)? } else { 0 };
        ensure!((stream as usize) < STREAMS, "stream {stream} is past the limit of {STREAMS} streams");
        if matches!(inst.op, Op::EndPrimitive | Op::EndStreamPrimitive) {
            self.b.intrinsic(Intrinsic::EndPrimitive(stream as u8), &[], &[]);
            return Ok(());
        }
        // In a loop, an output may be written further down than this, so those that are not written yet go too.
        self.spend(self.io.outputs.len())?;
        self.give_outputs(|cell| cell.listed || cell.written);
        self.b.intrinsic(Intrinsic::EmitVertex(stream as u8), &[], &[]);
        Ok(())
    }

    pub(super) fn finish_outputs(&mut self) -> Result {
        if self.stage != Stage::Geometry {
            self.give_outputs(|cell| cell.written);
        }
        if self.io.discards {
            self.b.intrinsic(Intrinsic::Output(Output::Discarded), &[self.b.get(self.io.discarded)], &[]);
        }
        let written = self.io.outputs.iter().filter(|cell| cell.written);
        let words =
            |cell: &OutputCell| [cell.output, cell.output.next()].into_iter().take(cell.scalar.words() as usize);
        self.info.outputs = written.flat_map(words).collect();
        self.finish_captures()
    }
}
