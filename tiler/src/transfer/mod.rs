//! Copies, fills, clears, blits and resolves, as methods of [`Engine`]. A worker that calls one shares it
//! with the pool if it is large. Any other thread does it alone, so that a host copy never waits for queued work.
//!
//! Regions are cut to their images. Every method has the same safety contract: its images are bound to live memory,
//! its buffer addresses are valid for the whole region, and nothing else uses the bytes that it writes.

mod average;
mod blit;
mod clear;
mod copy;
mod decode;
pub mod footprint;
mod poison;
mod resolve_modes;
mod rows;

use std::ops::Range;

use ash::vk;
use tilepipe_texel::{Aspect, Image, Surface};

pub(crate) use self::poison::poison_of;
use crate::engine::Engine;
use crate::schedule::Pool;

/// About how many bytes are worth handing to another thread.
const TASK_BYTES: u64 = 192 << 10;

impl Engine {
    /// Runs `work` on pieces of `0..count`, where each item moves about `item_bytes`.
    fn split(&self, count: u64, item_bytes: u64, work: impl Fn(Range<u64>) + Sync) {
        let step: u64 = (TASK_BYTES / item_bytes.max(1)).max(1);
        if count < 2 * step || Pool::this_worker().is_none() {
            return work(0..count);
        }
        self.pool.share_bands("transfer", count, [step; 2], |_, piece| work(piece));
    }
}

/// The mip levels of a range.
fn levels(image: &Image, range: &vk::ImageSubresourceRange) -> Range<u32> {
    range.base_mip_level..range.base_mip_level.saturating_add(range.level_count).min(image.layout.description.levels)
}

/// Whether a surface's layers are depth slices.
fn is_volume(image: &Image) -> bool {
    image.layout.extent(0)[2] > 1
}

/// The array layers of a level that a range names, or all of a volume.
fn in_range(image: &Image, level: Surface, range: &vk::ImageSubresourceRange) -> Surface {
    if is_volume(image) { level } else { level.layer_range(range.base_array_layer, range.layer_count) }
}

/// The part of an image from a region's corner on, as a surface of its own.
fn window(image: &Image, aspect: Aspect, layers: &vk::ImageSubresourceLayers, corner: vk::Offset3D) -> Surface {
    let level: Surface = image.surface(aspect, layers.mip_level);
    cut(&level, layers.base_array_layer, corner)
}

/// Either `layer` or the corner's z is zero.
fn cut(level: &Surface, layer: u32, corner: vk::Offset3D) -> Surface {
    let x: u32 = (corner.x as u32).min(level.width);
    let y: u32 = (corner.y as u32).min(level.height);
    let z: u32 = (corner.z as u32).saturating_add(layer).min(level.layers);
    let address: u64 = level.at(x / level.format.block[0], y / level.format.block[1], z, 0);
    Surface { address, width: level.width - x, height: level.height - y, layers: level.layers - z, ..*level }
}

/// A window, no larger than a region's extent and layer count, one of which is one.
fn limited(window: Surface, extent: vk::Extent3D, layer_count: u32) -> Surface {
    let layers: u32 = window.layers.min(extent.depth.max(layer_count));
    Surface { width: window.width.min(extent.width), height: window.height.min(extent.height), layers, ..window }
}
