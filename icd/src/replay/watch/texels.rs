//! Rows of texels in memory, and private copies of them.

use std::ops::Range;

use tilepipe_texel::{IMAGE_ALIGNMENT, Surface};

/// Loads and stores may reach this far past the last row, as they may in an image.
const SLACK_BYTES: u64 = 1024;

/// From the first texel to the end of the last layer of the last sample.
pub fn memory_of(surface: &Surface) -> Range<u64> {
    surface.address..surface.at(0, 0, surface.layers, surface.samples - 1)
}

/// Each row as its y, layer and sample.
pub fn rows_of(surface: &Surface) -> impl Iterator<Item = [u32; 3]> + use<> {
    let Surface { height, layers, samples, .. } = *surface;
    (0..samples).flat_map(move |sample| (0..layers).flat_map(move |layer| (0..height).map(move |y| [y, layer, sample])))
}

fn row_bytes(surface: &Surface) -> usize {
    surface.width as usize * surface.format.bytes as usize
}

/// # Safety
/// The surface is live and has the row, and nothing writes it while the result lives.
pub unsafe fn row(surface: &Surface, [y, layer, sample]: [u32; 3]) -> &[u8] {
    // SAFETY: these are the row's bytes.
    unsafe { std::slice::from_raw_parts(surface.at(0, y, layer, sample) as *const u8, row_bytes(surface)) }
}

/// # Safety
/// The surface is live and has the row, and nothing else uses it while the result lives.
pub unsafe fn row_mut<'a>(surface: &Surface, [y, layer, sample]: [u32; 3]) -> &'a mut [u8] {
    // SAFETY: these are the row's bytes.
    unsafe { std::slice::from_raw_parts_mut(surface.at(0, y, layer, sample) as *mut u8, row_bytes(surface)) }
}

/// A surface in memory of its own.
pub struct PrivateSurface {
    pub surface: Surface,
    _memory: Vec<u8>,
}

impl PrivateSurface {
    /// All zeros, in the shape of `model`. `None` if there is no memory for it.
    pub fn like(model: &Surface) -> Option<Self> {
        let layer_pitch: u64 = u64::from(model.row_pitch) * u64::from(model.height);
        let shape: Surface = Surface { layer_pitch, sample_pitch: layer_pitch * u64::from(model.layers), ..*model };
        let size: u64 = shape.size() + u64::from(shape.row_pitch) + SLACK_BYTES;
        let mut memory: Vec<u8> = bytemuck::try_zeroed_vec(usize::try_from(size).ok()?).ok()?;
        let address: u64 = (memory.as_mut_ptr() as u64).next_multiple_of(IMAGE_ALIGNMENT);
        Some(Self { surface: Surface { address, ..shape }, _memory: memory })
    }

    /// # Safety
    /// `source` is live, and nothing writes it meanwhile.
    pub unsafe fn copy_of(source: &Surface) -> Option<Self> {
        let copy: Self = Self::like(source)?;
        // SAFETY: both have these rows, and the copy's are new.
        rows_of(source).for_each(|at| unsafe { row_mut(&copy.surface, at).copy_from_slice(row(source, at)) });
        Some(copy)
    }

    pub fn row(&self, at: [u32; 3]) -> &[u8] {
        let Surface { height, layers, samples, .. } = self.surface;
        assert!(at[0] < height && at[1] < layers && at[2] < samples, "the surface has the row");
        // SAFETY: the memory is its own, and a pass that renders to it has ended before it is read.
        unsafe { row(&self.surface, at) }
    }
}
