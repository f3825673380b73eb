//! Runs a tessellated draw in two steps, since a patch may become thousands of primitives. The control shader's outputs for
//! a part of the draw are kept as [`Patches`]. Pieces of those are then tessellated into batches, in parallel, for as long as
//! bin memory has room.

use std::ops::Range;

use tilepipe_jit::Frame;
use tilepipe_shader::ir::LANES;

use super::geometry::{Part, VertexWork};
use super::producer::{DrawContext, GeometryScratch, Producer, Shaded};
use super::stage::{Geometry, Target};
use crate::pipeline::GraphicsPipeline;
use crate::tessellation::{EvaluationContext, Levels, Mesh, Modes, PatchLayout, Pattern};
use crate::vector::{Vector, address_of};
use crate::vertex::{Group, InputContext, StageContext};

/// About how many primitives a piece has, unless a geometry shader follows.
const PIECE_PRIMITIVES: u32 = 4096;

/// One that is not discarded.
struct Patch {
    levels: Levels,
    /// An index into the words of the memory.
    first_word: u32,
    id: u32,
    /// About how many primitives it has.
    primitives: u32,
}

#[derive(Default)]
pub struct Patches {
    /// In the pipeline's [`PatchLayout`].
    memory: Vec<Vector>,
    patches: Vec<Patch>,
}

/// A place between two primitives of some [`Patches`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PatchCursor {
    patch: usize,
    primitive: u32,
}

impl Patches {
    /// Runs the vertex and the control shader.
    ///
    /// # Safety
    /// The draw's buffers and descriptors must be valid, and the rest of the context made for that draw.
    pub unsafe fn new(scratch: &mut GeometryScratch, context: DrawContext, part: &Part) -> Self {
        let (mut all, GeometryScratch { assembly, stages, .. }) = (Self::default(), scratch);
        let Some((tessellator, (control, _))) =
            context.draw.pipeline.tessellator.as_ref().zip(context.variant.tessellation.as_ref())
        else {
            return all;
        };
        // SAFETY: the draw's index buffer is valid.
        let Some(work) = (unsafe { VertexWork::assemble(context, assembly, part) }) else { return all };
        let group_vectors: usize = tessellator.layout.group_vectors();
        for instance in work.runs.clone() {
            // SAFETY: the draw's buffers and descriptors are valid.
            let exports: Group = unsafe { work.hand_on(stages, &assembly.slots, instance) };
            stages.table.fill(&assembly.whole, 1, exports);
            let first_vector: usize = all.memory.len();
            // Outputs that the shader leaves unwritten are zero, and so the same everywhere.
            all.memory.resize(first_vector + stages.table.vectors() * group_vectors, Vector::default());
            let stage = StageContext {
                exports: address_of(all.memory[first_vector..].as_mut_ptr()),
                ..context.stage_context()
            };
            let inputs: InputContext = stages.table.context(0, &stages.exports);

            let invocations: usize = tessellator.layout.vertices as usize;
            let (runs, each): (usize, usize) =
                if tessellator.has_barriers { (invocations, 1) } else { (1, invocations) };
            stages.frames.resize_with(runs.max(stages.frames.len()), Frame::new);
            let arguments = |run: usize| {
                [address_of(&raw const stage), address_of(&raw const inputs), run as u64, (run + each) as u64]
            };
            // SAFETY: the table leads to exports that exist, and the memory has a group for each of its vectors.
            unsafe { control.get(context.compiled).run_interleaved(&mut stages.frames[..runs], arguments) };

            context.count(|it| &it.tessellation_control_patches, stages.table.lanes);
            for lane in 0..stages.table.lanes {
                all.keep((first_vector + lane / LANES * group_vectors) * LANES + lane % LANES, tessellator.modes);
            }
        }
        // The evaluation routine loads four words to get one.
        all.memory.push(Vector::default());
        all
    }

    fn keep(&mut self, first_word: usize, modes: Modes) {
        let (outer, inner, id) = PatchLayout::read(&self.memory, first_word);
        if let Some(levels) = Levels::new(outer, inner, modes) {
            self.patches.push(Patch {
                levels,
                first_word: first_word as u32,
                id,
                primitives: levels.estimate(modes.domain),
            });
        }
    }

    pub fn bytes(&self) -> usize {
        self.memory.capacity() * size_of::<Vector>() + self.patches.capacity() * size_of::<Patch>()
    }

