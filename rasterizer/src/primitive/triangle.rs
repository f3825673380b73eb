//! Triangles: culling, and the polygon modes.

use ash::vk;

use super::bias::depth_bias;
use super::clip::{ClipVertex, Polygon};
use super::stage::{PrimitiveStage, bounds_of};
use crate::screen::{Primitive, Rect, SUBPIXELS, ScreenPosition, VertexOffset, doubled_area};
use crate::vertex::outcode;

impl PrimitiveStage<'_> {
    /// Any triangle. Most never come here, because the cull routine deals with them.
    pub(super) fn triangle(&mut self, slots: [u32; 3]) {
        let [a, b, c]: [u32; 3] = slots.map(|slot| self.outcode(slot));
        if a & b & c & !outcode::GUARD != 0 {
            return;
        }
        let outside: u32 = a | b | c;
        if self.state.polygon_mode != vk::PolygonMode::FILL {
            self.outline(slots, outside);
        } else if outside & outcode::NEEDS_CLIPPING != 0 {
            self.clip_and_fill(slots, outside);
        } else {
            self.fill(slots.map(|slot| self.group.vertex(slot)));
        }
    }

    /// Whether a polygon of this area faces the front, or `None` if it is culled.
    pub(super) fn facing(&self, doubled_area: i64) -> Option<bool> {
        let clockwise: bool = self.state.front_face == vk::FrontFace::CLOCKWISE;
        let front: bool = if clockwise { doubled_area > 0 } else { doubled_area < 0 };
        let side: vk::CullModeFlags = if front { vk::CullModeFlags::FRONT } else { vk::CullModeFlags::BACK };
        (!self.state.cull_mode.contains(side)).then_some(front)
    }

    fn fill(&mut self, vertices: [VertexOffset; 3]) {
        self.survivors += 1;
        let positions: [ScreenPosition; 3] = vertices.map(|vertex| self.vertices.position(vertex));
        let area: i64 = doubled_area(&positions);
        let Some(front_facing) = self.facing(area).filter(|_| area != 0) else { return };
        let bounds: Rect = bounds_of(&positions, self.sample_reach).intersect(self.triangle_bounds);
        if !bounds.is_empty() {
            self.primitives.push(Primitive { vertices, bounds, front_facing: front_facing.into(), ..self.template });
        }
    }

    fn clip_and_fill(&mut self, slots: [u32; 3], outside: u32) {
        let polygon: Polygon = self.clip_triangle(slots, outside & !outcode::SIDES);
        let corners: Vec<VertexOffset> = polygon.iter().map(|corner| self.realize(slots, slots[0], corner)).collect();
        for pair in corners.windows(2).skip(1) {
            self.fill([corners[0], pair[0], pair[1]]);
        }
    }

    /// The line and point polygon modes, which apply to the clipped polygon.
    fn outline(&mut self, slots: [u32; 3], outside: u32) {
        let polygon: Polygon = self.clip_triangle(slots, outside | outcode::GUARD);
        let corners: Vec<VertexOffset> = polygon.iter().map(|corner| self.realize(slots, slots[0], corner)).collect();
        let fan = corners.windows(2).skip(1).map(|pair| [corners[0], pair[0], pair[1]]);
        let fan = fan.map(|triangle| triangle.map(|corner| self.vertices.position(corner)));
        let Some(largest) = fan.max_by_key(|positions| doubled_area(positions).abs()) else { return };
        self.survivors += 1;
        let Some(front_facing) = self.facing(doubled_area(&largest)) else { return };
        self.template.front_facing = front_facing.into();
        if self.state.depth_bias {
            self.bias_corners(&corners, &largest);
        }
        self.stipple_counter = 0.0;
        for (index, corner) in polygon.iter().enumerate() {
            if self.state.polygon_mode == vk::PolygonMode::POINT {
                self.expand_point(corners[index], self.point_size_at(slots, corner));
            } else {
                self.expand_line([corners[index], corners[(index + 1) % corners.len()]]);
            }
        }
    }

    fn point_size_at(&self, slots: [u32; 3], corner: &ClipVertex) -> f32 {
        let sizes: [f32; 3] = slots.map(|slot| self.point_size(slot));
        corner.weights.dot(glam::Vec3::from(sizes).as_dvec3()) as f32
    }

    fn bias_corners(&mut self, corners: &[VertexOffset], plane: &[ScreenPosition; 3]) {
        let [a, b, c] = plane;
        let area: i64 = doubled_area(plane);
        let scale: f32 = if area == 0 { 0.0 } else { SUBPIXELS as f32 / area as f32 };
        let slope = |b_along: i32, c_along: i32| ((b.z - a.z) * c_along as f32 - (c.z - a.z) * b_along as f32) * scale;
        let slopes: [f32; 2] = [slope(b.y - a.y, c.y - a.y), slope(b.x - a.x, c.x - a.x)];
        let offset: f32 = depth_bias(self.draw.values, self.depth_format, slopes, [a.z, b.z, c.z]);
        for &corner in corners {
            let position: ScreenPosition = self.vertices.position(corner);
            self.vertices.set_position(corner, ScreenPosition { z: position.z + offset, ..position });
        }
    }
}
