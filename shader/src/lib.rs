//! The shader compiler's machine-independent half: SPIR-V in, IR out, and the portable executor of that IR.
//!
//! A shader goes from [`spirv`] to [`ir`], is inlined into a stage through its [`interface`], and goes through the
//! [`passes`] to a back end.
//!
//! # Unsafe code
//!
//! Translating and compiling are safe code, whatever the SPIR-V holds: an address in the IR is only a number. Running a
//! function follows those addresses, so [`executor::Program::resume`] is an `unsafe fn`. The only other `unsafe` is in
//! [`float_mode`], which reads and writes the thread's floating-point control register.

#![deny(unsafe_code)]

#[allow(unsafe_code)]
pub mod executor;
#[allow(unsafe_code)]
pub mod float_mode;
pub mod interface;
pub mod ir;
pub mod math;
pub mod passes;
pub mod spirv;
