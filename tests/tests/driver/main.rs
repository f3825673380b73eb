//! The driver as an application sees it, a module per area. One binary, because each would be linked anew.

mod assembly;
mod bin_overflow;
mod blending;
mod clipping;
mod coverage;
mod depth_stencil;
mod generated;
mod images;
mod interpolation;
mod library;
mod merge_feedback;
mod multisampling;
mod points_and_lines;
mod rendering;
mod same_bits;
mod subpasses;
mod transfers;
mod visibility;
mod wild_draws;
