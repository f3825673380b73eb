//! A variant's fragment routines, one for each packing, and the choice between them. All give the same picture.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use tilepipe_jit::Routine;
use tilepipe_shader::ir::LANES;
use tilepipe_shader::passes::{Split, work};

use super::GraphicsPipeline;
use super::compiled::Compiled;
use crate::coverage::{Census, HandoffLayout};
use crate::fragment::{FragmentKey, FragmentPlan, FragmentSource, Packing};

/// Costs are in these parts of what shading a block costs.
const BLOCK: usize = 256;
/// How much may be wasted on a worse packing before compiling the better one pays.
const COMPILE: usize = 8192 * BLOCK;
/// A split shader takes longer to compile, so a variant's first routine is one only for at least this many blocks.
const FEWEST_TO_SPLIT: usize = 128;

/// The vector instructions that go round any shader, and that gathering a vector's quads takes at most.
const FIXED_WORK: usize = 40;
const QUAD_WORK: usize = 200;
/// What a vector of pixels takes: in any case, for each chunk that it gathers or word that it takes over, and for each
/// word that it scatters.
const PIXEL_WORK: usize = 250;
const GATHER_WORK: usize = 32;
const SCATTER_WORK: usize = 64;

/// The routines of a split shader.
pub(crate) struct SplitRoutines {
    /// `None` if it would hand nothing over.
    pub prelude: Option<Routine>,
    pub body: Routine,
    pub layout: HandoffLayout,
    /// Of a block, in vector instructions.
    prelude_work: usize,
}

impl SplitRoutines {
    /// `None` if the shader cannot be split.
    pub(super) fn new(Compiled { compiler, .. }: &Compiled, source: FragmentSource) -> Option<Self> {
        let Split { prelude, body, lane_words, has_log } = source.program.split(&source.key.specialization)?;
        let (layout, name): (HandoffLayout, _) = (HandoffLayout { lane_words, has_log }, &source.program.name);
        let compile_prelude =
            || compiler.compile(source.prelude_routine(&prelude, layout), &name.after("fragment_prelude"));
        Some(Self {
            prelude: (layout.bytes() > 0).then(compile_prelude),
            body: compiler.compile_interleaved(source.routine(&body, Packing::Pixels), &name.after("fragment_pixels")),
            layout,
            prelude_work: if layout.bytes() > 0 { FIXED_WORK + work(&prelude) } else { 0 },
        })
    }
}

