//! What the front end refuses as too large. Each is far above what real shaders need.

/// Words in a module: 64 MiB.
pub const MODULE_WORDS: usize = 1 << 24;

/// The id bound, as in SPIR-V's universal limits.
pub const ID_BOUND: u32 = 4_194_303;

/// Types within types.
pub const TYPE_NESTING: u32 = 255;

/// Open IR regions and calls. A selection takes two, a loop three.
pub const CONTROL_NESTING: usize = 2048;

/// Scalars in one value.
pub const COMPOSITE_SCALARS: u32 = 1 << 16;

/// IR instructions, after inlining and before optimisation.
pub const INSTRUCTIONS: usize = 1 << 20;

/// The [weight](crate::passes::weight) of the optimised IR, and how often variables may cross edges on the way there.
pub const WEIGHT: usize = 1 << 21;

/// Instructions, operands and scalars visited, which bounds the work that writes no IR.
pub const STEPS: usize = 1 << 23;

/// Bytes of private arrays per invocation, counting at least four for each scalar.
pub const PRIVATE_BYTES: u32 = 1 << 20;

/// Bytes of workgroup memory, counting at least four for each scalar.
pub const SHARED_BYTES: u32 = 1 << 20;

/// Invocations in a workgroup.
pub const WORKGROUP_INVOCATIONS: u32 = 1024;

/// Locations of inputs, and of outputs.
pub const LOCATIONS: u32 = 32;

/// Clip distances, and cull distances.
pub const DISTANCES: u32 = 8;

/// Vertices of a patch.
pub const PATCH_VERTICES: u32 = 32;

/// Vertices that one invocation of a geometry shader emits.
pub const GEOMETRY_VERTICES: u32 = 1024;

/// Invocations of a geometry shader for each primitive.
pub const GEOMETRY_INVOCATIONS: u32 = 32;

/// Bytes of a vertex in one transform feedback buffer.
pub const FEEDBACK_STRIDE: u32 = 2048;
