//! Tessellation levels, and where they put the points of an edge: "Tessellator Spacing".

use smallvec::SmallVec;
use tilepipe_shader::interface::{Domain, Spacing};

use crate::fixed_function::MAX_TESSELLATION_LEVEL;

/// Coordinates are in fixed point, so that `1 - x` is exact and two patches agree on the edge between them.
pub(super) const ONE: u32 = 1 << 22;

/// No segment is shorter, so that two points do not coincide by rounding.
const SHORTEST: u32 = 1 << 6;

/// What the two shaders' execution modes ask of the tessellator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Modes {
    pub domain: Domain,
    pub spacing: Spacing,
    /// With the domain's origin at the upper left.
    pub clockwise: bool,
    pub point_mode: bool,
}

impl Modes {
    /// Of the primitives that come out.
    pub fn corners(self) -> u32 {
        match self.domain {
            _ if self.point_mode => 1,
            Domain::Isolines => 2,
            _ => 3,
        }
    }
}

/// How one edge is divided.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Subdivision {
    pub segments: u32,
    /// The clamped level, which is at most two below the number of segments.
    level: f32,
}

/// The distance of each point from the start of an edge.
pub(super) type Stops = SmallVec<[u32; MAX_TESSELLATION_LEVEL as usize + 1]>;

impl Subdivision {
    const WHOLE: Self = Self { segments: 1, level: 1.0 };

    /// A level that is not a number counts as the lowest.
    fn new(level: f32, spacing: Spacing) -> Self {
        let most: f32 = MAX_TESSELLATION_LEVEL as f32;
        let clamped = |low: f32, high: f32| if level >= low { level.min(high) } else { low };
        let level: f32 = match spacing {
            Spacing::Equal => clamped(1.0, most).ceil(),
            Spacing::FractionalEven => clamped(2.0, most),
            Spacing::FractionalOdd => clamped(1.0, most - 1.0),
        };
        let whole: u32 = level.ceil() as u32;
        let segments: u32 = match spacing {
            Spacing::Equal => whole,
            Spacing::FractionalEven => whole.next_multiple_of(2),
            Spacing::FractionalOdd => whole | 1,
        };
        Self { segments, level }
    }

    /// The two short segments of fractional spacing lie next to the middle, and the second half mirrors the first.
    pub fn stops(self) -> Stops {
        let (segments, half): (usize, usize) = (self.segments as usize, self.segments as usize / 2);
        // Between two whole subdivisions the long segments shrink evenly, as in Direct3D and so on most GPUs.
        let (fewer, more): (f64, f64) = (f64::from(self.segments.max(3) - 2), f64::from(self.segments));
        let to_go: f64 = (more - f64::from(self.level)) / 2.0;
        let length: f64 = f64::from(ONE) * ((1.0 - to_go) / more + to_go / fewer);
        let mut stops: Stops = (0..=half).map(|index| (index as f64 * length + 0.5) as u32).collect();
        if segments.is_multiple_of(2) {
            stops[half] = ONE / 2;
            stops[half - 1] = stops[half - 1].min(ONE / 2 - SHORTEST);
        } else if self.level == 1.0 {
            stops[half] = 0;
        } else {
            stops[half] = (((f64::from(ONE) - length) / 2.0 + 0.5) as u32).max(stops[half - 1] + SHORTEST);
        }
        for index in half + 1..=segments {
            stops.push(ONE - stops[segments - index]);
        }
        stops
    }
}

/// The subdivisions of a patch that is not discarded. Those that its domain lacks are whole.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Levels {
    pub(super) outer: [Subdivision; 4],
    pub(super) inner: [Subdivision; 2],
}

impl Levels {
    /// `None` if the patch is discarded.
    pub fn new(outer: [f32; 4], inner: [f32; 2], Modes { domain, spacing, .. }: Modes) -> Option<Self> {
        let (outer_count, inner_count): (usize, usize) = match domain {
            Domain::Triangles => (3, 1),
            Domain::Quads => (4, 2),
            Domain::Isolines => (2, 0),
        };
        if !outer[..outer_count].iter().all(|&level| level > 0.0) {
            return None;
        }
        let mut levels: Self = Self { outer: [Subdivision::WHOLE; 4], inner: [Subdivision::WHOLE; 2] };
        (0..outer_count).for_each(|edge| levels.outer[edge] = Subdivision::new(outer[edge], spacing));
        (0..inner_count).for_each(|axis| levels.inner[axis] = Subdivision::new(inner[axis], spacing));
        if domain == Domain::Isolines {
            levels.outer[0] = Subdivision::new(outer[0], Spacing::Equal);
        }
        if !levels.is_undivided() {
            // The specification takes an inner level of one to be a little more, so that there is a point inside.
            let undivided = levels.inner[..inner_count].iter_mut().filter(|it| it.segments == 1);
            undivided.for_each(|it| *it = Subdivision::new(1.0 + f32::EPSILON, spacing));
            // The inner triangles may not depend on the outer levels, so such a ring lies on the patch's corners.
            let inner: &mut [Subdivision] = &mut levels.inner[..inner_count];
            if inner.iter().all(|it| it.segments == 3 && it.level == 1.0 + f32::EPSILON) {
                inner.fill(Subdivision { segments: 3, level: 1.0 });
            }
        }
        Some(levels)
    }

    pub(super) fn is_undivided(&self) -> bool {
        self.outer.iter().chain(&self.inner).all(|it| it.segments == 1)
    }

    /// About how many primitives the patch has.
    pub fn estimate(&self, domain: Domain) -> u32 {
        let ([across, down], outer) = (self.inner.map(|it| it.segments), self.outer.map(|it| it.segments));
        match domain {
            Domain::Triangles => 3 * across * (across - 1) / 2 + outer[..3].iter().sum::<u32>(),
            Domain::Quads => 2 * (across - 1) * (down - 1) + outer.iter().sum::<u32>(),
            Domain::Isolines => outer[0] * (outer[1] + 1),
        }
    }
}
