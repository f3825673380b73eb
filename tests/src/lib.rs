//! Tests of the built driver through the Vulkan loader.