/// How to shade some blocks.
#[derive(Clone, Copy)]
pub(crate) enum Shader<'a> {
    Whole(Packing, &'a Routine),
    Split(&'a SplitRoutines),
}

pub(crate) struct Shading {
    pub key: FragmentKey,
    /// Of blocks and of quads.
    whole: [OnceLock<Arc<Routine>>; 2],
    split: OnceLock<Arc<Option<SplitRoutines>>>,
    /// In vector instructions: of a block, and of a vector of quads and of pixels, where they are allowed.
    block_work: usize,
    quads_work: Option<usize>,
    pixels_work: Option<usize>,
    /// Lately, how many vectors of pixels there have been for each [`BLOCK`] that full ones would have made.
    spread: AtomicUsize,
    /// For each packing, how much would have been saved if it had been compiled.
    wasted: [AtomicUsize; 3],
}

impl Shading {
    /// `None` if shading would have no effect.
    pub fn new(pipeline: &GraphicsPipeline, plan: FragmentPlan) -> Option<Self> {
        let (key, block_work): (FragmentKey, usize) = (plan.key?, FIXED_WORK + pipeline.fragment_use.work);
        let words: usize = key.colors.iter().map(|target| target.plane.vectors()).sum();
        let packing_work: usize = PIXEL_WORK + 3 * pipeline.linkage.chunks() * GATHER_WORK + words * SCATTER_WORK;
        Some(Self {
            key,
            whole: Default::default(),
            split: OnceLock::new(),
            block_work,
            quads_work: (!plan.needs_blocks).then(|| block_work + (block_work / 2).min(block_work / 6 + QUAD_WORK)),
            pixels_work: plan.may_split.then_some(block_work + packing_work),
            spread: AtomicUsize::new(BLOCK),
            wasted: Default::default(),
        })
    }

    pub fn is_compiled(&self) -> bool {
        [Packing::Blocks, Packing::Quads, Packing::Pixels].into_iter().any(|packing| self.compiled(packing).is_some())
    }

    fn compiled(&self, packing: Packing) -> Option<Shader<'_>> {
        match packing {
            Packing::Pixels => self.split.get()?.as_ref().as_ref().map(Shader::Split),
            _ => self.whole[packing as usize].get().map(|routine| Shader::Whole(packing, routine)),
        }
    }

    /// In vector instructions. `None` if the packing is not allowed.
    fn work(&self, packing: Packing, Census { blocks, quads, pixels }: Census) -> Option<usize> {
        match packing {
            Packing::Blocks => Some(blocks * self.block_work),
            Packing::Quads => Some(quads * self.quads_work? / 4),
            Packing::Pixels => {
                let (of_prelude, lane_words): (usize, u32) = match self.split.get().map(Arc::as_ref) {
                    Some(split) => split.as_ref().map(|split| (split.prelude_work, split.layout.lane_words))?,
                    None => (FIXED_WORK + self.block_work / 16, 4),
                };
                let of_vector: usize = self.pixels_work? + lane_words as usize * GATHER_WORK;
                let vectors: usize = pixels.div_ceil(LANES) * self.spread.load(Ordering::Relaxed);
                Some(blocks * of_prelude + vectors * of_vector / BLOCK)
            }
        }
    }

    /// The best routines for some blocks among those that are compiled, or that are worth compiling by now.
    pub fn choose(&self, compiled: &Compiled, pipeline: &GraphicsPipeline, census: Census) -> Shader<'_> {
        let mut all = [Packing::Blocks, Packing::Quads, Packing::Pixels].map(|it| Some((self.work(it, census)?, it)));
        if census.blocks < FEWEST_TO_SPLIT && !self.is_compiled() {
            all[Packing::Pixels as usize] = None;
        }
        let (least, best) = all.into_iter().flatten().min_by_key(|&(work, _)| work).unwrap_or((0, Packing::Blocks));
        if let Some(shader) = self.compiled(best) {
            return shader;
        }
        let ready = all.into_iter().flatten().filter_map(|(work, packing)| Some((work, self.compiled(packing)?)));
        if let Some((work, shader)) = ready.min_by_key(|&(work, _)| work) {
            let waste: usize = (work - least) * BLOCK / self.block_work;
            let before: usize = self.wasted[best as usize].fetch_add(waste, Ordering::Relaxed);
            // Only the thread that reaches the limit compiles; the others go on with what there is.
            if !(before..before + waste).contains(&COMPILE) {
                return shader;
            }
        }
        if best != Packing::Pixels {
            return Shader::Whole(best, self.whole(compiled, pipeline, best));
        }
        match self.split.get_or_init(|| pipeline.split_routines(compiled, &self.key)).as_ref() {
            Some(split) => Shader::Split(split),
            None => self.choose(compiled, pipeline, census),
        }
    }

    /// For blocks or quads.
    pub fn whole(&self, compiled: &Compiled, pipeline: &GraphicsPipeline, packing: Packing) -> &Routine {
        self.whole[packing as usize].get_or_init(|| pipeline.fragment_routine(compiled, &self.key, packing))
    }

    /// Notes how many vectors some pixels have taken. Logs that differ and fragments that overlap leave lanes empty.
    pub fn note_packed(&self, pixels: usize, vectors: usize) {
        // Enough vectors to outweigh all that came before.
        const MEMORY: usize = 1024;
        let (full, before): (usize, usize) = (pixels.div_ceil(LANES), self.spread.load(Ordering::Relaxed));
        self.spread.store((before * MEMORY + vectors * BLOCK + MEMORY / 2) / (MEMORY + full), Ordering::Relaxed);
    }
}
