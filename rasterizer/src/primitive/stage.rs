//! What points, lines and triangles share on their way to being binned.

use ash::vk;
use bytemuck::Zeroable;
use tilepipe_shader::ir::LANES;
use tilepipe_texel::Format;

use crate::assembly::Assembled;
use crate::feedback::Captured;
use crate::fixed_function::Rasterization;
use crate::linkage::Linkage;
use crate::pipeline::Variant;
use crate::screen::{Primitive, Rect, SUBPIXELS, ScreenPosition, Shape, VertexOffset};
use crate::state::Draw;
use crate::vertex::{ClipGroup, Group, VertexStore};

/// What a draw renders into.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub area: Rect,
    pub layers: u32,
}

/// What the geometry stage leaves for the tile stage.
#[derive(Default)]
pub struct Geometry {
    pub vertices: VertexStore,
    pub primitives: Vec<Primitive>,
    pub captured: Captured,
}

/// Makes the assembled primitives of one run of the last shader stage into [`Primitive`]s.
pub(super) struct PrimitiveStage<'a> {
    pub vertices: &'a mut VertexStore,
    pub primitives: &'a mut Vec<Primitive>,
    pub clip_groups: &'a [ClipGroup],
    pub group: Group,
    pub draw: &'a Draw<'a>,
    pub state: Rasterization,
    pub linkage: &'a Linkage,
    pub depth_format: Option<&'static Format>,
    /// How far a sample lies from its pixel's centre at most, in subpixels.
    pub sample_reach: i32,
    /// What the next primitive will be marked with. Its bounds are the scissor.
    pub template: Primitive,
    /// The template's bounds within the viewport, which stands in for clipping a triangle to the sides.
    pub triangle_bounds: Rect,
    pub stipple_counter: f64,
    /// How many primitives got past clipping.
    pub survivors: u64,
    /// The group that new vertices go to, and how many it has.
    spare: (Group, u32),
    /// The shader chooses the layer or the viewport.
    pub routed: bool,
    view: Option<u16>,
    target: Target,
}

impl<'a> PrimitiveStage<'a> {
    pub fn new(
        geometry: &'a mut Geometry,
        clip_groups: &'a [ClipGroup],
        (draw, number): (&'a Draw<'a>, u16),
        variant: &Variant,
        group: Group,
        (target, view): (Target, Option<u16>),
    ) -> Self {
        let template: Primitive =
            Primitive { layer: view.unwrap_or(0), draw: number, front_facing: 1, ..Primitive::zeroed() };
        let mut stage: Self = Self {
            vertices: &mut geometry.vertices,
            primitives: &mut geometry.primitives,
            clip_groups,
            group,
            draw,
            state: draw.fixed.rasterization,
            linkage: draw.pipeline.linkage(),
            depth_format: variant.depth_format,
            sample_reach: variant.sample_reach(),
            template,
            triangle_bounds: Rect::default(),
            stipple_counter: 0.0,
            survivors: 0,
            spare: (group, LANES as u32),
            routed: draw.pipeline.routes_primitives(),
            view,
            target,
        };
        stage.select_viewport(0);
        stage
    }

    pub fn one_by_one(&mut self, primitives: &[Assembled], corners: u32) {
        for &Assembled { slots, id } in primitives {
            let provoking: u32 = slots[usize::from(corners == 2 && self.state.provoking_last)];
            if self.routed && !self.route(provoking) {
                continue;
            }
            self.template.id = id;
            match corners {
                1 => self.point(slots[0]),
                2 => self.line([slots[0], slots[1]], provoking, slots[2] != 0),
                _ => self.triangle(slots),
            }
        }
    }

    /// How many primitives from the first on have its layer and viewport at their first vertex.
    #[inline]
    pub fn routed_alike(&self, primitives: &[Assembled]) -> usize {
        let destination = |primitive: &Assembled| {
            let (group, lane): (&ClipGroup, usize) = self.clip_group(primitive.slots[0]);
            (group.layer[lane], group.viewport[lane])
        };
        if !self.routed {
            return primitives.len();
        }
        let first: (u32, u32) = destination(&primitives[0]);
        primitives.iter().take_while(|primitive| destination(primitive) == first).count()
    }

    pub fn layer_count(&self) -> usize {
        self.target.layers as usize
    }

    /// One past the last, for any that the framebuffer lacks. With multiview the shader does not choose, and it is zero.
    #[inline]
    pub fn layer_of(&self, triangle: &Assembled) -> usize {
        let (group, lane): (&ClipGroup, usize) = self.clip_group(triangle.slots[0]);
        if self.view.is_some() { 0 } else { group.layer[lane].min(self.target.layers) as usize }
    }

