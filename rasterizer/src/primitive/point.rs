//! Points.

use tilepipe_shader::interface::Interpolation;

use super::stage::{PrimitiveStage, pixels_within};
use crate::fixed_function::MAX_POINT_SIZE;
use crate::linkage::Source;
use crate::screen::{Rect, SUBPIXELS, ScreenPosition, Shape, VertexOffset};
use crate::vertex::ClipGroup;

impl PrimitiveStage<'_> {
    pub(super) fn point(&mut self, slot: u32) {
        if self.outcode(slot) == 0 {
            self.survivors += 1;
            self.expand_point(self.group.vertex(slot), self.point_size(slot));
        }
    }

    /// Whether a point needs no vertex but its centre.
    pub(super) fn has_plain_points(&self) -> bool {
        self.sample_reach == 0
            && !self.linkage.varyings.iter().any(|(source, _)| matches!(source, Source::PointCoord(_)))
    }

    pub(super) fn point_size(&self, slot: u32) -> f32 {
        let (group, lane): (&ClipGroup, usize) = self.clip_group(slot);
        group.point_size[lane]
    }

    pub(super) fn expand_point(&mut self, centre: VertexOffset, size: f32) {
        let size: f32 = if size >= 1.0 { size.min(MAX_POINT_SIZE) } else { 1.0 };
        let half: i32 = (size * (SUBPIXELS / 2) as f32 + 0.5) as i32;
        let ScreenPosition { x, y, .. } = self.vertices.position(centre);
        let bounds: Rect = pixels_within([x - half, y - half], [x + half, y + half], self.sample_reach);
        if bounds.intersect(self.template.bounds).is_empty() {
            return;
        }
        if self.has_plain_points() {
            return self.emit(Shape::BOX, [centre; 3], bounds);
        }
        let [a, b, c]: [VertexOffset; 3] = [[0, 0], [1, 0], [0, 1]].map(|at| self.point_corner(centre, half, at));
        if self.sample_reach == 0 {
            self.emit(Shape::BOX, [a, b, c], bounds);
        } else {
            let d: VertexOffset = self.point_corner(centre, half, [1, 1]);
            self.emit_quadrilateral([a, b, c, d]);
        }
    }

    fn point_corner(&mut self, centre: VertexOffset, half: i32, point_coord: [u8; 2]) -> VertexOffset {
        let corner: VertexOffset = self.moved(centre, point_coord.map(|side| if side == 0 { -half } else { half }));
        for (side, axis) in point_coord.into_iter().zip(0..) {
            if let Some(word) = self.linkage.word((Source::PointCoord(axis), Interpolation::NoPerspective)) {
                self.vertices.set_word(corner, word, f32::from(side).to_bits());
            }
        }
        corner
    }
}
