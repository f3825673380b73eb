//! A draw's indices, and places in them at which it can be cut.

use ash::vk::PrimitiveTopology as Topology;

use crate::fixed_function::{FixedState, IndexBuffer};

/// A place in a draw's indices from which assembly can go on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cursor {
    pub position: u32,
    /// Where the current strip, fan or list began: after the last restart.
    pub run_start: u32,
    /// How many primitives ended before `position`.
    pub primitives: u32,
}

/// The indices of one instance of a draw.
#[derive(Clone, Copy)]
pub struct IndexStream<'a> {
    pub(super) indices: Indices<'a>,
    pub(super) restart: Option<u32>,
    pub(super) topology: Topology,
    pub(super) provoking_last: bool,
    patch_size: u32,
    pub count: u32,
}

/// Slices may be shorter than the draw, which then goes on with zeros.
#[derive(Clone, Copy)]
pub(super) enum Indices<'a> {
    From(u32),
    U8(&'a [u8]),
    U16(&'a [[u8; 2]]),
    U32(&'a [[u8; 4]]),
}

/// Evaluates `$body` with `$index` as a function from position to index, compiled once for each index type.
macro_rules! with_indices {
    ($indices:expr, $index:ident => $body:expr) => {
        match $indices {
            Indices::From(first) => {
                let $index = |at: u32| first.wrapping_add(at);
                $body
            }
            Indices::U8(all) => {
                let $index = |at: u32| all.get(at as usize).map_or(0, |&byte| u32::from(byte));
                $body
            }
            Indices::U16(all) => {
                let $index = |at: u32| all.get(at as usize).map_or(0, |&bytes| u32::from(u16::from_le_bytes(bytes)));
                $body
            }
            Indices::U32(all) => {
                let $index = |at: u32| all.get(at as usize).map_or(0, |&bytes| u32::from_le_bytes(bytes));
                $body
            }
        }
    };
}
pub(super) use with_indices;

impl<'a> IndexStream<'a> {
    /// `count` indices from `first` on; without a buffer, those numbers themselves.
    ///
    /// # Safety
    /// The buffer must be readable for `'a`.
    pub(crate) unsafe fn of(buffer: Option<IndexBuffer>, first: u32, count: u32, state: &FixedState) -> Self {
        let indices: Indices<'a> = buffer.map_or(Indices::From(first), |buffer| {
            let skipped: u64 = u64::from(first) * u64::from(buffer.index_bytes);
            let bytes: &[u8] = if skipped < buffer.size {
                let start: *const u8 = std::ptr::with_exposed_provenance((buffer.address + skipped) as usize);
                // SAFETY: this is the rest of the bound range, which is readable for `'a`.
                unsafe { std::slice::from_raw_parts(start, (buffer.size - skipped) as usize) }
            } else {
                &[]
            };
            match buffer.index_bytes {
                1 => Indices::U8(bytes),
                2 => Indices::U16(bytes.as_chunks().0),
                _ => Indices::U32(bytes.as_chunks().0),
            }
        });
        let restart: Option<u32> = buffer.map(|buffer| u32::MAX >> (32 - 8 * u32::from(buffer.index_bytes)));
        Self {
            indices,
            restart: restart.filter(|_| state.primitive_restart),
            topology: state.topology,
            provoking_last: state.rasterization.provoking_last,
            patch_size: state.tessellation.patch_control_points.max(1).into(),
            count,
        }
    }

    /// How many vertices a primitive is rasterized from.
    pub fn corners(&self) -> u32 {
        match self.topology {
            Topology::POINT_LIST => 1,
            Topology::LINE_LIST | Topology::LINE_STRIP => 2,
            Topology::LINE_LIST_WITH_ADJACENCY | Topology::LINE_STRIP_WITH_ADJACENCY => 2,
            _ => 3,
        }
    }

    /// How many vertices a primitive or a patch has, with adjacent ones.
    pub fn vertices(&self) -> u32 {
        match self.topology {
            Topology::LINE_LIST_WITH_ADJACENCY | Topology::LINE_STRIP_WITH_ADJACENCY => 4,
            Topology::TRIANGLE_LIST_WITH_ADJACENCY | Topology::TRIANGLE_STRIP_WITH_ADJACENCY => 6,
            Topology::PATCH_LIST => self.patch_size,
            _ => self.corners(),
        }
    }

    /// How many more indices each further primitive takes.
    pub fn step(&self) -> u32 {
        match self.topology {
            Topology::LINE_STRIP | Topology::LINE_STRIP_WITH_ADJACENCY => 1,
            Topology::TRIANGLE_STRIP | Topology::TRIANGLE_FAN => 1,
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY => 2,
            _ => self.vertices(),
        }
    }

    pub(super) fn primitives_in(&self, run_length: u32) -> u32 {
        run_length.checked_sub(self.vertices()).map_or(0, |rest| rest / self.step() + 1)
    }

    /// The cursor at `end`, which is not before `from`.
    pub fn advance(&self, from: Cursor, end: u32) -> Cursor {
        let mut run_start: u32 = from.run_start;
        let mut before_run: u32 = from.primitives - self.primitives_in(from.position - run_start);
        if let Some(restart) = self.restart {
            with_indices!(self.indices, index => for at in (from.position..end).filter(|&at| index(at) == restart) {
                before_run += self.primitives_in(at - run_start);
                run_start = at + 1;
            });
        }
        Cursor { position: end, run_start, primitives: before_run + self.primitives_in(end - run_start) }
    }
}
