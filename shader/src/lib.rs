//! The shader compiler's machine-independent half: SPIR-V in, IR out, and the portable executor of that IR.

pub mod executor;
pub mod float_mode;
pub mod interface;
pub mod ir;
pub mod math;
pub mod passes;
pub mod spirv;
