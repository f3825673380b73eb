//! The commands of `VK_EXT_transform_feedback`.

use ash::{ext, vk};

use crate::{Buffer, Commands, Gpu, Result};

/// For a device that has the extension enabled.
pub struct TransformFeedback {
    functions: ext::transform_feedback::Device,
    gpu: Gpu,
}

impl TransformFeedback {
    pub fn new(gpu: &Gpu) -> Self {
        Self { functions: ext::transform_feedback::Device::new(gpu.instance().raw(), gpu.raw()), gpu: gpu.clone() }
    }

    /// A buffer of zeros that can be captured to, or hold a counter at its start.
    pub fn buffer(&self, size: u64) -> Result<Buffer> {
        use vk::BufferUsageFlags as Usage;
        self.gpu.buffer_for(size, Usage::TRANSFORM_FEEDBACK_BUFFER_EXT | Usage::TRANSFORM_FEEDBACK_COUNTER_BUFFER_EXT)
    }

    /// Captures what `draw` records, to the first so many bytes of each buffer. The first buffers may have counters, which
    /// say where to start and are left with where it ended.
    pub fn capture(
        &self,
        commands: &Commands<'_>,
        buffers: &[(&Buffer, u64)],
        counters: &[&Buffer],
        draw: impl FnOnce(),
    ) {
        let (handles, sizes): (Vec<vk::Buffer>, Vec<u64>) =
            buffers.iter().map(|&(buffer, size)| (*buffer.raw, size)).unzip();
        let counters: Vec<vk::Buffer> = counters.iter().map(|counter| *counter.raw).collect();
        let (functions, offsets): (_, Vec<u64>) = (self.functions.fp(), vec![0; buffers.len()]);
        let (bound, counted): (u32, u32) = (buffers.len() as u32, counters.len() as u32);
        // SAFETY: the command buffer is recording, and each array is as long as its count.
        unsafe {
            (functions.cmd_bind_transform_feedback_buffers_ext)(
                commands.raw,
                0,
                bound,
                handles.as_ptr(),
                offsets.as_ptr(),
                sizes.as_ptr(),
            );
            (functions.cmd_begin_transform_feedback_ext)(commands.raw, 0, counted, counters.as_ptr(), offsets.as_ptr());
            draw();
            (functions.cmd_end_transform_feedback_ext)(commands.raw, 0, counted, counters.as_ptr(), offsets.as_ptr());
        }
    }

    /// Draws as many vertices of this size as a counter says were captured.
    pub fn draw_captured(&self, commands: &Commands<'_>, counter: &Buffer, stride: u32) {
        // SAFETY: the command buffer is recording, and the counter is a buffer of this device.
        unsafe {
            (self.functions.fp().cmd_draw_indirect_byte_count_ext)(commands.raw, 1, 0, *counter.raw, 0, 0, stride)
        };
    }

    /// Counts the primitives of one stream, in what `draw` records, with a query that has been reset.
    pub fn count(
        &self,
        commands: &Commands<'_>,
        (pool, query): (vk::QueryPool, u32),
        stream: u32,
        draw: impl FnOnce(),
    ) {
        let functions = self.functions.fp();
        // SAFETY: the command buffer is recording, and the query is reset.
        unsafe {
            (functions.cmd_begin_query_indexed_ext)(commands.raw, pool, query, Default::default(), stream);
            draw();
            (functions.cmd_end_query_indexed_ext)(commands.raw, pool, query, stream);
        }
    }
}
