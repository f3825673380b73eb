//! Where the control shader's outputs lie. Sixteen patches form a group, which holds a vector for each word: first those
//! of the whole patch, and then those of each vertex. Outputs that nothing reads get no place.

use tilepipe_shader::interface::{Input, Intrinsic, Output, Shader};
use tilepipe_shader::ir::{Builder, LANES, Value};

use crate::vector::{VECTOR_BYTES, Vector};

/// The first words of every patch.
const FIXED: [Output; 7] = {
    use Output::{PrimitiveId, TessLevelInner as Inner, TessLevelOuter as Outer};
    [Outer(0), Outer(1), Outer(2), Outer(3), Inner(0), Inner(1), PrimitiveId]
};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct PatchLayout {
    per_patch: Vec<Output>,
    per_vertex: Vec<Output>,
    pub vertices: u32,
}

impl PatchLayout {
    pub fn new(shaders: [&Shader; 2], vertices: u32) -> Self {
        let read_back = shaders[0].function.intrinsic_calls().filter_map(|(intrinsic, _)| match intrinsic {
            Intrinsic::LoadControlOutput(output) => Some(*output),
            _ => None,
        });
        let evaluated = shaders[1].function.intrinsic_calls().filter_map(|(intrinsic, _)| match intrinsic {
            Intrinsic::Input(Input::Previous(output)) => Some(*output),
            _ => None,
        });
        let mut outputs: Vec<Output> = read_back.chain(evaluated).filter(|output| !FIXED.contains(output)).collect();
        outputs.sort_unstable();
        outputs.dedup();
        let (per_patch, per_vertex): (Vec<Output>, Vec<Output>) = outputs.into_iter().partition(|it| it.is_per_patch());
        Self { per_patch: FIXED.into_iter().chain(per_patch).collect(), per_vertex, vertices }
    }

    pub fn group_vectors(&self) -> usize {
        self.per_patch.len() + self.vertices as usize * self.per_vertex.len()
    }

    /// The bytes from a patch's first word to an output, if it has a place. An index past the last vertex means the last.
    pub(super) fn offset(&self, b: &Builder, output: Output, vertex: Value) -> Option<Value> {
        if let Some(word) = self.per_patch.iter().position(|&other| other == output) {
            return Some(b.value(word * VECTOR_BYTES));
        }
        let word: usize = self.per_patch.len() + self.per_vertex.binary_search(&output).ok()?;
        Some(b.add(b.mul(b.umin(vertex, self.vertices - 1), self.per_vertex.len() * VECTOR_BYTES), word * VECTOR_BYTES))
    }

    /// Of the patch whose first word has this index in the memory: its outer and inner levels, and its ID.
    pub fn read(memory: &[Vector], first_word: usize) -> ([f32; 4], [f32; 2], u32) {
        let word = |word: usize| memory[first_word / LANES + word].0[first_word % LANES];
        ([0, 1, 2, 3].map(word).map(f32::from_bits), [4, 5].map(word).map(f32::from_bits), word(6))
    }
}
