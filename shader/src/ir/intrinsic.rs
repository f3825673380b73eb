//! The calls that a shader makes to its pipeline stage, for inputs, outputs and resources.

use smallvec::SmallVec;

use super::op::Atomic;

/// One 32-bit component of a user-defined input or output. A 64-bit value takes two, low half first. A 16-bit value
/// travels widened to 32 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Slot {
    pub location: u8,
    pub component: u8,
}

impl Slot {
    pub(crate) fn next(self) -> Self {
        Self { component: self.component + 1, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Interpolation {
    Perspective,
    NoPerspective,
    Flat,
}

/// Where in the pixel a varying is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum At {
    /// The centre, or the sample's position when shading runs per sample.
    Default,
    Centroid,
    /// Operand: the sample's index.
    Sample,
    /// Operands: x and y from the pixel's centre.
    Offset,
}

/// One scalar that a shader reads. Booleans are `Bool`, the rest 32-bit. A `u8` is a component or array index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Attribute(Slot),
    VertexIndex,
    InstanceIndex,
    BaseVertex,
    BaseInstance,
    DrawIndex,
    ViewIndex,

    /// What the stage before wrote. Operand: the vertex of the patch or primitive, unless the output is per patch.
    Previous(Output),
    InvocationId,
    PatchVertices,
    TessCoord(u8),

    Varying(Slot, Interpolation, At),
    ClipDistance(u8),
    CullDistance(u8),
    FragCoord(u8),
    PointCoord(u8),
    FrontFacing,
    PrimitiveId,
    Layer,
    ViewportIndex,
    SampleId,
    SamplePosition(u8),
    SampleMask,
    /// Whether the invocation started as a helper. The shader keeps track of demotion itself.
    HelperInvocation,

    /// In a subgroup that is a [`Pair`], it has the vector as an operand, as has the next.
    LocalInvocationId(u8),
    LocalInvocationIndex,
    WorkgroupId(u8),
    NumWorkgroups(u8),
    /// The index in its workgroup of the vector, or of the pair of vectors.
    SubgroupId,
}

/// One scalar that a shader gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Output {
    Varying(Slot),
    Position(u8),
    PointSize,
    ClipDistance(u8),
    CullDistance(u8),
    Layer,
    ViewportIndex,
    PrimitiveId,

    PatchVarying(Slot),
    TessLevelOuter(u8),
    TessLevelInner(u8),

    /// The `u8` is the `Index` decoration, for dual-source blending.
    Color(Slot, u8),
    FragDepth,
    FragStencilRef,
    SampleMask,
    /// `Bool`: the invocation was terminated or demoted.
    Discarded,
}

impl Output {
    pub fn is_per_patch(self) -> bool {
        matches!(self, Self::PatchVarying(_) | Self::TessLevelOuter(_) | Self::TessLevelInner(_))
    }

    /// Where the high half of a 64-bit varying is.
    pub(crate) fn next(self) -> Self {
        match self {
            Self::Varying(slot) => Self::Varying(slot.next()),
            Self::PatchVarying(slot) => Self::PatchVarying(slot.next()),
            other => other,
        }
    }
}

/// A binding of a descriptor set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Binding {
    pub set: u32,
    pub binding: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dim {
    D1,
    D2,
    D3,
    Cube,
    Buffer,
    /// With its `InputAttachmentIndex`, if it has one. Element `i` of an array has that index plus `i`.
    SubpassData(Option<u32>),
}

/// The kind of number in a texel's components, as the shader sees them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Numeric {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ImageOp {
    /// Four results; with a reference only the first counts. The level of detail is implicit, from the quad, unless
    /// there is a `Lod` or there are gradients. The front end has done any projective division.
    Sample,
    /// Four results, from this component. `ConstOffsets` becomes four gathers.
    Gather(u8),
    /// Four results, from a sampled image or uniform texel buffer.
    Fetch,
    /// Four results, from a storage image, storage texel buffer or input attachment.
    Read,
    Write,
    /// One result for a 32-bit texel, and two for a 64-bit one.
    Atomic(Atomic),
    /// One result for each dimension, then the layers if arrayed.
    QuerySize,
    QueryLevels,
    QuerySamples,
    /// Two results.
    QueryLod,
}

