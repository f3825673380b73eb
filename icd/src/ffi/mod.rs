//! The C boundary: turns the application's pointers and handles into references.
//!
//! Safe code can fill one of ash's structures with any pointer, and make a handle of any number. So nothing here
//! follows a pointer or a handle unless its type proves that the application gave it in the call that is running:
//! [`Valid`], [`Output`] and the other [`Param`] types, which only a thunk can make. The specification's valid usage
//! rules hold for those. An application that breaks the rules has undefined behaviour, as with any driver.
//!
//! Two declarations outside this module say what the rules are, and are trusted as `unsafe` code is:
//!
//! - an entry point's parameter types, once `api!` lists it: `&mut` for an object that is externally synchronized, a
//!   slice for a pointer that the [`Count`] before it measures, and so on;
//! - `members!`, which says the same of a structure's members. A test holds it against the registry.

mod allocator;
#[cfg(test)]
mod members_test;
mod messenger;
mod object;
mod output;
mod param;
mod thunk;
mod valid;

pub use allocator::{Allocator, ObjectAllocator};
pub use messenger::Messenger;
pub(crate) use object::object;
pub use object::{Header, Object, Owned, Resolve, borrow, borrow_mut, create_all, is_ours};
pub use output::{Enumeration, Link, Output, UncountedOutput, c_chars};
pub use param::{ClearBits, Count, Length, Param, Stride, Strided, Uncounted};
pub use thunk::{EntryPoint, Function, Level};
pub(crate) use valid::members;
pub use valid::{InputLink, Valid};
