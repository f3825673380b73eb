//! The C boundary: turns the application's pointers and handles into references.
//!
//! Everything here rests on one invariant. Each Vulkan structure, pointer and handle in this crate either came from the
//! application in the call that is now running, or was made from those with ash's builders. So the specification's
//! valid usage rules hold for it: pointers reach as many elements as their counts say, handles name live objects, and
//! externally synchronized objects have one user. Breaking those rules is undefined behaviour, as in any driver.

mod allocator;
mod chain;

mod messenger;
mod object;
mod pointers;
mod thunk;

pub use allocator::Allocator;
pub use chain::{Chain, Link};
pub use messenger::call_messenger;
pub(crate) use object::object;
pub use object::{Header, Object, Resolve, create_all};
pub use pointers::{Array, ArrayMut, Bytes, BytesMut, Name, c_chars, clear_bits, enumerate, enumerate_with};
pub(crate) use pointers::{array, array_mut, member, member_mut};
pub use thunk::{EntryPoint, Function, Level, Param};