/// What an operand of an image access is for. All but `Predicate` are 32-bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// The element of the image's binding. Always there; it may differ between lanes.
    ImageElement,
    /// The element of the sampler's binding, wherever there is a sampler.
    SamplerElement,
    /// The array layer is the last coordinate.
    Coordinate(u8),
    Reference,
    Bias,
    Lod,
    MinLod,
    GradientX(u8),
    GradientY(u8),
    Offset(u8),
    Sample,
    /// A component to write, or an atomic's value. A 64-bit number takes two, low word first.
    Texel(u8),
    Comparator,
    /// The high word of a 64-bit comparator.
    ComparatorHigh,
    /// `Bool`: a write or atomic happens only where it holds.
    Predicate,
    /// Its value does not matter. It turns a sample, gather, fetch or read into the question whether its texels are resident:
    /// each result is zero if those that it comes from are, and one otherwise.
    Residency,
    /// The gradients are the differences within a quad, and give exactly the implicit level of detail. The value is a
    /// coordinate of the quad's first invocation, which only a cube needs.
    QuadOrigin(u8),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ImageAccess {
    pub op: ImageOp,
    pub dim: Dim,
    pub arrayed: bool,
    pub multisampled: bool,
    pub numeric: Numeric,
    pub image: Binding,
    /// The same as `image` for a combined image sampler.
    pub sampler: Option<Binding>,
    /// One for each operand.
    pub roles: SmallVec<[Role; 8]>,
}

impl ImageAccess {
    /// Whether its level of detail comes from the differences within each quad.
    pub fn has_implicit_lod(&self) -> bool {
        let is_explicit: bool = self.roles.iter().any(|role| matches!(role, Role::Lod | Role::GradientX(_)));
        matches!(self.op, ImageOp::Sample | ImageOp::QueryLod) && !is_explicit
    }

    /// How many of its coordinates a level of detail depends on.
    pub fn gradient_axes(&self) -> u8 {
        match self.dim {
            Dim::D1 | Dim::Buffer => 1,
            Dim::D2 | Dim::SubpassData(_) => 2,
            Dim::D3 | Dim::Cube => 3,
        }
    }

    /// An access with an implicit level of detail, made to take what it needs of its quad as further operands.
    pub fn with_quad_gradients(&self) -> Self {
        let roles: [fn(u8) -> Role; 3] = [Role::GradientX, Role::GradientY, Role::QuadOrigin];
        let added = (0..self.gradient_axes()).flat_map(|axis| roles.map(|role| role(axis)));
        Self { roles: self.roles.iter().copied().chain(added).collect(), ..self.clone() }
    }
}

/// A 32-bit value that the prelude of a [split](crate::passes::split_cross_lane) shader hands to its body.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Handoff {
    /// One of an invocation's own, numbered from zero. It is handed over at most once.
    Lane(u32),
    /// The next entry of a log that all the invocations of a subgroup share. The number only tells calls apart.
    Log(u32),
}

/// The kind of attachment that a tile image read is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TileImage {
    Color,
    Depth,
    Stencil,
}

/// An operation of a subgroup that is a pair of vectors. No stage sees these: the front end's last pass replaces them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pair {
    /// Result: 0 or 1, for the vector that the invocation is in.
    Vector,
    /// As [`Op::Ballot`](super::Op::Ballot), with 32 bits.
    Ballot,
    /// As [`Op::Shuffle`](super::Op::Shuffle), among 32 invocations.
    Shuffle,
}

/// A call from a shader to its stage.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Intrinsic {
    Input(Input),
    /// Operand: the value. Each output that the shader stores to is given once, after all of its control flow. A
    /// geometry shader instead gives all that it declares, before each `EmitVertex`.
    Output(Output),
    /// With the stream, as has `EndPrimitive`.
    EmitVertex(u8),
    EndPrimitive(u8),
    /// Operand: the vertex. Result: a tessellation control shader's output, which its patch's invocations share.
    LoadControlOutput(Output),
    /// Operands: the vertex, the value, and a `Bool` that says where to store it.
    StoreControlOutput(Output),
    /// Operand: the element of the binding. Results: the `I64` address and `I32` size in bytes of a uniform buffer,
    /// storage buffer or inline uniform block. The size is zero for a null descriptor or an element out of range.
    Buffer(Binding),
    /// Result: the address of [`PUSH_CONSTANT_BYTES`] bytes.
    PushConstants,
    /// Result: the address of the workgroup's memory, which is [`Memory::Private`](crate::ir::Memory::Private).
    SharedMemory,
    /// Result, `Bool`: the submission has run out of time, so loops must end.
    Interrupted,
    Image(ImageAccess),
    /// Result, `I64`: the time in nanoseconds.
    Clock,
    /// Operands: the location of a colour attachment, and the sample. Four results, from the fragment's own pixel.
    TileImage(TileImage),
    /// Operand: the value.
    Give(Handoff),
    /// Result: the value.
    Take(Handoff),
    Pair(Pair),
}

/// `maxPushConstantsSize`.
pub const PUSH_CONSTANT_BYTES: usize = 256;

impl Intrinsic {
    /// Whether a call must stay even if nothing uses its results.
    pub fn has_side_effects(&self) -> bool {
        match self {
            Self::Clock | Self::Give(_) | Self::Pair(Pair::Ballot | Pair::Shuffle) => true,
            Self::Output(_) | Self::EmitVertex(_) | Self::EndPrimitive(_) | Self::StoreControlOutput(_) => true,
            Self::Image(access) => matches!(access.op, ImageOp::Write | ImageOp::Atomic(_)),
            _ => false,
        }
    }
}
