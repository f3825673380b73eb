//! Which values travel from the last stage before rasterization to the fragment stage. Outputs that nobody reads get no place.

use tilepipe_shader::interface::{Input, Interpolation, Intrinsic, Output, Shader, Slot};

/// The words of a vertex before its varyings: x and y in fixed point, z, and the reciprocal of w.
pub const POSITION_WORDS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Source {
    Varying(Slot),
    ClipDistance(u8),
    CullDistance(u8),
    PointCoord(u8),
}

impl Source {
    /// The output that it comes from, unless the rasterizer makes it.
    pub fn output(self) -> Option<Output> {
        match self {
            Self::Varying(slot) => Some(Output::Varying(slot)),
            Self::ClipDistance(index) => Some(Output::ClipDistance(index)),
            Self::CullDistance(index) => Some(Output::CullDistance(index)),
            Self::PointCoord(_) => None,
        }
    }

    /// The varying behind a fragment shader's input, if it is one.
    pub fn of(input: Input) -> Option<(Self, Interpolation)> {
        match input {
            Input::Varying(slot, interpolation, _) => Some((Self::Varying(slot), interpolation)),
            Input::ClipDistance(index) => Some((Self::ClipDistance(index), Interpolation::Perspective)),
            Input::CullDistance(index) => Some((Self::CullDistance(index), Interpolation::Perspective)),
            Input::PointCoord(axis) => Some((Self::PointCoord(axis), Interpolation::NoPerspective)),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linkage {
    /// One word each, in the order in which they follow the position.
    pub varyings: Vec<(Source, Interpolation)>,
    /// The bits of the w of every vertex, if the shader gives a constant. Perspective then changes nothing.
    pub constant_w: Option<u32>,
}

impl Linkage {
    pub fn new(vertex: &Shader, fragment: &Shader) -> Self {
        let inputs = fragment.function.intrinsic_calls().filter_map(|(intrinsic, _)| match intrinsic {
            Intrinsic::Input(input) => Source::of(*input),
            _ => None,
        });
        let mut varyings: Vec<(Source, Interpolation)> = inputs.collect();
        // Flat ones go together, because a chunk of them is loaded from one vertex and not three.
        varyings.sort_unstable_by_key(|&(source, interpolation)| (interpolation as u8, source));
        varyings.dedup();
        // A geometry shader gives one each time that it emits a vertex.
        let calls =
            vertex.function.intrinsic_calls().filter(|(call, _)| **call == Intrinsic::Output(Output::Position(3)));
        let each_w = calls.map(|(_, args)| vertex.function.constant(args[0]));
        let constant_w: Option<u64> = each_w.reduce(|first, other| first.filter(|_| first == other)).flatten();
        Self { varyings, constant_w: constant_w.map(|bits| bits as u32) }
    }

    /// Where in a vertex a varying is.
    pub fn word(&self, varying: (Source, Interpolation)) -> Option<usize> {
        self.varyings.iter().position(|&other| other == varying).map(|index| POSITION_WORDS + index)
    }

    /// How many chunks of four words a vertex has.
    pub fn chunks(&self) -> usize {
        (POSITION_WORDS + self.varyings.len()).div_ceil(4)
    }
}
