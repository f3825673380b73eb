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

/// How many invocations one pass through the shader's function runs.
fn lockstep(info: &Info) -> u32 {
    LANES as u32 * if info.runs_pairs { 2 } else { 1 }
}

/// How many passes a workgroup takes. At the default subgroup size, each is one subgroup.
pub(crate) fn subgroups(info: &Info) -> u32 {
    invocations(info).div_ceil(lockstep(info))
}

/// How many workgroups of a grid with rows of `width` share a vector.
///
/// They then run in lockstep, so none may wait for another, and they are not subgroups of their own. Each has its own
/// workgroup memory, which takes gathers to reach, so with that it pays only for the smallest.
pub(crate) fn workgroups_per_vector(info: &Info, width: u32) -> u32 {
    const MOST_SHARED_BYTES: u32 = 4096;
    let count: u32 = LANES as u32 / invocations(info);
    let fits: bool = info.shared_memory_bytes == 0 || (count >= 4 && info.shared_memory_bytes <= MOST_SHARED_BYTES);
    let is_independent: bool = !info.may_wait && !info.sees_subgroups && info.derivative_group.is_none();
    if count > 1 && width >= count.min(4) && fits && is_independent { count } else { 1 }
}
