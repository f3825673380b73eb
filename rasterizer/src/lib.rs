//! The fixed-function pipeline, as IR builders fused with shaders.
