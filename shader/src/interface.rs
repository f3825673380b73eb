//! What a translated shader asks of the pipeline stage that it is inlined into.

use std::sync::Arc;

use crate::ir::{Function, Op};

pub use crate::ir::intrinsic::{
    At, Binding, Dim, Handoff, ImageAccess, ImageOp, Input, Interpolation, Intrinsic, Numeric, Output,
    PUSH_CONSTANT_BYTES, Pair, Role, Slot, TileImage,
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
    TessellationControl,
    TessellationEvaluation,
    Geometry,
}

impl Stage {
    /// Whether its inputs are the vertices of a patch or a primitive.
    pub(crate) fn reads_vertices(self) -> bool {
        matches!(self, Self::TessellationControl | Self::TessellationEvaluation | Self::Geometry)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum SubgroupSize {
    Eight = 8,
    #[default]
    Sixteen = 16,
    ThirtyTwo = 32,
}

impl SubgroupSize {
    pub fn of(invocations: u32) -> Option<Self> {
        [Self::Eight, Self::Sixteen, Self::ThirtyTwo].into_iter().find(|&size| size as u32 == invocations)
    }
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
    /// Its module has a type for buffer device addresses, so it may reach memory that no descriptor names.
    pub device_addresses: bool,
    /// It has barriers across a workgroup or a patch, which are [`Op::Yield`].
    pub barriers: bool,
    /// Of a compute shader: it has subgroup operations or built-ins.
    pub sees_subgroups: bool,
    /// Of a compute shader: its function runs a [`Pair`] of vectors, and itself leaves out invocations past the last.
    pub runs_pairs: bool,
    /// Of a compute shader: a loop may be waiting for another workgroup.
    pub may_wait: bool,
    /// Of a compute shader: its routines may [defer atomics](crate::ir::Builder::defer_atomics).
    pub defers_atomics: bool,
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
    /// The outputs that it stores to, unless it is a tessellation control shader.
    pub outputs: Vec<Output>,
    /// The size of a patch, or the most vertices that a geometry shader emits.
    pub output_vertices: Option<u32>,
    pub tessellation: TessellationModes,
    pub geometry: GeometryModes,
    pub feedback: Feedback,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Triangles,
    Quads,
    Isolines,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spacing {
    Equal,
    FractionalEven,
    FractionalOdd,
}

/// Either tessellation shader may declare each of them.
#[derive(Clone, Copy, Debug, Default)]
pub struct TessellationModes {
    pub domain: Option<Domain>,
    pub spacing: Option<Spacing>,
    pub clockwise: bool,
    pub point_mode: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct GeometryModes {
    /// For each input primitive.
    pub invocations: u32,
    /// 1 for points, 2 for line strips and 3 for triangle strips.
    pub output_corners: u32,
}

impl Default for GeometryModes {
    fn default() -> Self {
        Self { invocations: 1, output_corners: 1 }
    }
}

/// `maxTransformFeedbackBuffers`.
pub const FEEDBACK_BUFFERS: usize = 4;
/// `maxTransformFeedbackStreams`.
pub const STREAMS: usize = 4;

/// What transform feedback captures of each vertex.
#[derive(Clone, Debug, Default)]
pub struct Feedback {
    pub captures: Vec<Capture>,
    /// In bytes.
    pub strides: [u32; FEEDBACK_BUFFERS],
}

/// One 32-bit word of a captured vertex. The derived order is that of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Capture {
    pub buffer: u8,
    pub offset: u32,
    pub stream: u8,
    pub output: Output,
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
