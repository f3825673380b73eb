//! Presentation: to an X window, to nowhere (a headless surface), and to PNG files.

mod capture;
mod claim;
mod output;
pub mod surface;
pub mod swapchain;
mod x11;
