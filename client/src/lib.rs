//! A small Vulkan client layer for the demo, the tests and the benchmark.
