//! Where transform feedback puts each output, from the `XfbBuffer`, `XfbStride`, `Offset` and `Stream` decorations.

use super::decorations::Decorations;
use super::error::Result;
use super::instruction::Id;
use super::limits;
use super::storage::{Cell, OutputCell};
use super::translator::Translator;
use super::types::{TypeId, TypeInfo};
use crate::interface::{Capture, FEEDBACK_BUFFERS, Feedback, STREAMS};

impl Translator<'_> {
    /// Notes what is captured of an output variable, whose cells start at `first_cell`.
    pub(super) fn declare_captures(&mut self, id: Id, ty: TypeId, first_cell: u32) -> Result {
        let variable: Decorations = *self.module.decorations.of(id);
        let block: TypeId = self.types.innermost(ty);
        let TypeInfo { id: block_id, leaves, .. } = self.types[block];
        if !self.module.decorations.of(block_id).block || leaves == 0 {
            return self.capture(ty, first_cell, &variable);
        }
        // The elements of an array of blocks go to consecutive buffers.
        for element in 0..self.types[ty].leaves / leaves {
            for index in self.occupied_children(block)? {
                let (member, leaf): (TypeId, u32) = self.types.child(block, index)?;
                let own: &Decorations = self.module.decorations.of_member(block_id, index);
                let mut decorations: Decorations = Decorations { offset: own.offset, ..own.or(&variable) };
                decorations.xfb_buffer = decorations.xfb_buffer.map(|buffer| buffer.saturating_add(element));
                self.capture(member, first_cell + element * leaves + leaf, &decorations)?;
            }
        }
        Ok(())
    }

    /// Lays a value out in order. Whatever holds a 64-bit scalar starts at a multiple of 8 bytes.
    fn capture(&mut self, ty: TypeId, mut cell: u32, decorations: &Decorations) -> Result {
        let (Some(buffer), Some(mut offset)) = (decorations.xfb_buffer, decorations.offset) else { return Ok(()) };
        let stream: u32 = decorations.stream.unwrap_or(0);
        ensure!(
            (buffer as usize) < FEEDBACK_BUFFERS,
            "feedback buffer {buffer} is past the limit of {FEEDBACK_BUFFERS}"
        );
        ensure!((stream as usize) < STREAMS, "stream {stream} is past the limit of {STREAMS} streams");
        let stride: &mut u32 = &mut self.info.feedback.strides[buffer as usize];
        *stride = decorations.xfb_stride.unwrap_or(*stride);
        let mut pending: Vec<TypeId> = vec![ty];
        while let Some(ty) = pending.pop() {
            ensure!(offset <= limits::FEEDBACK_STRIDE, "a captured vertex is over {} bytes", limits::FEEDBACK_STRIDE);
            let TypeInfo { scalar, words, leaves, .. } = self.types[ty];
            offset = offset.next_multiple_of(if words > leaves { 8 } else { 4 });
            if scalar.is_none() {
                for index in self.occupied_children(ty)?.rev() {
                    pending.push(self.types.child(ty, index)?.0);
                }
                continue;
            }
            for _ in 0..leaves {
                let Some(&Cell::Output(index)) = self.storage.cells.get(cell as usize) else {
                    refuse!("transform feedback cannot capture this output")
                };
                let OutputCell { output, scalar, .. } = self.io.outputs[index as usize];
                for output in [output, output.next()].into_iter().take(scalar.words() as usize) {
                    self.info.feedback.captures.push(Capture {
                        buffer: buffer as u8,
                        offset,
                        stream: stream as u8,
                        output,
                    });
                    offset += 4;
                }
                cell += 1;
            }
        }
        Ok(())
    }

    pub(super) fn finish_captures(&mut self) -> Result {
        if !self.io.captures {
            self.info.feedback = Feedback::default();
        }
        let Feedback { captures, strides } = &mut self.info.feedback;
        captures.sort_unstable();
        captures.dedup_by_key(|capture| (capture.buffer, capture.offset));
        for &Capture { buffer, offset, .. } in captures.iter() {
            let (stride, limit): (u32, u32) = (strides[usize::from(buffer)], limits::FEEDBACK_STRIDE);
            ensure!(stride <= limit, "the stride of feedback buffer {buffer} is over the limit of {limit} bytes");
            ensure!(
                offset + 4 <= stride,
                "an output at offset {offset} lies past the stride of feedback buffer {buffer}"
            );
        }
        Ok(())
    }
}
