//! Keeps the decoded copies of compressed images in step with their blocks.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ash::vk;
use tilepipe_texel::{Aspect, Format, Image, Surface, decode_blocks};

use super::{cut, in_range, levels, limited, window};
use crate::engine::Engine;

impl Engine {
    /// Gives the flag that whatever writes through a new uncompressed view of a compressed image must set.
    pub fn watch_blocks(&self, image: &Image, range: &vk::ImageSubresourceRange) -> Arc<AtomicBool> {
        self.block_views.watch(image, range)
    }

    pub fn watches_blocks(&self) -> bool {
        !self.block_views.is_empty()
    }

    /// Decodes the views whose flags are set, and clears the flags.
    ///
    /// # Safety
    /// The image of each such view must be bound to live memory, which nothing else is using.
    pub unsafe fn decode_written_blocks(&self) {
        for (image, range) in self.block_views.take_written() {
            // SAFETY: its flag was set, so the image is live and unused.
            unsafe { self.decode_image(&image, &range) };
        }
    }

    /// Decodes blocks that were written through an uncompressed view. Transfers need no such call.
    ///
    /// # Safety
    /// See [the module](super).
    pub unsafe fn decode_image(&self, image: &Image, range: &vk::ImageSubresourceRange) {
        for level in levels(image, range) {
            let blocks: Surface = in_range(image, image.surface(Aspect::Color, level), range);
            for (format, copy) in image.decoded_copies(level) {
                // SAFETY: both surfaces are the same range of a live image that nothing else uses.
                unsafe { self.decode(format, &blocks, &in_range(image, copy, range)) };
            }
        }
    }

    /// Decodes so many columns and rows of blocks, and layers, if the image is compressed.
    ///
    /// # Safety
    /// See [the module](super).
    pub(super) unsafe fn decode_region(
        &self,
        image: &Image,
        subresource: &vk::ImageSubresourceLayers,
        corner: vk::Offset3D,
        [columns, rows, depth]: [u32; 3],
    ) {
        for (format, copy) in image.decoded_copies(subresource.mip_level) {
            let extent = vk::Extent3D { width: columns * format.block[0], height: rows * format.block[1], depth };
            let blocks: Surface = window(image, Aspect::Color, subresource, corner);
            let texels: Surface = limited(cut(&copy, subresource.base_array_layer, corner), extent, 0);
            // SAFETY: both surfaces start at the same corner of a live image, and `texels` is cut to its level.
            unsafe { self.decode(format, &blocks, &texels) };
        }
    }

    /// Fills `texels`, whose corner is that of `blocks`.
    ///
    /// # Safety
    /// Both are live memory that nothing else writes, and `blocks` covers `texels`.
    unsafe fn decode(&self, format: &'static Format, blocks: &Surface, texels: &Surface) {
        let [columns, rows] = [texels.width.div_ceil(format.block[0]), texels.height.div_ceil(format.block[1])];
        let row_bytes: usize = (texels.width * texels.format.bytes) as usize;
        let pitch: usize = texels.row_pitch as usize;
        let cost: u64 = 4 * row_bytes as u64 * u64::from(format.block[1]);
        self.split(u64::from(rows) * u64::from(texels.layers), cost, |range| {
            for index in range {
                let (row, layer): (u32, u32) = ((index % u64::from(rows)) as u32, (index / u64::from(rows)) as u32);
                let top: u32 = row * format.block[1];
                let height: usize = format.block[1].min(texels.height - top) as usize;
                let (from, to): (u64, u64) = (blocks.at(0, row, layer, 0), texels.at(0, top, layer, 0));
                // SAFETY: both are inside the image, in different planes, and tasks write different rows.
                let (source, destination) = unsafe {
                    (
                        std::slice::from_raw_parts(from as *const u8, (columns * format.bytes) as usize),
                        std::slice::from_raw_parts_mut(to as *mut u8, (height - 1) * pitch + row_bytes),
                    )
                };
                decode_blocks(format, source, destination, pitch, row_bytes);
            }
        });
    }
}
