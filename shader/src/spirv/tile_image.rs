//! The reads of `SPV_EXT_shader_tile_image`, which the fragment stage serves from tile memory.

use spirv::Op;

use super::error::Result;
use super::instruction::{Id, Instruction};
use super::place::{Descriptor, Place};
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::interface::{Intrinsic, Stage, TileImage};
use crate::ir::{Builder, Results, Value};
use crate::math::Integers;

impl Translator<'_> {
    pub(super) fn tile_image_read(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        ensure!(self.stage == Stage::Fragment, "it is not in a fragment shader");
        let Shape { scalar, count } = self.result_shape(inst)?;
        ensure!(count <= 4 && scalar != Scalar::Bool && scalar.words() == 1, "its result has the wrong type");
        let (kind, location, rest): (TileImage, Value, &[Id]) = match inst.op {
            Op::ColorAttachmentReadEXT => (TileImage::Color, self.tile_image_location(inst.word(2)?)?, inst.rest(3)),
            Op::DepthAttachmentReadEXT => (TileImage::Depth, b.value(0), inst.rest(2)),
            _ => (TileImage::Stencil, b.value(0), inst.rest(2)),
        };
        let sample: Value = rest.first().map_or(Ok(b.value(0)), |&id| self.word(id))?;
        let results: Results = b.intrinsic(Intrinsic::TileImage(kind), &[location, sample], &[scalar.ir(); 4][..count]);
        let narrow = |x: Value| match scalar {
            Scalar::Int(bits) => Integers { b, bits }.wrap(x),
            _ => self.rounded(scalar, x),
        };
        Ok(results.into_iter().map(narrow).collect())
    }

    /// The elements of an array have consecutive locations.
    fn tile_image_location(&self, id: Id) -> Result<Value> {
        match self.pointer(id)?.place {
            Place::Descriptor(Descriptor { input_attachment: Some(first), element, .. }) => {
                Ok(self.b.add(element, first))
            }
            _ => refuse!("%{id} is not a tile image"),
        }
    }
}
