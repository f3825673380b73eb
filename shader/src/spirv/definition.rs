//! What the ids of a module stand for.

use super::dominance::Node;
use super::types::TypeId;

/// Its indices lead into the tables of the `Translator`.
#[derive(Clone, Copy)]
pub(super) enum Item {
    Type,
    /// A value whose leaves start here in `Translator::values`.
    Data(u32),
    /// An index into `Translator::pointers`. A loaded image or sampler is still the pointer to its descriptor.
    Pointer(u32),
    /// An index into `Translator::sampled_images`.
    SampledImage(u32),
    /// An index into `Translator::texels`.
    Texel(u32),
    /// A null constant too large to be a value, which may still initialize workgroup memory.
    LargeNull,
    Glsl450,
    NonSemantic,
    /// An extended instruction set that is not supported.
    Foreign,
}

#[derive(Clone, Copy)]
pub(super) struct Definition {
    pub item: Item,
    pub ty: TypeId,
    pub node: Node,
}