    /// Takes the layer and viewport from a vertex. False if the framebuffer has no such layer.
    pub fn route(&mut self, slot: u32) -> bool {
        let (group, lane): (&ClipGroup, usize) = self.clip_group(slot);
        if group.viewport[lane] != u32::from(self.template.viewport) {
            self.select_viewport(group.viewport[lane] as u8);
        }
        self.template.layer = self.view.unwrap_or(group.layer[lane] as u16);
        self.view.is_some() || group.layer[lane] < self.target.layers
    }

    fn select_viewport(&mut self, index: u8) {
        self.template.viewport = index;
        let scissor: Option<&vk::Rect2D> = self.draw.values.scissors.get(usize::from(index));
        self.template.bounds = scissor.map_or(self.target.area, |&scissor| self.target.area.intersect(scissor.into()));
        let viewport: &vk::Viewport = self.viewport();
        let fixed = |pixels: f32| (pixels.clamp(-65536.0, 65536.0) * SUBPIXELS as f32) as i32;
        let [top, bottom]: [i32; 2] = [viewport.y, viewport.y + viewport.height].map(fixed);
        let min: [i32; 2] = [fixed(viewport.x), top.min(bottom)];
        let max: [i32; 2] = [fixed(viewport.x + viewport.width), top.max(bottom)];
        self.triangle_bounds = self.template.bounds.intersect(pixels_within(min, max, 0));
    }

    pub fn viewport(&self) -> &'a vk::Viewport {
        &self.draw.values.viewports[usize::from(self.template.viewport)]
    }

    #[inline]
    pub fn clip_group(&self, slot: u32) -> (&'a ClipGroup, usize) {
        (&self.clip_groups[slot as usize / LANES], slot as usize % LANES)
    }

    #[inline]
    pub fn outcode(&self, slot: u32) -> u32 {
        let (group, lane): (&ClipGroup, usize) = self.clip_group(slot);
        group.outcode[lane]
    }

    /// Room for one more vertex.
    #[inline]
    pub fn new_vertex(&mut self) -> VertexOffset {
        if self.spare.1 == LANES as u32 {
            self.spare = (self.vertices.allocate(LANES, self.linkage.chunks()), 0);
        }
        self.spare.1 += 1;
        self.spare.0.vertex(self.spare.1 - 1)
    }

    /// A copy of a vertex, this many subpixels away.
    #[inline]
    pub fn moved(&mut self, vertex: VertexOffset, [x, y]: [i32; 2]) -> VertexOffset {
        let copy: VertexOffset = self.new_vertex();
        self.vertices.copy(vertex, copy, self.linkage.chunks());
        let position: ScreenPosition = self.vertices.position(vertex);
        self.vertices.set_position(copy, ScreenPosition { x: position.x + x, y: position.y + y, ..position });
        copy
    }

    /// Adds a piece of a point or a line, if any of it is within the scissor.
    #[inline]
    pub fn emit(&mut self, shape: Shape, vertices: [VertexOffset; 3], bounds: Rect) {
        let bounds: Rect = bounds.intersect(self.template.bounds);
        if !bounds.is_empty() {
            self.primitives.push(Primitive { vertices, bounds, shape, ..self.template });
        }
    }

    /// Adds a convex quadrilateral whose corners are in the order of a strip.
    pub fn emit_quadrilateral(&mut self, [a, b, c, d]: [VertexOffset; 4]) {
        for vertices in [[a, b, c], [b, d, c]] {
            let positions: [ScreenPosition; 3] = vertices.map(|vertex| self.vertices.position(vertex));
            self.emit(Shape::TRIANGLE, vertices, bounds_of(&positions, self.sample_reach));
        }
    }
}

/// The pixels that have a sample in a rectangle of subpixels, whose right and bottom sides are outside it.
#[inline]
pub(super) fn pixels_within(min: [i32; 2], max: [i32; 2], sample_reach: i32) -> Rect {
    let first_centre_from = |subpixels: i32| (subpixels + SUBPIXELS / 2 - 1) >> super::SUBPIXEL_BITS;
    Rect::saturating(
        [first_centre_from(min[0] - sample_reach), first_centre_from(min[1] - sample_reach)],
        [first_centre_from(max[0] + sample_reach), first_centre_from(max[1] + sample_reach)],
    )
}

#[inline]
pub(super) fn bounds_of([a, b, c]: &[ScreenPosition; 3], sample_reach: i32) -> Rect {
    let min: [i32; 2] = [a.x.min(b.x).min(c.x), a.y.min(b.y).min(c.y)];
    pixels_within(min, [a.x.max(b.x).max(c.x), a.y.max(b.y).max(c.y)], sample_reach)
}
