//! The driver as an application sees it, a module per area. One binary, because each would be linked anew.

mod assembly;
mod blending;
mod clipping;
mod coverage;
mod depth_stencil;
mod images;
mod interpolation;
mod multisampling;
mod points_and_lines;
mod transfers;
mod visibility;
