//! The unit of memory that routines and the code around them share.

use bytemuck::{Pod, Zeroable};
use tilepipe_shader::ir::{Access, Builder, LANES, Type, Value};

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

/// An object's address, as a routine's argument.
pub(crate) fn address_of<T: ?Sized>(object: *const T) -> u64 {
    object.cast::<u8>().expose_provenance() as u64
}
