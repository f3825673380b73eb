//! Scenes that run on any Vulkan driver, side by side.

fn main() {}
