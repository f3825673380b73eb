//! Sorts triangles by layer. A geometry shader that fills a cube map changes layer with every triangle, while culling and
//! binning are fast only on runs that stay in one. Layers share no pixel, so the order between them does not show.

use bytemuck::Zeroable;

use super::stage::PrimitiveStage;
use crate::assembly::Assembled;

/// Runs as long as this are left as they are.
const LONG_RUN: usize = 32;

#[derive(Default)]
pub(super) struct LayerSort {
    /// Where each layer's next triangle goes.
    places: Vec<u32>,
    sorted: Vec<Assembled>,
}

impl LayerSort {
    /// Keeps the order within each layer.
    pub fn sort<'a>(&'a mut self, stage: &PrimitiveStage, triangles: &'a [Assembled]) -> &'a [Assembled] {
        if triangles.len() < LONG_RUN || stage.routed_alike(&triangles[..LONG_RUN]) == LONG_RUN {
            return triangles;
        }
        self.places.clear();
        self.places.resize(stage.layer_count() + 1, 0);
        triangles.iter().for_each(|triangle| self.places[stage.layer_of(triangle)] += 1);
        self.places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start));
        self.sorted.resize(triangles.len(), Assembled::zeroed());
        for triangle in triangles {
            let place: &mut u32 = &mut self.places[stage.layer_of(triangle)];
            self.sorted[*place as usize] = *triangle;
            *place += 1;
        }
        &self.sorted
    }
}
