//! Fills a batch: finds each draw's variant, runs its stages before rasterization, and bins what comes out.

use std::ops::Range;
use std::sync::Arc;

use tilepipe_rasterizer::primitive::{DrawContext, GeometryScratch, PatchCursor, Patches};
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::Targets;
use tilepipe_rasterizer::{Variant, VariantKey};
use tilepipe_resources::{ShaderContext, Specialization};

use super::cutter::Cut;
use super::layout::Layout;
use crate::batch::{Batch, BatchDraw};
use crate::engine::Engine;
use crate::reusable::Scratch;

pub(super) fn shader_context(engine: &Engine, draw: &Draw) -> ShaderContext {
    ShaderContext::new(draw.bindings, draw.push_constants, &engine.compiler, engine.interrupted())
}

/// A part of a draw that has been through its control shader.
pub(super) struct ControlledPart {
    pub patches: Patches,
    pub draw: u32,
    view: Option<u16>,
    variant: Arc<Variant>,
    /// How many events come before it.
    pub events: usize,
}

/// The draws of a tile pass, for which whoever began the render pass has vouched.
#[derive(Clone, Copy)]
pub(super) struct Filler<'a> {
    pub engine: &'a Engine,
    pub layout: &'a Layout,
    pub draws: &'a [Draw<'a>],
    /// Transform feedback or a query wants to know what each batch makes.
    pub captures: bool,
}

impl<'a> Filler<'a> {
    fn empty_batch(&self) -> Box<Batch> {
        let mut batch: Box<Batch> = self.engine.reusable.batch();
        batch.geometry.captured.is_wanted = self.captures;
        batch
    }

    fn context(&self, draw: u32, variant: &'a Variant, view: Option<u16>) -> DrawContext<'a> {
        let draw: &Draw = &self.draws[draw as usize];
        DrawContext { compiled: &self.engine.compiled, draw, variant, shader: shader_context(self.engine, draw), view }
    }

    /// For a cut that is not tessellated.
    pub fn shade(&self, cut: &Cut, scratch: &mut Scratch) -> Box<Batch> {
        let (Self { engine, layout, .. }, mut batch) = (*self, self.empty_batch());
        let Batch { geometry, bins, draws, variants } = &mut *batch;
        let mut previous: Option<(&Draw, [Specialization; 2])> = None;
        for ((index, part), number) in cut.parts.iter().zip(0..) {
            let draw: &Draw = &self.draws[*index as usize];
            variants.extend(new_variant(draw, &layout.targets[cut.subpass], &mut previous));
            draws.push(BatchDraw { draw: *index, variant: variants.len() as u32 - 1 });
            let (variant, first): (&Variant, usize) = (&variants[variants.len() - 1], geometry.primitives.len());
            // SAFETY: the draw is valid, and the variant and the context are its own.
            unsafe {
                geometry.add(
                    &mut scratch.geometry,
                    &engine.compiled,
                    (draw, number),
                    variant,
                    shader_context(engine, draw),
                    part,
                    layout.target,
                )
            };
            variant.prepare(&engine.compiled, draw.pipeline, &geometry.primitives[first..]);
        }
        bins.sort(&geometry.primitives, layout.grid, &mut scratch.bins);
        batch
    }

    /// `None` for a cut that is not tessellated.
    pub fn control(&self, cut: &Cut, scratch: &mut GeometryScratch) -> Option<ControlledPart> {
        let &(draw, ref part) =
            cut.parts.first().filter(|(draw, _)| self.draws[*draw as usize].pipeline.is_tessellated())?;
        let variant: Arc<Variant> =
            new_variant(&self.draws[draw as usize], &self.layout.targets[cut.subpass], &mut None)?;
        // SAFETY: the draw is valid, and the context is its own.
        let patches: Patches = unsafe { Patches::new(scratch, self.context(draw, &variant, part.view), part) };
        Some(ControlledPart { patches, draw, view: part.view, variant, events: cut.events })
    }

    pub fn tessellate(&self, part: &ControlledPart, piece: Range<PatchCursor>, scratch: &mut Scratch) -> Box<Batch> {
        let (context, mut batch): (DrawContext, Box<Batch>) =
            (self.context(part.draw, &part.variant, part.view), self.empty_batch());
        batch.variants.push(part.variant.clone());
        batch.draws.push(BatchDraw { draw: part.draw, variant: 0 });
        // SAFETY: the draw is valid, and its patches were made with the same context.
        unsafe {
            batch.geometry.add_patches(&mut scratch.geometry, (context, 0), &part.patches, piece, self.layout.target)
        };
        part.variant.prepare(context.compiled, context.draw.pipeline, &batch.geometry.primitives);
        batch.bins.sort(&batch.geometry.primitives, self.layout.grid, &mut scratch.bins);
        batch
    }
}

/// A draw's variant, unless it is that of the draw before, as most are.
fn new_variant<'a>(
    draw: &'a Draw,
    targets: &Targets,
    previous: &mut Option<(&'a Draw<'a>, [Specialization; 2])>,
) -> Option<Arc<Variant>> {
    let same_state = |other: &Draw| {
        std::ptr::eq(other.pipeline, draw.pipeline)
            && (std::ptr::eq(other.fixed, draw.fixed) || other.fixed == draw.fixed)
            && other.occlusion.is_some() == draw.occlusion.is_some()
    };
    let known: Option<&(&Draw, [Specialization; 2])> = previous.as_ref().filter(|(other, _)| same_state(other));
    if known.is_some_and(|(other, _)| std::ptr::eq(other.bindings, draw.bindings)) {
        return None;
    }
    // SAFETY: the draw's descriptor sets are live.
    let specializations: [Specialization; 2] = unsafe { draw.pipeline.specializations(draw.bindings) };
    let variant: Option<Arc<Variant>> = known.is_none_or(|(_, others)| *others != specializations).then(|| {
        draw.pipeline.variant(&VariantKey {
            fixed: draw.fixed.clone(),
            targets: targets.clone(),
            specializations: specializations.clone(),
            counted: draw.occlusion.is_some(),
        })
    });
    *previous = Some((draw, specializations));
    variant
}
