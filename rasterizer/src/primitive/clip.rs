//! Clipping, in double precision. A new vertex is kept as weights of the old ones until it is known to survive.

use ash::vk;
use glam::{DVec3, DVec4, Vec3, Vec4};
use smallvec::SmallVec;
use tilepipe_shader::interface::Interpolation;

use super::stage::PrimitiveStage;
use crate::fixed_function::{MAX_DISTANCES, MAX_POINT_SIZE};
use crate::linkage::POSITION_WORDS;
use crate::screen::{GUARD_BAND, SUBPIXELS, ScreenPosition, VertexOffset};
use crate::vertex::{ClipGroup, outcode};

/// Clipped vertices stay this far inside the guard band, which leaves room to widen points and lines.
const MARGIN: f64 = MAX_POINT_SIZE as f64;

#[derive(Clone, Copy, Debug)]
pub(super) struct ClipVertex {
    position: DVec4,
    pub weights: DVec3,
    /// The slot of the shaded vertex that this is, if it is one.
    original: Option<u32>,
}

pub(super) type Polygon = SmallVec<[ClipVertex; 8]>;

/// The inside is where this is not negative.
#[derive(Clone, Copy)]
enum Plane {
    OfPosition(DVec4),
    /// A clip distance at each shaded vertex.
    OfWeights(DVec3),
}

impl Plane {
    fn distance(self, vertex: &ClipVertex) -> f64 {
        match self {
            Self::OfPosition(plane) => plane.dot(vertex.position),
            Self::OfWeights(distances) => distances.dot(vertex.weights),
        }
    }

    /// Always measured from the inside, so that two triangles cut their common edge at the same point.
    fn cut(self, inside: &ClipVertex, outside: &ClipVertex) -> ClipVertex {
        let t: f64 = self.distance(inside) / (self.distance(inside) - self.distance(outside));
        ClipVertex {
            position: inside.position + (outside.position - inside.position) * t,
            weights: inside.weights + (outside.weights - inside.weights) * t,
            original: None,
        }
    }
}

