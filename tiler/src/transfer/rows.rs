//! Runs a blit or resolve routine over the rows of its destination.

use std::sync::Arc;

use tilepipe_jit::{Frame, Routine};
use tilepipe_texel::Surface;

use crate::engine::Engine;
use crate::row_routine::{Band, Source};

impl Engine {
    /// Fills a surface.
    ///
    /// # Safety
    /// The surface is live memory, and `parameters` are those of `source` and describe live memory too.
    pub(super) unsafe fn fill_rows<T: Sync>(&self, destination: &Surface, source: Source, parameters: &T) {
        let routine: Arc<Routine> = self.row_routines.get(&self.compiler, source, destination.format);
        let height: u64 = destination.height.into();
        self.split(height * u64::from(destination.layers), 16 * u64::from(destination.width), |mut range| {
            let mut frame: Frame = Frame::new();
            while !range.is_empty() {
                let (layer, first_row): (u64, u64) = (range.start / height, range.start % height);
                let end_row: u64 = height.min(first_row + range.end - range.start);
                let band: Band = Band {
                    address: destination.at(0, 0, layer as u32, 0),
                    row_pitch: destination.row_pitch.into(),
                    width: destination.width,
                    layer: layer as u32,
                    first_row: first_row as u32,
                    end_row: end_row as u32,
                };
                let arguments = [std::ptr::from_ref(&band) as u64, std::ptr::from_ref(parameters) as u64, 0, 0];
                // SAFETY: the band is inside the live surface, and `parameters` describe the live source.
                unsafe { routine.run(&mut frame, arguments) };
                range.start += end_row - first_row;
            }
        });
    }
}
