//! Which positions of a run of indices make each primitive, by "Primitive Topologies".

use ash::vk::PrimitiveTopology as Topology;

/// A triangle in the specification's winding, and which of its corners is the last provoking vertex.
pub(crate) struct Triangle {
    positions: [u32; 3],
    last: usize,
}

impl Triangle {
    /// The one that ends at position `at` of a strip, fan or list that began at `run_start`.
    #[inline]
    pub fn ending_at(topology: Topology, run_start: u32, at: u32) -> Option<Self> {
        let before: u32 = at - run_start;
        let (positions, last): ([u32; 3], usize) = match topology {
            _ if before < 2 => return None,
            Topology::TRIANGLE_LIST if before % 3 == 2 => ([at - 2, at - 1, at], 2),
            Topology::TRIANGLE_STRIP if before.is_multiple_of(2) => ([at - 2, at - 1, at], 2),
            Topology::TRIANGLE_STRIP => ([at - 2, at, at - 1], 1),
            Topology::TRIANGLE_FAN => ([at - 1, at, run_start], 1),
            _ if before < 5 => return None,
            Topology::TRIANGLE_LIST_WITH_ADJACENCY if before % 6 == 5 => ([at - 5, at - 3, at - 1], 2),
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY if before % 4 == 1 => ([at - 5, at - 3, at - 1], 2),
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY if before % 4 == 3 => ([at - 5, at - 1, at - 3], 1),
            _ => return None,
        };
        Some(Self { positions, last })
    }

    /// Rotated so that the provoking vertex is first, as the rasterizer takes it.
    #[inline]
    pub fn provoking_first(mut self, provoking_last: bool) -> [u32; 3] {
        if provoking_last {
            self.positions.rotate_left(self.last);
        }
        self.positions
    }

    /// As a geometry shader sees it: rotated so that the provoking vertex is first or last.
    pub(super) fn in_order(mut self, provoking_last: bool) -> [u32; 3] {
        if provoking_last {
            self.positions.rotate_right(2 - self.last);
        }
        self.positions
    }
}

/// Triangle `number` of a strip with adjacency, whose first corner is at position `first`.
pub(super) fn with_adjacency(first: u32, number: u32, is_last: bool, provoking_last: bool) -> [u32; 6] {
    let behind: u32 = if number == 0 { first + 1 } else { first - 2 };
    let ahead: u32 = first + if is_last { 5 } else { 6 };
    match (number.is_multiple_of(2), provoking_last) {
        (true, _) => [first, behind, first + 2, ahead, first + 4, first + 3],
        (false, false) => [first, first + 3, first + 4, ahead, first + 2, behind],
        (false, true) => [first + 2, behind, first, first + 3, first + 4, ahead],
    }
}
