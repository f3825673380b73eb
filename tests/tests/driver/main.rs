//! The driver as an application sees it, a module per area. One binary, because each would be linked anew.

mod assembly;
mod bad_spirv;
mod bin_overflow;
mod blending;
mod clipping;
mod compute;
mod coverage;
mod depth_stencil;
mod generated;
mod images;
mod interpolation;
mod kernels;
mod library;
mod merge_feedback;
mod multisampling;
mod points_and_lines;
mod rendering;
mod same_bits;
mod shader_control_flow;
mod shader_floats;
mod shader_integers;
mod shader_memory;
mod subpasses;
mod transfers;
mod visibility;
mod wild_draws;
