//! A render pass instance with all of its commands, and what they use.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash};
use std::ops::Range;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use tilepipe_rasterizer::GraphicsPipeline;
use tilepipe_report::{Instance, Part, Place, overlap};
use tilepipe_resources::{ImagesRead, MAX_SETS, Program};
use tilepipe_texel::Surface;
use tilepipe_tiler::render_pass::AttachmentImage;
use tilepipe_tiler::{Engine, Stages};

use super::super::footprints::PassFootprints;
use super::texels::memory_of;
use crate::command::{Command, Recording};
use crate::render_pass::PassBegin;

pub type Step<'a> = (&'a Recording, &'a Command);

pub struct Pass<'a> {
    pub begin: &'a PassBegin,
    /// From its beginning to its end, with secondary command buffers spelled out.
    pub steps: Vec<Step<'a>>,
    pub instance: Instance<'a>,
    /// In the order of their first draws.
    pipelines: Vec<&'a GraphicsPipeline>,
    /// The memory of the images that its shaders can read.
    pub shader_reads: Vec<Range<u64>>,
    pub footprints: Stages,
    /// It writes nothing but its attachments and queries, and waits for nothing.
    pub is_repeatable: bool,
}

/// The colour or depth, and the stencil, cut to the layers that the pass renders to.
pub fn surfaces(begin: &PassBegin, image: &AttachmentImage) -> [Option<Surface>; 2] {
    let views: u32 = begin.planned.description.subpasses.iter().fold(0, |views, subpass| views | subpass.view_mask);
    let layers: u32 = views.checked_ilog2().map_or(begin.framebuffer.layers, |last| last + 1);
    [image.main, image.stencil].map(|surface| surface.map(|it| it.layer_range(0, layers.max(1))))
}

fn instance(begin: &PassBegin) -> Instance<'_> {
    let PassBegin { planned, framebuffer, .. } = begin;
    let multiview: bool = planned.description.subpasses.iter().any(|subpass| subpass.view_mask != 0);
    let places = |image: &AttachmentImage| {
        surfaces(begin, image).map(|surface| surface.map(|it| Place { memory: memory_of(&it), exposed: image.exposed }))
    };
    Instance {
        description: &planned.description,
        plan: &planned.plan,
        area: framebuffer.area,
        layers: if multiview { 1 } else { framebuffer.layers },
        places: framebuffer.attachments.iter().map(places).collect(),
    }
}

impl<'a> Pass<'a> {
    pub fn new(engine: &Engine, begin: &'a PassBegin, steps: Vec<Step<'a>>) -> Self {
        let mut footprints: PassFootprints = PassFootprints::new(engine.view_memory());
        let mut pipelines: Vec<&GraphicsPipeline> = Vec::new();
        let mut images: FxHashMap<*const GraphicsPipeline, Vec<ImagesRead>> = FxHashMap::default();
        let mut searched: FxHashSet<(*const GraphicsPipeline, [u64; MAX_SETS])> = FxHashSet::default();
        let mut shader_reads: FxHashSet<Range<u64>> = FxHashSet::default();
        for &(recording, command) in &steps {
            // SAFETY: the sets of a recording are live during replay.
            unsafe { footprints.add(recording, std::slice::from_ref(command)) };
            let (Command::Draw(draw, _) | Command::DrawIndirect(draw, _) | Command::DrawByteCount(draw, _)) = command
            else {
                continue;
            };
            let pipeline: &GraphicsPipeline = &recording.pipelines[draw.pipeline as usize].0.code;
            let (bindings, _) = recording.resources(draw.resources);
            if searched.insert((pipeline, bindings.sets)) {
                let stages: &[ImagesRead] = images.entry(pipeline).or_insert_with(|| {
                    pipelines.push(pipeline);
                    pipeline.programs().map(ImagesRead::new).collect()
                });
                // SAFETY: the sets of a recording are live during replay.
                stages.iter().for_each(|it| unsafe { it.add_to(&mut shader_reads, bindings, engine.view_memory()) });
            }
        }
        let stores =
            |it: &&GraphicsPipeline| it.vertex_shader_has_side_effects() || it.fragment_shader_has_side_effects();
        let signals = |(_, command): &Step| matches!(command, Command::Feedback(_) | Command::WaitEvent(_));
        Self {
            is_repeatable: !pipelines.iter().any(stores) && !steps.iter().any(signals),
            instance: instance(begin),
            shader_reads: shader_reads.into_iter().collect(),
            footprints: footprints.finish(),
            begin,
            steps,
            pipelines,
        }
    }

    /// Whether it has this memory as an attachment.
    pub fn holds(&self, memory: &Range<u64>) -> bool {
        self.instance.parts().any(|(_, place)| overlap(&place.memory, memory))
    }

    pub fn may_sample(&self, memory: &Range<u64>) -> bool {
        self.shader_reads.iter().any(|read| overlap(read, memory))
    }

    pub fn surface(&self, part: Part) -> Option<Surface> {
        surfaces(self.begin, &self.begin.framebuffer.attachments[part.attachment as usize])[usize::from(part.stencil)]
    }

    /// The same for runs that have one description, size and set of pipelines, and the same `detail`.
    pub fn key(&self, detail: impl Hash) -> u64 {
        let pipelines: BTreeSet<usize> = self.pipelines.iter().map(|it| std::ptr::from_ref(*it).addr()).collect();
        FxBuildHasher.hash_one((self.instance.description, self.instance.area.extent, pipelines, detail))
    }

    /// A shader without a debug name goes by its entry point, unless that is `main`.
    pub fn shader_names(&self) -> Vec<String> {
        let name =
            |program: &'a Program| program.name.get().or(program.entry_point.as_deref().filter(|it| *it != "main"));
        let names: BTreeSet<&str> = self.pipelines.iter().flat_map(|it| it.programs()).filter_map(name).collect();
        names.into_iter().map(str::to_owned).collect()
    }
}
