//! The blocks of a partly resident image.
//!
//! Images are linear, so a block is one page of one row, which is not a standard shape. The levels whose rows are whole
//! pages come first in memory, and all that follows them is one mip tail for every layer.

use ash::vk::{self, SparseImageFormatFlags as Flags};
use tilepipe_texel::{Aspect, Format, ImageLayout, Surface, Ycbcr};

pub const BLOCK_BYTES: u64 = 4096;

/// `None` if such an image cannot be partly resident.
pub fn format_properties(
    format: vk::Format,
    ty: vk::ImageType,
    samples: vk::SampleCountFlags,
    tiling: vk::ImageTiling,
) -> Option<vk::SparseImageFormatProperties> {
    let is_plain: bool =
        ty != vk::ImageType::TYPE_1D && samples == vk::SampleCountFlags::TYPE_1 && tiling == vk::ImageTiling::OPTIMAL;
    let is_paged = |stored: &&Format| stored.bytes.is_power_of_two();
    let [stored] = Format::aspects(format) else { return None };
    Some(stored).filter(|_| is_plain && Ycbcr::of(format).is_none()).filter(is_paged).map(properties)
}

fn properties(format: &Format) -> vk::SparseImageFormatProperties {
    let width: u32 = BLOCK_BYTES as u32 / format.bytes * format.block[0];
    vk::SparseImageFormatProperties {
        aspect_mask: format.aspect.flag(),
        image_granularity: vk::Extent3D { width, height: format.block[1], depth: 1 },
        flags: Flags::SINGLE_MIPTAIL | Flags::ALIGNED_MIP_SIZE | Flags::NONSTANDARD_BLOCK_SIZE,
    }
}

pub fn requirements(layout: &ImageLayout) -> vk::SparseImageMemoryRequirements {
    let format_properties: vk::SparseImageFormatProperties = properties(layout.format());
    let block: vk::Extent3D = format_properties.image_granularity;
    let is_whole_blocks = |&level: &u32| {
        let [width, height, _] = layout.extent(level);
        width.is_multiple_of(block.width) && height.is_multiple_of(block.height)
    };
    let first: u32 = (0..layout.description.levels).take_while(is_whole_blocks).count() as u32;
    let end: u64 = layout.size().next_multiple_of(BLOCK_BYTES);
    let offset: u64 =
        if first < layout.description.levels { layout.surface(0, Aspect::Color, first).address } else { end };
    vk::SparseImageMemoryRequirements {
        format_properties,
        image_mip_tail_first_lod: first,
        image_mip_tail_size: end - offset,
        image_mip_tail_offset: offset,
        image_mip_tail_stride: 0,
    }
}

/// The offset and the size of each run of bytes in a region, in the order in which they take memory.
pub fn runs(layout: &ImageLayout, bind: &vk::SparseImageMemoryBind) -> Vec<(u64, u64)> {
    let level: Surface = layout.surface(0, Aspect::Color, bind.subresource.mip_level);
    let [block_width, block_height] = level.format.block;
    let (x, y): (u32, u32) = (bind.offset.x as u32 / block_width, bind.offset.y as u32 / block_height);
    let z: u32 = (bind.offset.z as u32).saturating_add(bind.subresource.array_layer);
    let row_bytes: u64 = u64::from(bind.extent.width.div_ceil(block_width)) * u64::from(level.format.bytes);
    let mut runs: Vec<(u64, u64)> = Vec::new();
    for layer in (z..level.layers).take(bind.extent.depth as usize) {
        for row in (y..level.blocks()[1]).take(bind.extent.height.div_ceil(block_height) as usize) {
            let start: u64 = level.at(x, row, layer, 0);
            match runs.last_mut() {
                Some((offset, size)) if *offset + *size == start => *size += row_bytes,
                _ => runs.push((start, row_bytes)),
            }
        }
    }
    runs
}
