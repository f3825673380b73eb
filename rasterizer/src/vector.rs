//! The unit of memory that routines and the code around them share.

use bytemuck::{Pod, Zeroable};
use tilepipe_shader::ir::{Access, Builder, LANES, Memory, Type, Value};

pub const VECTOR_BYTES: usize = size_of::<Vector>();

/// One 32-bit word for each lane, on a cache line of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Vector(pub [u32; LANES]);

/// The offset of each lane's word in the vector that starts at `offset`.
pub(crate) fn lanes_at(b: &Builder, offset: Value) -> Value {
    b.add(offset, b.lane_ints(|lane| 4 * lane as i32))
}

/// A field of a structure that does not change while the routine runs.
pub(crate) fn field(b: &Builder, ty: Type, structure: Value, offset: usize) -> Value {
    b.load(Access::CONSTANT, ty, structure, offset)
}

/// Within each quad: result `k` holds the four operands' lane `k`. It is its own inverse.
pub(crate) fn transpose(b: &Builder, words: [Value; 4]) -> [Value; 4] {
    let [x, y, z, w]: [Value; 4] = words.map(|word| b.bitcast(word, Type::F32));
    let (low, high): ([u8; 4], [u8; 4]) = ([0, 4, 1, 5], [2, 6, 3, 7]);
    let (xy_low, xy_high): (Value, Value) = (b.quad_shuffle(x, y, low), b.quad_shuffle(x, y, high));
    let (zw_low, zw_high): (Value, Value) = (b.quad_shuffle(z, w, low), b.quad_shuffle(z, w, high));
    let (low, high): ([u8; 4], [u8; 4]) = ([0, 1, 4, 5], [2, 3, 6, 7]);
    [(xy_low, zw_low, low), (xy_low, zw_low, high), (xy_high, zw_high, low), (xy_high, zw_high, high)]
        .map(|(xy, zw, pattern)| b.quad_shuffle(xy, zw, pattern))
}

/// Four consecutive `F32` words for each lane, from the uniform offset that `of_lane` gives.
pub(crate) fn load_chunks(b: &Builder, base: Value, of_lane: impl Fn(usize) -> Value) -> [Value; 4] {
    let row =
        |row: usize| b.load_quads(Memory::Constant, Type::F32, base, [0, 4, 8, 12].map(|quad| of_lane(quad + row)));
    transpose(b, [0, 1, 2, 3].map(row))
}

/// Stores four words of each lane into an array of structures, from `offset` in the first.
pub(crate) fn store_chunks(b: &Builder, array: Value, stride: usize, offset: usize, words: [Value; 4]) {
    for (row, value) in transpose(b, words).into_iter().enumerate() {
        let offsets: [Value; 4] = [0, 4, 8, 12].map(|quad| b.value((quad + row) * stride + offset));
        b.store_quads(array, offsets, value, b.value(true));
    }
}

/// Starts to bring a cache line in. Tiles jump about in what geometry wrote, and each miss leads to the next.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU has the instruction, and it accepts any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    let _ = address;
}

/// Runs a loop, which must be inlined into `work`, as compiled for AVX2 and its contemporaries if the CPU has them.
#[inline(always)]
pub(crate) fn widened<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::is_x86_feature_detected as has;

        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
            // SAFETY: the CPU has these instructions.
            return unsafe { with_avx2(work) };
        }
    }
    work()
}

/// An object's address, as a routine's argument.
pub(crate) fn address_of<T: ?Sized>(object: *const T) -> u64 {
    object.cast::<u8>().expose_provenance() as u64
}