impl PrimitiveStage<'_> {
    fn clip_position(&self, slot: u32) -> DVec4 {
        let (group, lane): (&ClipGroup, usize) = self.clip_group(slot);
        Vec4::from(group.position.each_ref().map(|axis| axis[lane])).as_dvec4()
    }

    fn corner(&self, slots: [u32; 3], index: usize) -> ClipVertex {
        ClipVertex {
            position: self.clip_position(slots[index]),
            weights: DVec3::AXES[index],
            original: Some(slots[index]),
        }
    }

    /// The planes that an outcode names.
    fn planes(&self, slots: [u32; 3], outside: u32) -> SmallVec<[Plane; 8]> {
        let near: DVec4 = if self.state.negative_one_to_one { DVec4::W + DVec4::Z } else { DVec4::Z };
        let volume: [DVec4; 6] = [
            DVec4::W + DVec4::X,
            DVec4::W - DVec4::X,
            DVec4::W + DVec4::Y,
            DVec4::W - DVec4::Y,
            near,
            DVec4::W - DVec4::Z,
        ];
        let named = |bit: usize| outside >> bit & 1 != 0;
        let mut planes: SmallVec<[Plane; 8]> =
            (0..volume.len()).filter(|&bit| named(bit)).map(|bit| Plane::OfPosition(volume[bit])).collect();
        for index in (0..MAX_DISTANCES).filter(|index| named(outcode::FIRST_CLIP_DISTANCE as usize + index)) {
            let distances: [f32; 3] = slots.map(|slot| {
                let (group, lane): (&ClipGroup, usize) = self.clip_group(slot);
                group.clip_distance[index][lane]
            });
            planes.push(Plane::OfWeights(Vec3::from(distances).as_dvec3()));
        }
        if outside & outcode::GUARD != 0 {
            for screen in screen_axes(self.viewport()) {
                planes.push(Plane::OfPosition(screen - DVec4::W * (f64::from(GUARD_BAND.start) + MARGIN)));
                planes.push(Plane::OfPosition(DVec4::W * (f64::from(GUARD_BAND.end) - MARGIN) - screen));
            }
        }
        planes
    }

    /// What is left of a triangle: nothing, or at least three corners.
    pub(super) fn clip_triangle(&self, slots: [u32; 3], outside: u32) -> Polygon {
        let mut polygon: Polygon = (0..3).map(|index| self.corner(slots, index)).collect();
        for plane in self.planes(slots, outside) {
            let mut kept: Polygon = Polygon::new();
            for (corner, next) in polygon.iter().zip(polygon.iter().cycle().skip(1)) {
                let (here, there): (f64, f64) = (plane.distance(corner), plane.distance(next));
                if here >= 0.0 {
                    kept.push(*corner);
                }
                if here > 0.0 && there < 0.0 {
                    kept.push(plane.cut(corner, next));
                } else if here < 0.0 && there > 0.0 {
                    kept.push(plane.cut(next, corner));
                }
            }
            polygon = kept;
        }
        if polygon.len() < 3 || !polygon.iter().all(is_projectable) {
            polygon.clear();
        }
        polygon
    }

    /// What is left of the line from `slots[0]` to `slots[1]`.
    pub(super) fn clip_line(&self, slots: [u32; 3], outside: u32) -> Option<[ClipVertex; 2]> {
        let [mut start, mut end]: [ClipVertex; 2] = [0, 1].map(|index| self.corner(slots, index));
        for plane in self.planes(slots, outside) {
            match (plane.distance(&start) >= 0.0, plane.distance(&end) >= 0.0) {
                (true, true) => {}
                (true, false) => end = plane.cut(&start, &end),
                (false, true) => start = plane.cut(&end, &start),
                (false, false) => return None,
            }
        }
        (is_projectable(&start) && is_projectable(&end)).then_some([start, end])
    }

    /// Stores a corner as a new vertex, with the flat varyings of slot `provoking`.
    pub(super) fn realize(&mut self, slots: [u32; 3], provoking: u32, corner: &ClipVertex) -> VertexOffset {
        let position: ScreenPosition = match corner.original {
            // Keeps the very position that unclipped neighbours have.
            Some(slot) if self.outcode(slot) & outcode::GUARD == 0 => self.vertices.position(self.group.vertex(slot)),
            _ => self.project(corner.position),
        };
        let w: DVec3 = DVec3::from(slots.map(|slot| self.clip_position(slot).w));
        let weights: [DVec3; 2] = [corner.weights, corner.weights * w / corner.position.w];
        self.blend(slots.map(|slot| self.group.vertex(slot)), self.group.vertex(provoking), weights, position)
    }

    /// A new vertex from three others. The weights are for perspective and then for linear interpolation.
    pub(super) fn blend(
        &mut self,
        sources: [VertexOffset; 3],
        provoking: VertexOffset,
        [perspective, linear]: [DVec3; 2],
        position: ScreenPosition,
    ) -> VertexOffset {
        let vertex: VertexOffset = self.new_vertex();
        self.vertices.set_position(vertex, position);
        for (&(_, interpolation), word) in self.linkage.varyings.iter().zip(POSITION_WORDS..) {
            let mix = |weights: DVec3| -> u32 {
                let values: Vec3 = Vec3::from(sources.map(|source| f32::from_bits(self.vertices.word(source, word))));
                (weights.dot(values.as_dvec3()) as f32).to_bits()
            };
            let bits: u32 = match interpolation {
                Interpolation::Perspective => mix(perspective),
                Interpolation::NoPerspective => mix(linear),
                Interpolation::Flat => self.vertices.word(provoking, word),
            };
            self.vertices.set_word(vertex, word, bits);
        }
        vertex
    }

    fn project(&self, clip: DVec4) -> ScreenPosition {
        let viewport: &vk::Viewport = self.viewport();
        let [x, y]: [i32; 2] = screen_axes(viewport).map(|axis| {
            let pixels: f64 = (axis.dot(clip) / clip.w).clamp(GUARD_BAND.start.into(), GUARD_BAND.end.into());
            (pixels * f64::from(SUBPIXELS)).round_ties_even() as i32
        });
        let depth: f64 = if self.state.negative_one_to_one { (clip.z / clip.w + 1.0) / 2.0 } else { clip.z / clip.w };
        let (near, far): (f64, f64) = (viewport.min_depth.into(), viewport.max_depth.into());
        ScreenPosition { x, y, z: (near + depth * (far - near)) as f32, inverse_w: (1.0 / clip.w) as f32 }
    }
}

fn is_projectable(vertex: &ClipVertex) -> bool {
    vertex.position.w > 0.0 && vertex.position.is_finite()
}

/// What to multiply a clip position by to get framebuffer x and y, times w.
fn screen_axes(viewport: &vk::Viewport) -> [DVec4; 2] {
    [(DVec4::X, viewport.x, viewport.width), (DVec4::Y, viewport.y, viewport.height)]
        .map(|(axis, origin, size)| (axis + DVec4::W) * f64::from(size / 2.0) + DVec4::W * f64::from(origin))
}
