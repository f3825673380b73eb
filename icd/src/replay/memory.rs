//! The commands' own reads and writes of device memory.

use ash::vk;
use bytemuck::{Pod, Zeroable};
use tilepipe_tiler::Engine;

use crate::buffer::Span;
use crate::command::{IndirectCopies, QueryCopy, Transfer};

/// The value at `offset`, if it lies inside the span.
pub(super) fn read<T: Pod>(span: Span, offset: u64) -> Option<T> {
    let part: Span = span.part(offset, size_of::<T>() as u64);
    // SAFETY: the span is valid during replay, and holds the whole value.
    (part.size == size_of::<T>() as u64).then(|| unsafe { (part.address as *const T).read_unaligned() })
}

/// The arguments of each copy. Those that lie outside their range are left out.
fn read_each<T: Pod>(copies: IndirectCopies) -> impl Iterator<Item = T> {
    (0..u64::from(copies.count)).map_while(move |index| read(copies.arguments, index.checked_mul(copies.stride)?))
}

/// `VkCopyMemoryToImageIndirectCommandKHR`.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct ImageCopyArguments {
    address: u64,
    row_length: u32,
    image_height: u32,
    aspects: u32,
    mip_level: u32,
    base_array_layer: u32,
    layer_count: u32,
    offset: [i32; 3],
    extent: [u32; 3],
}

impl ImageCopyArguments {
    /// The layers of the subresource are the slices of a 3D image, so the offset and the extent have no say in depth.
    fn region(&self) -> vk::BufferImageCopy {
        let &Self { mip_level, base_array_layer, layer_count, offset: [x, y, _], extent: [width, height, _], .. } =
            self;
        let aspect_mask: vk::ImageAspectFlags = vk::ImageAspectFlags::from_raw(self.aspects);
        vk::BufferImageCopy {
            buffer_offset: 0,
            buffer_row_length: self.row_length,
            buffer_image_height: self.image_height,
            image_subresource: vk::ImageSubresourceLayers { aspect_mask, mip_level, base_array_layer, layer_count },
            image_offset: vk::Offset3D { x, y, z: 0 },
            image_extent: vk::Extent3D { width, height, depth: 1 },
        }
    }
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
            Transfer::ResolveByMode(source, destination, region, mode) => {
                engine.resolve_aspect(source, destination, region, *mode)
            }
            Transfer::CopyMemoryIndirect(copies) => read_each(*copies)
                .for_each(|[source, destination, size]: [u64; 3]| engine.copy_memory(source, destination, size)),
            Transfer::MemoryToImageIndirect(copies, image) => read_each(*copies)
                .for_each(|copy: ImageCopyArguments| engine.copy_buffer_to_image(copy.address, image, &copy.region())),
            Transfer::ClearColor(image, range, color) => engine.clear_color_image(image, range, *color),
            Transfer::ClearDepthStencil(image, range, value) => engine.clear_depth_stencil_image(image, range, *value),
            Transfer::Poison(image, range) => engine.poison_image(image, range),
            Transfer::PoisonSlices(image, range) => engine.poison_slices(image, range),
            Transfer::Decode(image, range) => engine.decode_image(image, range),
        }
    }
}
