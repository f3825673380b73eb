//! What a translated shader asks of the pipeline stage that it is inlined into.

use std::sync::Arc;

use crate::ir::{Function, Op};

pub use crate::ir::intrinsic::{
    At, Binding, Dim, ImageAccess, ImageOp, Input, Interpolation, Intrinsic, Numeric, Output, PUSH_CONSTANT_BYTES,
    Role, Slot, TileImage,
};

/// An entry point as IR, with specialization constants applied.
#[derive(Debug)]
pub struct Shader {
    pub function: Function,
    pub info: Info,
}

impl Shader {
    /// Whether an invocation's results can depend on the others of its quad: through derivatives, an implicit level of
    /// detail or subgroup operations.
    pub fn needs_helper_invocations(&self) -> bool {
        let has_derivatives: bool = self.function.nodes().iter().any(|node| matches!(node.op, Op::QuadShuffle(_)));
        let has_implicit_lod: bool = self
            .function
            .intrinsic_calls()
            .any(|(intrinsic, _)| matches!(intrinsic, Intrinsic::Image(access) if access.has_implicit_lod()));
        has_derivatives || has_implicit_lod || self.info.full_quads || self.info.subgroup_operations
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stage {
    Vertex,
    Fragment,
    Compute,
}

/// What cannot be seen from a shader's intrinsic calls.
#[derive(Clone, Debug, Default)]
pub struct Info {
    /// It stores to, or does atomics on, buffers or images.
    pub side_effects: bool,
    /// It has subgroup operations, whose results depend on which invocations share a vector.
    pub subgroup_operations: bool,
    /// It uses buffer device addresses, or can reach descriptors that need not be valid. No bounds check protects
    /// those, so a lane that stands for no invocation must not run the shader.
    pub unchecked_accesses: bool,
    /// It has workgroup barriers, which are [`Op::Yield`].
    pub barriers: bool,
    pub early_fragment_tests: bool,
    /// Its `SampleMask` input holds the coverage after the early tests.
    pub post_depth_coverage: bool,
    /// It asks for helper invocations, whether or not it has derivatives.
    pub full_quads: bool,
    /// It has a critical section, which the fragments of a pixel must enter one after another.
    pub interlock: bool,
    /// Of a compute shader that may take derivatives.
    pub derivative_group: Option<DerivativeGroup>,
    /// It statically uses `SampleId`, `SamplePosition` or an input decorated `Sample`.
    pub per_sample: bool,
    pub workgroup_size: [u32; 3],
    pub shared_memory_bytes: u32,
    /// Workgroup memory must be zero when a workgroup starts.
    pub zero_shared_memory: bool,
    /// Constant arrays whose addresses are in the function. They must outlive all code made from it.
    pub tables: Vec<Arc<[u32]>>,
}

/// Which invocations of a workgroup form a quad.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DerivativeGroup {
    /// Two by two, by local id.
    Quads,
    /// Four in a row, by local index.
    Linear,
}

impl DerivativeGroup {
    /// Whether a workgroup of this size has only whole quads.
    pub fn divides(self, size: [u32; 3]) -> bool {
        match self {
            Self::Quads => size[0].is_multiple_of(2) && size[1].is_multiple_of(2),
            Self::Linear => size.iter().product::<u32>().is_multiple_of(4),
        }
    }
}

/// What the pipeline layout says of a binding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BindingInfo {
    /// `descriptorCount`.
    pub count: u32,
    /// `VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT`: a descriptor that no invocation uses may refer to freed memory.
    pub partially_bound: bool,
}
