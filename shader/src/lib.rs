//! SPIR-V front end, SSA IR, passes and the portable executor.