    /// About how many primitives the tessellator will make.
    pub fn primitives(&self) -> usize {
        self.patches.iter().map(|patch| patch.primitives as usize).sum()
    }

    pub fn is_done(&self, cursor: PatchCursor) -> bool {
        cursor.patch == self.patches.len()
    }

    /// The end of the piece that starts at `from`. A patch is split only if it is too much for a geometry shader's batch.
    pub fn end_of_piece(&self, pipeline: &GraphicsPipeline, from: PatchCursor) -> PatchCursor {
        let most: Option<u32> = pipeline.geometry_shader_batch();
        let (mut end, mut room): (PatchCursor, u32) = (from, most.unwrap_or(PIECE_PRIMITIVES));
        for patch in &self.patches[from.patch..] {
            let left: u32 = patch.primitives - end.primitive;
            if left > room && end != from {
                break;
            }
            if left > room && most.is_some() {
                return PatchCursor { primitive: from.primitive + room, ..from };
            }
            (end, room) = (PatchCursor { patch: end.patch + 1, primitive: 0 }, room.saturating_sub(left));
        }
        end
    }

    fn tessellate(
        &self,
        Range { start, end }: Range<PatchCursor>,
        modes: Modes,
        pattern: &mut Pattern,
        mesh: &mut Mesh,
    ) {
        mesh.clear();
        for index in start.patch..end.patch + usize::from(end.primitive != 0) {
            let patch: &Patch = &self.patches[index];
            pattern.make(&patch.levels, modes);
            let count: usize = pattern.primitives.len();
            let [from, to] = [(start, 0), (end, count)].map(|(cursor, whole)| {
                if cursor.patch == index { count.min(cursor.primitive as usize) } else { whole }
            });
            mesh.add(pattern, from..to, modes.corners(), patch.first_word, patch.id);
        }
    }
}

impl Geometry {
    /// Appends the primitives of a piece of some patches, marked as those of draw `number`.
    ///
    /// # Safety
    /// The patches were made with this context, whose descriptors must still be valid.
    pub unsafe fn add_patches(
        &mut self,
        scratch: &mut GeometryScratch,
        (context, number): (DrawContext, u16),
        patches: &Patches,
        piece: Range<PatchCursor>,
        target: Target,
    ) {
        let DrawContext { draw, variant, compiled, .. } = context;
        let Some((tessellator, (_, evaluation))) =
            draw.pipeline.tessellator.as_ref().zip(variant.tessellation.as_ref())
        else {
            return;
        };
        let GeometryScratch { assembly, pattern, mesh, stages } = scratch;
        let modes = Modes {
            clockwise: tessellator.modes.clockwise != draw.fixed.tessellation.origin_lower_left,
            ..tessellator.modes
        };
        patches.tessellate(piece, modes, pattern, mesh);
        if mesh.primitives.is_empty() {
            return;
        }
        context.count(|it| &it.tessellation_evaluation_invocations, mesh.distinct_points);
        let (count, points): (usize, EvaluationContext) = (mesh.points(), mesh.finish(&patches.memory));
        let evaluate = |frame: &mut Frame, stage: StageContext| {
            let arguments: [u64; 4] = [address_of(&raw const stage), address_of(&raw const points), count as u64, 0];
            // SAFETY: the mesh is padded to whole vectors, its patches are in their memory, and `stage` has room for it.
            unsafe { evaluation.get(compiled).run(frame, arguments) };
        };
        let mut producer: Producer = Producer { context, geometry: self, scratch: stages, number, target };
        if let Some(geometry_shader) = &variant.geometry {
            let (exports, stage) = producer.scratch.hand_on(&context, &evaluation.key.epilogue, count);
            evaluate(&mut producer.scratch.frame, stage);
            assembly.whole.set(&mesh.primitives, modes.corners());
            // SAFETY: the descriptors are valid, and the primitives' slots are those of the points that were evaluated.
            return unsafe { producer.amplify(geometry_shader, &assembly.whole, exports) };
        }
        let shaded: Shaded = producer.start(&evaluation.key.epilogue);
        let stage: StageContext = producer.reserve(shaded, count);
        evaluate(&mut producer.scratch.frame, stage);
        producer.finish(&mesh.primitives, modes.corners(), 0, shaded);
    }
}
