//! Copies between buffers and images, which move bytes unchanged.

use ash::vk;
use tilepipe_texel::{Aspect, Image, Surface};

use super::{limited, window};
use crate::engine::Engine;

impl Engine {
    /// # Safety
    /// See [the module](super).
    pub unsafe fn copy_memory(&self, source: u64, destination: u64, bytes: u64) {
        self.split(bytes, 1, |range| {
            let (from, to): (u64, u64) = (source + range.start, destination + range.start);
            // SAFETY: the piece lies within both valid ranges, and no other piece writes its bytes.
            unsafe { std::ptr::copy(from as *const u8, to as *mut u8, (range.end - range.start) as usize) };
        });
    }

    /// # Safety
    /// See [the module](super).
    pub unsafe fn copy_image(&self, source: &Image, destination: &Image, region: &vk::ImageCopy) {
        let (from, to) = (&region.src_subresource, &region.dst_subresource);
        for (from_aspect, to_aspect) in Aspect::each(from.aspect_mask).zip(Aspect::each(to.aspect_mask)) {
            let layers: u32 = from.layer_count.max(to.layer_count);
            let texels: Surface = limited(window(source, from_aspect, from, region.src_offset), region.extent, layers);
            let place: Surface = window(destination, to_aspect, to, region.dst_offset);
            // SAFETY: both surfaces are cut from live images, and only what was copied is decoded.
            unsafe {
                let copied: [u32; 3] = self.copy_surface(&texels, &place);
                self.decode_region(destination, to, region.dst_offset, copied);
            }
        }
    }

    /// # Safety
    /// See [the module](super).
    pub unsafe fn copy_buffer_to_image(&self, buffer: u64, image: &Image, region: &vk::BufferImageCopy) {
        for (in_buffer, in_image) in surfaces(buffer, image, region) {
            // SAFETY: the buffer is valid for the region, the image is live, and only what was copied is decoded.
            unsafe {
                let copied: [u32; 3] = self.copy_surface(&in_buffer, &in_image);
                self.decode_region(image, &region.image_subresource, region.image_offset, copied);
            }
        }
    }

    /// # Safety
    /// See [the module](super).
    pub unsafe fn copy_image_to_buffer(&self, image: &Image, buffer: u64, region: &vk::BufferImageCopy) {
        for (in_buffer, in_image) in surfaces(buffer, image, region) {
            // SAFETY: the buffer is valid for the region, and the surface is cut from a live image.
            unsafe { self.copy_surface(&in_image, &in_buffer) };
        }
    }

    /// Copies what both surfaces have room for, and gives its columns and rows of blocks and its layers.
    ///
    /// # Safety
    /// Both surfaces are live memory.
    pub(super) unsafe fn copy_surface(&self, source: &Surface, destination: &Surface) -> [u32; 3] {
        let [columns, rows] = [0, 1].map(|axis| source.blocks()[axis].min(destination.blocks()[axis]));
        let layers: u32 = source.layers.min(destination.layers);
        let row_bytes: usize = (columns * source.format.bytes.min(destination.format.bytes)) as usize;
        // The top byte of a 24-bit depth is undefined in a buffer, but zero in an image.
        let masked: bool = destination.format.channels[0].bits == 24;
        for sample in 0..source.samples.min(destination.samples) {
            self.split(u64::from(rows) * u64::from(layers), row_bytes as u64, |range| {
                for index in range {
                    let (row, layer): (u32, u32) = ((index % u64::from(rows)) as u32, (index / u64::from(rows)) as u32);
                    let to: *mut u8 = destination.at(0, row, layer, sample) as *mut u8;
                    // SAFETY: the row is inside both surfaces.
                    unsafe {
                        std::ptr::copy(source.at(0, row, layer, sample) as *const u8, to, row_bytes);
                        if masked {
                            (3..row_bytes).step_by(4).for_each(|top| to.add(top).write(0));
                        }
                    }
                }
            });
        }
        [columns, rows, layers]
    }
}

/// A region's texels in the buffer and in the image.
pub(super) fn surfaces(
    buffer: u64,
    image: &Image,
    region: &vk::BufferImageCopy,
) -> impl Iterator<Item = (Surface, Surface)> {
    let layers: &vk::ImageSubresourceLayers = &region.image_subresource;
    Aspect::each(layers.aspect_mask).take(1).map(move |aspect| {
        let extent: vk::Extent3D = region.image_extent;
        let in_image: Surface = limited(window(image, aspect, layers, region.image_offset), extent, layers.layer_count);
        let columns: u32 = region.buffer_row_length.max(extent.width).div_ceil(in_image.format.block[0]);
        let rows: u32 = region.buffer_image_height.max(extent.height).div_ceil(in_image.format.block[1]);
        let row_pitch: u32 = columns.saturating_mul(in_image.format.bytes);
        let layer_pitch: u64 = u64::from(row_pitch) * u64::from(rows);
        (Surface { address: buffer + region.buffer_offset, row_pitch, layer_pitch, samples: 1, ..in_image }, in_image)
    })
}
