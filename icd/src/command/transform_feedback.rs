//! Transform feedback, and the queries that count each vertex stream's primitives.

use ash::vk;
use tilepipe_rasterizer::feedback::FeedbackBuffer;
use tilepipe_shader::interface::{FEEDBACK_BUFFERS, STREAMS};
use tilepipe_shader::spirv::limits::FEEDBACK_STRIDE;
use tilepipe_tiler::render_pass::{FeedbackCommand, FeedbackCounters};

use super::{ByteCountDraw, Command, CommandBuffer, DrawRange, query};
use crate::api::api;
use crate::buffer::{Buffer, Span, optional_span};
use crate::ffi::{Count, Valid};
use crate::limits::MAX_BUFFER_BYTES;

fn bind_buffers(
    buffer: &mut CommandBuffer,
    first: u32,
    _: Count,
    buffers: &[Valid<vk::Buffer>],
    offsets: &[u64],
    sizes: &[u64],
) {
    let bindings = buffer.feedback_buffers.iter_mut().skip(first as usize);
    for (index, (binding, (bound, &offset))) in bindings.zip(buffers.iter().zip(offsets)).enumerate() {
        let size: u64 = sizes.get(index).copied().unwrap_or(vk::WHOLE_SIZE);
        let Span { address, size } = optional_span(bound.optional(), offset, size);
        *binding = Some(FeedbackBuffer { address, size, position: 0 });
    }
}

/// A counter that is null, or that reaches outside its buffer, is left out.
fn counters(first: u32, buffers: &[Valid<vk::Buffer>], offsets: &[u64]) -> FeedbackCounters {
    std::array::from_fn(|binding| {
        let index: usize = binding.checked_sub(first as usize)?;
        let counter: Span = buffers.get(index)?.optional()?.span(offsets.get(index).copied().unwrap_or(0), 4);
        (counter.size == 4).then_some(counter.address)
    })
}

fn begin(buffer: &mut CommandBuffer, first: u32, _: Count, buffers: &[Valid<vk::Buffer>], offsets: &[u64]) {
    let command: FeedbackCommand = FeedbackCommand::Begin(buffer.feedback_buffers, counters(first, buffers, offsets));
    buffer.record(Command::Feedback(Box::new(command)));
}

fn end(buffer: &mut CommandBuffer, first: u32, _: Count, buffers: &[Valid<vk::Buffer>], offsets: &[u64]) {
    buffer.record(Command::Feedback(Box::new(FeedbackCommand::End(counters(first, buffers, offsets)))));
}

fn draw_byte_count(
    buffer: &mut CommandBuffer,
    instance_count: u32,
    first_instance: u32,
    counter: &Buffer,
    counter_offset: u64,
    skipped_bytes: u32,
    stride: u32,
) {
    if let Some(snapshot) = buffer.draw_state(false) {
        let range: DrawRange = DrawRange { first_instance, instance_count, ..DrawRange::default() };
        let draw: ByteCountDraw = ByteCountDraw { range, counter: counter.tail(counter_offset), skipped_bytes, stride };
        buffer.record(Command::DrawByteCount(snapshot, Box::new(draw)));
    }
}

api! {
    device VK_EXT_transform_feedback revision 1 {
        features [PhysicalDeviceTransformFeedbackFeaturesEXT] { transform_feedback geometry_streams }
        properties [PhysicalDeviceTransformFeedbackPropertiesEXT] {
            max_transform_feedback_streams: STREAMS as u32,
            max_transform_feedback_buffers: FEEDBACK_BUFFERS as u32,
            // A counter has 32 bits.
            max_transform_feedback_buffer_size: MAX_BUFFER_BYTES.min(u32::MAX.into()),
            max_transform_feedback_stream_data_size: FEEDBACK_STRIDE,
            max_transform_feedback_buffer_data_size: FEEDBACK_STRIDE,
            max_transform_feedback_buffer_data_stride: FEEDBACK_STRIDE,
            transform_feedback_queries: vk::TRUE,
            transform_feedback_streams_lines_triangles: vk::TRUE,
            transform_feedback_rasterization_stream_select: vk::TRUE,
            transform_feedback_draw: vk::TRUE,
        }
        commands {
            PFN_vkCmdBindTransformFeedbackBuffersEXT => bind_buffers,
            PFN_vkCmdBeginTransformFeedbackEXT => begin,
            PFN_vkCmdEndTransformFeedbackEXT => end,
            PFN_vkCmdBeginQueryIndexedEXT => query::begin_indexed,
            PFN_vkCmdEndQueryIndexedEXT => query::end_indexed,
            PFN_vkCmdDrawIndirectByteCountEXT => draw_byte_count,
        }
    }
    device VK_EXT_primitives_generated_query revision 1 {
        needs [VK_EXT_transform_feedback]
        features [PhysicalDevicePrimitivesGeneratedQueryFeaturesEXT] {
            primitives_generated_query primitives_generated_query_with_rasterizer_discard
            primitives_generated_query_with_non_zero_streams
        }
    }
}
