//! The workgroups of a dispatch, as routines are given them.

use std::ops::Range;

use tilepipe_resources::ShaderContext;
use tilepipe_shader::interface::Info;
use tilepipe_shader::ir::LANES;

/// What all workgroups of a dispatch share.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub context: ShaderContext,
    /// The id of the first workgroup.
    pub base: [u32; 3],
    pub groups: [u32; 3],
}

/// Workgroups along x, from the grid's base.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub(crate) struct Row {
    pub first: u32,
    pub end: u32,
    pub y: u32,
    pub z: u32,
}

impl Row {
    /// Takes up to `most` workgroups off the start of a range.
    pub(crate) fn take(grid: &Grid, groups: &mut Range<u64>, most: u64) -> Self {
        let [width, height, _] = grid.groups.map(u64::from);
        let (first, row): (u64, u64) = (groups.start % width, groups.start / width);
        let end: u64 = width.min(first + most);
        groups.start += end - first;
        Self { first: first as u32, end: end as u32, y: (row % height) as u32, z: (row / height) as u32 }
    }
}

pub(crate) fn invocations(info: &Info) -> u32 {
    info.workgroup_size.iter().product()
}

pub(crate) fn subgroups(info: &Info) -> u32 {
    invocations(info).div_ceil(LANES as u32)
}
