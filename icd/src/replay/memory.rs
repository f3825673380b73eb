//! The commands' own reads and writes of device memory.

use bytemuck::Pod;
use tilepipe_tiler::Engine;

use crate::buffer::Span;
use crate::command::{QueryCopy, Transfer};

/// The value at `offset`, if it lies inside the span.
pub(super) fn read<T: Pod>(span: Span, offset: u64) -> Option<T> {
    let part: Span = span.part(offset, size_of::<T>() as u64);
    // SAFETY: the span is valid during replay, and holds the whole value.
    (part.size == size_of::<T>() as u64).then(|| unsafe { (part.address as *const T).read_unaligned() })
}

/// Every query that the command could wait for has ended before it.
pub(super) fn copy_queries(&QueryCopy { ref queries, first, count, layout, destination }: &QueryCopy) {
    if destination.size != 0 {
        // SAFETY: the span is valid during replay, and only the bytes of results are touched.
        let out: &mut [u8] =
            unsafe { std::slice::from_raw_parts_mut(destination.address as *mut u8, destination.size as usize) };
        queries.write_results(first, count, layout, out);
    }
}

/// Lets later commands sample the compressed blocks that earlier ones wrote through uncompressed views.
pub(super) fn decode_written_blocks(engine: &Engine) {
    // SAFETY: a flag is set only by a command of the batch that is running, whose images are valid, and no other
    // command runs meanwhile.
    unsafe { engine.decode_written_blocks() };
}

/// # Safety
/// The buffers and images are live and bound, each region lies inside them, and nothing else writes them meanwhile.
pub unsafe fn transfer(engine: &Engine, transfer: &Transfer) {
    // SAFETY: each region lies inside live memory that nothing else writes.
    unsafe {
        match transfer {
            Transfer::CopyBuffer { source, destination } => {
                engine.copy_memory(*source, destination.address, destination.size)
            }
            Transfer::Update(span, bytes) => engine.copy_memory(bytes.as_ptr() as u64, span.address, span.size),
            Transfer::Fill(span, word) => engine.fill_memory(span.address, span.size, *word),
            Transfer::CopyImage(source, destination, region) => engine.copy_image(source, destination, region),
            Transfer::BufferToImage(buffer, image, region) => engine.copy_buffer_to_image(*buffer, image, region),
            Transfer::ImageToBuffer(image, buffer, region) => engine.copy_image_to_buffer(image, *buffer, region),
            Transfer::Blit(source, destination, region, filter) => {
                engine.blit_image(source, destination, region, *filter)
            }
            Transfer::Resolve(source, destination, region) => engine.resolve_image(source, destination, region),
            Transfer::ClearColor(image, range, color) => engine.clear_color_image(image, range, *color),
            Transfer::ClearDepthStencil(image, range, value) => engine.clear_depth_stencil_image(image, range, *value),
            Transfer::Poison(image, range) => engine.poison_image(image, range),
        }
    }
}
