//! Vertex fetch. An attribute that does not lie wholly inside its buffer reads as zero.

use std::mem::offset_of;

use tilepipe_resources::format::{Words, load_words, unpack};
use tilepipe_shader::ir::{Access, Builder, Type, Value};
use tilepipe_texel::Format;

use crate::fixed_function::{VertexAttribute, VertexBuffer};

/// What decides which element of a buffer a lane reads.
#[derive(Clone, Copy)]
pub(super) struct Elements {
    pub buffers: Value,
    pub buffer_count: Value,
    pub vertex_index: Value,
    pub first_instance: Value,
    /// Counted from `first_instance`.
    pub instance: Value,
}

/// The largest vertex buffer in which every attribute can be reached by an offset.
pub(crate) const LARGEST_NEAR_BUFFER: u64 = i32::MAX as u64;

/// `far` says that a buffer may be larger than [`LARGEST_NEAR_BUFFER`], so that each lane needs a whole address.
pub(super) fn fetch(b: &Builder, elements: &Elements, attribute: &VertexAttribute, far: bool) -> Option<[Value; 4]> {
    let format: &Format = Format::of(attribute.format)?;
    let bound: Value = b.ult(u32::from(attribute.binding), elements.buffer_count);
    let start: usize = usize::from(attribute.binding) * size_of::<VertexBuffer>();
    let of_buffer = |ty: Type, offset: usize| b.load_if(Access::CONSTANT, ty, elements.buffers, start + offset, bound);
    let address: Value = of_buffer(Type::I64, offset_of!(VertexBuffer, address));
    let stride: Value = of_buffer(Type::I32, offset_of!(VertexBuffer, stride));
    let size: Value = of_buffer(Type::I64, offset_of!(VertexBuffer, size));

    let element: Value = match attribute.divisor {
        None => elements.vertex_index,
        Some(0) => elements.first_instance,
        Some(divisor) => b.add(elements.first_instance, b.udiv(elements.instance, divisor)),
    };
    let end: u32 = attribute.offset.saturating_add(format.bytes);
    let base: Value = b.add(address, attribute.offset);
    let words: Words = if far {
        let start: Value = b.mul(b.zero_extend(element), b.zero_extend(stride));
        let inside: Value = b.ule(b.add(start, end), size);
        load_words(b, Access::CONSTANT, format.bytes, b.add(base, start), b.value(0), inside)
    } else {
        let size: Value = b.low(size);
        // With a stride of zero the quotient is all ones: every element is the first.
        let last_element: Value = b.udiv(b.sub(size, end), stride);
        let inside: Value = b.and(b.ule(end, size), b.ule(element, last_element));
        load_words(b, Access::CONSTANT, format.bytes, base, b.mul(element, stride), inside)
    };
    Some(unpack(b, format, &words))
}
