//! Lines: sharp or smooth rectangles, or bands that follow the diamond-exit rule; solid, or cut into dashes by the stipple.

use ash::vk;
use glam::{DVec2, DVec3, IVec2};
use smallvec::{SmallVec, smallvec};
use tilepipe_shader::interface::Interpolation;

use super::stage::{PrimitiveStage, bounds_of, pixels_within};
use crate::fixed_function::MAX_LINE_WIDTH;
use crate::screen::{Rect, SUBPIXEL_BITS, SUBPIXELS, ScreenPosition, Shape, VertexOffset};
use crate::vertex::outcode;

impl PrimitiveStage<'_> {
    pub(super) fn line(&mut self, [start, end]: [u32; 2], provoking: u32, continues_strip: bool) {
        if !continues_strip {
            self.stipple_counter = 0.0;
        }
        let (first, second): (u32, u32) = (self.outcode(start), self.outcode(end));
        if first & second & !outcode::GUARD != 0 {
            return;
        }
        // Only clipping and flat varyings need copies of the ends.
        if first | second == 0 && self.linkage.varyings.iter().all(|&(_, mode)| mode != Interpolation::Flat) {
            self.survivors += 1;
            return self.expand_line([self.group.vertex(start), self.group.vertex(end)]);
        }
        let slots: [u32; 3] = [start, end, end];
        if let Some(ends) = self.clip_line(slots, first | second) {
            self.survivors += 1;
            let ends: [VertexOffset; 2] = ends.map(|corner| self.realize(slots, provoking, &corner));
            self.expand_line(ends);
        }
    }

    pub(super) fn expand_line(&mut self, ends: [VertexOffset; 2]) {
        let [start, end]: [IVec2; 2] = ends.map(|vertex| self.subpixels(vertex));
        let width: f32 = self.draw.values.line_width;
        let width: f64 = if width >= 1.0 { width.min(MAX_LINE_WIDTH).into() } else { 1.0 };
        if start == end {
            return;
        }
        match self.state.line_mode {
            vk::LineRasterizationModeKHR::BRESENHAM => self.bresenham(ends, width.round() as i32),
            vk::LineRasterizationModeKHR::RECTANGULAR_SMOOTH => self.smooth(ends, width),
            _ => self.rectangular(ends, width),
        }
    }

    fn subpixels(&self, vertex: VertexOffset) -> IVec2 {
        let position: ScreenPosition = self.vertices.position(vertex);
        IVec2::new(position.x, position.y)
    }

    /// The stretches of a line, this many pixels long, that the stipple leaves. Moves the counter past the line.
    fn dashes(&mut self, length: f64) -> SmallVec<[[f64; 2]; 1]> {
        if !self.state.line_stipple {
            return smallvec![[0.0, length]];
        }
        let factor: f64 = self.draw.values.line_stipple_factor.max(1).into();
        let start: f64 = self.stipple_counter;
        self.stipple_counter = (start + length) % (16.0 * factor);
        let mut dashes: SmallVec<[[f64; 2]; 1]> = SmallVec::new();
        let bits = (start / factor) as u32..((start + length) / factor).ceil() as u32;
        for bit in bits.filter(|bit| self.draw.values.line_stipple_pattern >> (bit % 16) & 1 != 0) {
            let [from, to]: [f64; 2] = [bit, bit + 1].map(|bit| (f64::from(bit) * factor - start).clamp(0.0, length));
            match dashes.last_mut() {
                Some(last) if last[1] == from => last[1] = to,
                _ => dashes.push([from, to]),
            }
        }
        dashes
    }

    fn rectangular(&mut self, ends: [VertexOffset; 2], width: f64) {
        let along: DVec2 = (self.subpixels(ends[1]) - self.subpixels(ends[0])).as_dvec2();
        let length: f64 = along.length() / f64::from(SUBPIXELS);
        let side: IVec2 = (along.perp() * (width / 2.0 / length)).round().as_ivec2();
        if !self.state.line_stipple {
            return self.rectangle(ends, side);
        }
        for dash in self.dashes(length) {
            let ends: [VertexOffset; 2] = dash.map(|distance| self.vertex_along(ends, distance / length));
            self.rectangle(ends, side);
        }
    }

    #[inline]
    fn rectangle(&mut self, [from, to]: [VertexOffset; 2], side: IVec2) {
        let (left, right): ([i32; 2], [i32; 2]) = (side.into(), (-side).into());
        let corners: [VertexOffset; 4] =
            [self.moved(from, left), self.moved(from, right), self.moved(to, left), self.moved(to, right)];
        self.emit_quadrilateral(corners);
    }

    /// Rectangles that are half a pixel larger on every side, which is the room that their alpha needs to fall off.
    fn smooth(&mut self, ends: [VertexOffset; 2], width: f64) {
        let along: DVec2 = (self.subpixels(ends[1]) - self.subpixels(ends[0])).as_dvec2();
        let length: f64 = along.length() / f64::from(SUBPIXELS);
        let side: IVec2 = (along.perp() * ((width + 1.0) / 2.0 / length)).round().as_ivec2();
        let beyond: IVec2 = (along * (0.5 / length)).round().as_ivec2();
        for dash in self.dashes(length) {
            let [from, to]: [VertexOffset; 2] = dash.map(|distance| self.vertex_along(ends, distance / length));
            let [a, b, c, d]: [VertexOffset; 4] =
                [(from, side - beyond), (from, -side - beyond), (to, side + beyond), (to, beyond - side)]
                    .map(|(vertex, offset)| self.moved(vertex, offset.into()));
            for vertices in [[a, b, c], [d, c, b]] {
                let positions: [ScreenPosition; 3] = vertices.map(|vertex| self.vertices.position(vertex));
                self.emit(Shape::SMOOTH_LINE, vertices, bounds_of(&positions, self.sample_reach));
            }
        }
    }

    /// The vertex at this fraction of the way between two others on the screen.
    fn vertex_along(&mut self, [start, end]: [VertexOffset; 2], t: f64) -> VertexOffset {
        if t == 0.0 || t == 1.0 {
            return if t == 0.0 { start } else { end };
        }
        let (a, b): (ScreenPosition, ScreenPosition) = (self.vertices.position(start), self.vertices.position(end));
        let linear: DVec3 = DVec3::new(1.0 - t, t, 0.0);
        let mix = |a: f64, b: f64| a * (1.0 - t) + b * t;
        let inverse_w: f64 = mix(a.inverse_w.into(), b.inverse_w.into());
        let perspective: DVec3 = linear * DVec3::new(a.inverse_w.into(), b.inverse_w.into(), 0.0) / inverse_w;
        let position: ScreenPosition = ScreenPosition {
            x: mix(a.x.into(), b.x.into()).round() as i32,
            y: mix(a.y.into(), b.y.into()).round() as i32,
            z: mix(a.z.into(), b.z.into()) as f32,
            inverse_w: inverse_w as f32,
        };
        self.blend([start, end, end], start, [perspective, linear], position)
    }

    fn bresenham(&mut self, ends: [VertexOffset; 2], width: i32) {
        let [start, end]: [IVec2; 2] = ends.map(|vertex| self.subpixels(vertex));
        let major: usize = usize::from((end - start).x.abs() < (end - start).y.abs());
        let across: IVec2 = IVec2::AXES[1 - major] * (SUBPIXELS / 2);
        let direction: i32 = (end - start)[major].signum();
        // A wide line is a thin one, moved to the band's first row and repeated.
        let [first, last]: [i32; 2] =
            [start, end].map(|at| first_pixel_ahead(at - across * (width - 1), major, direction));
        let side: IVec2 = across * width;
        let corners: [VertexOffset; 3] = [(ends[0], -side), (ends[1], -side), (ends[0], side)]
            .map(|(vertex, offset)| self.moved(vertex, offset.into()));
        let reach: IVec2 = side + SUBPIXELS;
        let around: Rect = pixels_within((start.min(end) - reach).into(), (start.max(end) + reach).into(), 0);
        for dash in self.dashes(f64::from(((last - first) * direction).max(0))) {
            let [from, to]: [i32; 2] = dash.map(|pixels| first + pixels as i32 * direction + i32::from(direction < 0));
            let (mut min, mut max): ([i32; 2], [i32; 2]) = ([0; 2], [i32::MAX; 2]);
            (min[major], max[major]) = (from.min(to), from.max(to));
            self.emit(Shape::BAND, corners, around.intersect(Rect::saturating(min, max)));
        }
    }
}

/// The first column (or row) along a line's major axis whose diamond the line has not yet left at `point`.
fn first_pixel_ahead(point: IVec2, major: usize, direction: i32) -> i32 {
    // The specification moves a line left by a hair, and up by less, so that it never ends on a diamond's outline.
    let point: IVec2 = point * 4 - IVec2::new(2, 1);
    let pixel: IVec2 = point >> (SUBPIXEL_BITS + 2);
    let from_centre: IVec2 = point - (pixel * SUBPIXELS + SUBPIXELS / 2) * 4;
    let in_diamond: bool = from_centre.abs().element_sum() < SUBPIXELS * 2;
    let left: bool = !in_diamond && from_centre[major] * direction > 0;
    pixel[major] + if left { direction } else { 0 }
}
