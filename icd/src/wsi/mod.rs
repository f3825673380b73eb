//! Presentation: to an X window, to nowhere (a headless surface), and to PNG files.

mod capture;
pub mod surface;
pub mod swapchain;
mod x11;
mod xcb;
