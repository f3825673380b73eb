//! The Vulkan driver library.
