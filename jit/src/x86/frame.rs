//! The layout of a routine's frame, as offsets from the frame pointer. Spilled values lie below it.

/// The four arguments.
pub const ARGUMENTS: i32 = 0;
/// The function that is about to be called, and its two arguments.
pub const CALL: i32 = 32;
/// Where the run goes on.
pub const RESUME: i32 = 56;
/// Two vectors in which moves that form a cycle are untangled.
pub const SPARE: i32 = 64;
/// The frame pointer of the run that is resumed next, or zero.
pub const NEXT: i32 = 192;
/// The function's scratch area, after the 64 bytes of slack that private memory is promised.
pub const SCRATCH: i32 = 320;
