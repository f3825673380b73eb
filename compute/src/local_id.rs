//! Local invocation ids, as a uniform part plus a constant for each lane wherever the workgroup's size allows. In that
//! form the compiler sees which addresses are the same or consecutive across a subgroup.

use tilepipe_shader::ir::{Builder, LANES, Value};

/// The id along one axis of the invocations from `first` on, which is uniform and a multiple of the lane count.
pub(crate) fn local_id(b: &Builder, size: &[u32], axis: usize, first: Value) -> Value {
    const WIDTH: u32 = LANES as u32;
    let count: u32 = size[axis];
    // Invocations from one id to the next, and until the ids repeat.
    let stride: u32 = size[..axis].iter().product();
    let period: u32 = stride * count;
    let repeats: bool = size[axis + 1..].iter().any(|&outer| outer > 1);
    let id = |index: Value| {
        let quotient: Value =
            if stride.is_power_of_two() { b.shr(index, stride.ilog2()) } else { b.udiv(index, stride) };
        match repeats {
            false => quotient,
            true if count.is_power_of_two() => b.and(quotient, count - 1),
            true => b.sub(quotient, b.mul(b.udiv(quotient, count), count)),
        }
    };
    let of_lane = || b.lane_ints(|lane| (lane as u32 / stride % count) as i32);
    if count == 1 {
        b.value(0)
    } else if stride.is_multiple_of(WIDTH) {
        id(first)
    } else if WIDTH.is_multiple_of(period) || (!repeats && period < WIDTH) {
        of_lane()
    } else if WIDTH.is_multiple_of(stride) && (period.is_multiple_of(WIDTH) || !repeats) {
        b.add(id(first), of_lane())
    } else {
        id(b.add(first, b.lane()))
    }
}

/// As [`local_id`], where each four lanes are two by two invocations. The width and the height are even.
pub(crate) fn local_id_in_quads(b: &Builder, [width, height, depth]: [u32; 3], axis: usize, first: Value) -> Value {
    // The place within a quad counts as two more axes, which vary fastest.
    let id = |axis: usize| local_id(b, &[2, 2, width / 2, height / 2, depth], axis, first);
    if axis == 2 { id(4) } else { b.add(b.shl(id(2 + axis), 1), id(axis)) }
}
