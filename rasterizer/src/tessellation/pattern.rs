//! The tessellator: the points and primitives that a patch's levels give.
//!
//! Triangles are made anticlockwise with v pointing up, and flipped at the end if need be.

use std::cmp::Ordering;

use smallvec::SmallVec;
use tilepipe_shader::interface::Domain;

use super::levels::{Levels, Modes, ONE, Stops, Subdivision};
use crate::fixed_function::MAX_TESSELLATION_LEVEL;

/// The points along one side of a ring, by index, with the ring's inside on their left.
type Side = SmallVec<[u32; MAX_TESSELLATION_LEVEL as usize + 1]>;

#[derive(Default)]
pub(crate) struct Pattern {
    pub u: Vec<f32>,
    pub v: Vec<f32>,
    /// Indices of points. Those past a primitive's corners are zero.
    pub primitives: Vec<[u32; 3]>,
    /// Neighbouring patches often have the same levels.
    made_for: Option<(Levels, Modes)>,
}

impl Pattern {
    pub fn make(&mut self, levels: &Levels, modes: Modes) {
        if self.made_for.replace((*levels, modes)) == Some((*levels, modes)) {
            return;
        }
        self.u.clear();
        self.v.clear();
        self.primitives.clear();
        match modes.domain {
            Domain::Triangles => self.triangle(levels),
            Domain::Quads => self.quad(levels),
            Domain::Isolines => self.isolines(levels),
        }
        if modes.point_mode {
            self.primitives.clear();
            self.primitives.extend((0..self.len()).map(|point| [point, 0, 0]));
        } else if !modes.clockwise && modes.domain != Domain::Isolines {
            self.primitives.iter_mut().for_each(|triangle| triangle.swap(1, 2));
        }
    }

    fn len(&self) -> u32 {
        self.u.len() as u32
    }

    fn add(&mut self, [u, v]: [u32; 2]) {
        self.u.push(u as f32 / ONE as f32);
        self.v.push(v as f32 / ONE as f32);
    }

    /// Adds a closed ring. `point` gives the coordinates of a side's stop; the last stop is the next side's first.
    fn ring<const SIDES: usize>(
        &mut self,
        segments: [u32; SIDES],
        point: impl Fn(usize, usize) -> [u32; 2],
    ) -> [Side; SIDES] {
        let first: u32 = self.len();
        let mut sides: [Side; SIDES] = std::array::from_fn(|side| {
            let start: u32 = self.len();
            (0..segments[side] as usize).for_each(|stop| self.add(point(side, stop)));
            (start..=self.len()).collect()
        });
        sides[SIDES - 1][segments[SIDES - 1] as usize] = first;
        sides
    }

    /// Fills the strip between two parallel sides, of which the inner may be one point.
    fn stitch(&mut self, outer: &[u32], inner: &[u32]) {
        let (outer_segments, inner_segments): (usize, usize) = (outer.len() - 1, inner.len() - 1);
        let (mut i, mut j): (usize, usize) = (0, 0);
        while i < outer_segments || j < inner_segments {
            // The side whose next segment has the earlier middle goes on. The inner one lacks a segment at each end.
            // At a tie, the new edge leans towards the side's middle.
            let order: Ordering = ((2 * i + 1) * (inner_segments + 2)).cmp(&((2 * j + 3) * outer_segments));
            let outer_is_behind: bool = order.then(outer_segments.cmp(&(2 * i + 1))).is_lt();
            if j == inner_segments || (i < outer_segments && outer_is_behind) {
                self.primitives.push([outer[i], outer[i + 1], inner[j]]);
                i += 1;
            } else {
                self.primitives.push([outer[i], inner[j + 1], inner[j]]);
                j += 1;
            }
        }
    }

    /// Concentric triangles. The sides are v = 0, w = 0 and u = 0.
    fn triangle(&mut self, levels: &Levels) {
        // From the weights of a side's start, its end and the opposite corner.
        let on_side =
            |side: usize, [start, end, opposite]: [u32; 3]| [[end, opposite], [start, end], [opposite, start]][side];
        let edges: [Subdivision; 3] = [1, 2, 0].map(|edge| levels.outer[edge]);
        let stops: [Stops; 3] = edges.map(Subdivision::stops);
        let mut outer: [Side; 3] = self.ring(edges.map(|edge| edge.segments), |side, stop| {
            on_side(side, [ONE - stops[side][stop], stops[side][stop], 0])
        });
        let (segments, stops): (u32, Stops) = (levels.inner[0].segments, levels.inner[0].stops());
        for ring in 1..=segments as usize / 2 {
            // A ring's points lie where perpendiculars through the stops meet it.
            let inset: u32 = stops[ring] / 3;
            let point = |side: usize, stop: usize| {
                let end: u32 = if stop == 0 { 2 * inset } else { stops[ring + stop] - inset };
                on_side(side, [ONE - end - 2 * inset, end, 2 * inset])
            };
            let inner: [Side; 3] = match segments - 2 * ring as u32 {
                0 => {
                    self.add([ONE / 3; 2]);
                    [(); 3].map(|()| Side::from_slice(&[self.len() - 1]))
                }
                length => self.ring([length; 3], point),
            };
            (0..3).for_each(|side| self.stitch(&outer[side], &inner[side]));
            outer = inner;
        }
        if !segments.is_multiple_of(2) {
            self.primitives.push(outer.map(|side| side[0]));
        }
    }

