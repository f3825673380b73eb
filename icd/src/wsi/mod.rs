//! Presentation: to an X window, to a Wayland surface, to nowhere (a headless surface), and to PNG files.

mod capture;
mod claim;
mod output;
pub mod surface;
pub mod swapchain;
mod wayland;
mod x11;
