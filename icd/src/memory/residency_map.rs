//! Which texels of a partly resident image have memory, as a second image that shaders can sample in the same way.

use std::ops::Range;

use tilepipe_resources::RESIDENCY_FORMAT;
use tilepipe_texel::{Aspect, Image, ImageDescription, ImageLayout, Surface};

use super::Backing;

pub struct ResidencyMap {
    /// That of the image that it is about.
    subject: ImageLayout,
    image: Image,
    /// Only the pages that have been marked take memory.
    _backing: Backing,
}

impl ResidencyMap {
    pub fn new(subject: ImageLayout) -> Option<Self> {
        let layout: ImageLayout =
            ImageLayout::new(ImageDescription { format: RESIDENCY_FORMAT, ..subject.description })?;
        let backing: Backing = Backing::lazy(layout.size() as usize, 1)?;
        Some(Self { subject, image: Image { address: backing.address(), layout }, _backing: backing })
    }

    pub fn image(&self) -> &Image {
        &self.image
    }

    /// Marks the texels that lie in some of the subject's bytes. It is for the queue's thread, between commands.
    pub fn mark(&self, bytes: Range<u64>, resident: bool) {
        for level in 0..self.subject.description.levels {
            let (stored, map) =
                (self.subject.surface(0, Aspect::Color, level), self.image.surface(Aspect::Color, level));
            let [start, end] =
                [bytes.start, bytes.end].map(|byte| byte.saturating_sub(stored.address).min(stored.size()));
            let (pitch, rows_in_layer): (u64, u64) = (stored.row_pitch.into(), stored.blocks()[1].into());
            let [block_width, block_height] = stored.format.block;
            for row in start / pitch..end.div_ceil(pitch) {
                let column =
                    |byte: u64| byte.saturating_sub(row * pitch).min(pitch) as u32 / stored.format.bytes * block_width;
                let top: u32 = (row % rows_in_layer) as u32 * block_height;
                fill(&map, column(start)..column(end), top..top + block_height, (row / rows_in_layer) as u32, resident);
            }
        }
    }
}

/// The rectangle is cut to the level.
fn fill(map: &Surface, columns: Range<u32>, rows: Range<u32>, layer: u32, resident: bool) {
    let [left, right] = [columns.start, columns.end].map(|x| x.min(map.width));
    assert!(layer < map.layers && left <= right, "a row of the image has one in its map");
    for y in rows.start..rows.end.min(map.height) {
        // SAFETY: the texels lie inside the map, which the driver owns and no reference points into.
        unsafe {
            (map.at(left, y, layer, 0) as *mut u8)
                .write_bytes(if resident { u8::MAX } else { 0 }, (right - left) as usize)
        };
    }
}