    /// A grid inside a ring. The sides are v = 0, u = 1, v = 1 and u = 0.
    fn quad(&mut self, levels: &Levels) {
        let edges: [Subdivision; 4] = [1, 2, 3, 0].map(|edge| levels.outer[edge]);
        let stops: [Stops; 4] = edges.map(Subdivision::stops);
        let outer: [Side; 4] = self.ring(edges.map(|edge| edge.segments), |side, stop| {
            let along: u32 = stops[side][stop];
            [[along, 0], [ONE, along], [ONE - along, ONE], [0, ONE - along]][side]
        });
        if levels.is_undivided() {
            // The specification allows either diagonal. The conformance suite takes this one for granted.
            return self.primitives.extend([[0, 1, 3], [1, 2, 3]]);
        }
        let [across, down]: [Stops; 2] = levels.inner.map(Subdivision::stops);
        let (first, columns, rows): (u32, u32, u32) = (self.len(), across.len() as u32 - 2, down.len() as u32 - 2);
        for &v in &down[1..=rows as usize] {
            across[1..=columns as usize].iter().for_each(|&u| self.add([u, v]));
        }
        let at = |column: u32, row: u32| first + row * columns + column;
        let inner: [Side; 4] = [
            (0..columns).map(|column| at(column, 0)).collect(),
            (0..rows).map(|row| at(columns - 1, row)).collect(),
            (0..columns).rev().map(|column| at(column, rows - 1)).collect(),
            (0..rows).rev().map(|row| at(0, row)).collect(),
        ];
        (0..4).for_each(|side| self.stitch(&outer[side], &inner[side]));
        for row in 1..rows {
            for column in 1..columns {
                let [a, b, c, d] = [at(column - 1, row - 1), at(column, row - 1), at(column, row), at(column - 1, row)];
                // Diagonals point to the centre, so that the cells form concentric rings.
                let rises: bool = (2 * column < columns) == (2 * row <= rows);
                self.primitives.extend(if rises { [[a, b, c], [a, c, d]] } else { [[a, b, d], [b, c, d]] });
            }
        }
    }

    fn isolines(&mut self, levels: &Levels) {
        let (lines, stops): (Stops, Stops) = (levels.outer[0].stops(), levels.outer[1].stops());
        for &v in &lines[..lines.len() - 1] {
            let first: u32 = self.len();
            stops.iter().for_each(|&u| self.add([u, v]));
            self.primitives.extend((first + 1..self.len()).map(|end| [end - 1, end, 0]));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use fastrand::Rng;
    use tilepipe_shader::interface::Spacing;

    use super::*;

    #[test]
    fn triangles_cover_the_domain_once_and_meet_edge_to_edge() {
        let mut rng = Rng::with_seed(1);
        for round in 0..600 {
            let (domain, whole_area) = [(Domain::Triangles, 1.0), (Domain::Quads, 2.0)][round % 2];
            let spacing = [Spacing::Equal, Spacing::FractionalEven, Spacing::FractionalOdd][round % 3];
            let modes = Modes { domain, spacing, clockwise: true, point_mode: false };
            let mut level = |_| [1.0, 2.0, 3.000_000_2, rng.f32() * 6.0 + 0.1, rng.f32() * 70.0 + 0.1][rng.usize(..5)];
            let levels = Levels::new([0; 4].map(&mut level), [0; 2].map(&mut level), modes).unwrap();
            let mut pattern = Pattern::default();
            pattern.make(&levels, modes);
            let point = |index: u32| [&pattern.u, &pattern.v].map(|axis| f64::from(axis[index as usize]));
            let (mut area, mut edges) = (0.0, HashSet::new());
            for &[a, b, c] in &pattern.primitives {
                let [p, q, r] = [a, b, c].map(point);
                let doubled = (q[0] - p[0]) * (r[1] - p[1]) - (r[0] - p[0]) * (q[1] - p[1]);
                let has_flat_ring = levels.inner[0].stops()[1] == 0;
                assert!(
                    doubled > 0.0 || (doubled == 0.0 && has_flat_ring),
                    "{levels:?} has a triangle of area {doubled}"
                );
                area += doubled;
                assert!([(a, b), (b, c), (c, a)].into_iter().all(|edge| edges.insert(edge)), "{levels:?}");
            }
            assert_eq!(area, whole_area, "{levels:?}");
            let unmatched = edges.iter().filter(|&&(from, to)| !edges.contains(&(to, from))).count() as u32;
            let outer = &levels.outer[..if domain == Domain::Quads { 4 } else { 3 }];
            assert_eq!(unmatched, outer.iter().map(|edge| edge.segments).sum::<u32>(), "{levels:?}");
        }
    }
}
