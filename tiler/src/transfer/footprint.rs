//! The memory that a transfer uses.

use ash::vk;
use tilepipe_resources::footprint::Footprint;
use tilepipe_texel::{Aspect, Image, Surface};

use super::{copy, in_range, levels};

/// Adds the whole of some subresources, with their decoded copies.
pub fn add_range(footprint: &mut Footprint, image: &Image, range: &vk::ImageSubresourceRange, is_written: bool) {
    for level in levels(image, range) {
        let stored = Aspect::each(range.aspect_mask).map(|aspect| image.surface(aspect, level));
        for surface in stored.chain(image.decoded_copies(level).map(|(_, copy)| copy)) {
            let Surface { address, layer_pitch, sample_pitch, layers, samples, .. } = in_range(image, surface, range);
            let last_sample: u64 = address + u64::from(samples - 1) * sample_pitch;
            footprint.add(address..last_sample + u64::from(layers) * layer_pitch, is_written);
        }
    }
}

/// As [`add_range`], for one side of a region.
pub fn add_layers(footprint: &mut Footprint, image: &Image, layers: &vk::ImageSubresourceLayers, is_written: bool) {
    let range: vk::ImageSubresourceRange = vk::ImageSubresourceRange {
        aspect_mask: layers.aspect_mask,
        base_mip_level: layers.mip_level,
        level_count: 1,
        base_array_layer: layers.base_array_layer,
        layer_count: layers.layer_count,
    };
    add_range(footprint, image, &range, is_written);
}

/// Adds both sides of a copy between a buffer and an image.
pub fn add_buffer_copy(
    footprint: &mut Footprint,
    (buffer, image): (u64, &Image),
    region: &vk::BufferImageCopy,
    to_image: bool,
) {
    add_layers(footprint, image, &region.image_subresource, to_image);
    for (in_buffer, _) in copy::surfaces(buffer, image, region) {
        let [columns, rows]: [u32; 2] = in_buffer.blocks();
        let end: u64 = in_buffer.at(columns, rows.saturating_sub(1), in_buffer.layers.saturating_sub(1), 0);
        footprint.add(in_buffer.address..end, !to_image);
    }
}
