//! The memory that each kind of command uses, which decides what may overlap.

use std::ops::Range;

use ash::vk;
use rustc_hash::FxHashSet;
use tilepipe_rasterizer::GraphicsPipeline;
use tilepipe_resources::footprint::{ANYWHERE, Footprint, ViewMemory};
use tilepipe_resources::{Bindings, MAX_SETS, Program};
use tilepipe_texel::{Image, Surface};
use tilepipe_tiler::Stages;
use tilepipe_tiler::render_pass::{FeedbackCommand, FeedbackCounters};
use tilepipe_tiler::transfer::footprint::{add_buffer_copy, add_layers, add_range};

use crate::buffer::Span;
use crate::command::{Command, Groups, Recording, Snapshot, Transfer};
use crate::render_pass::PassBegin;

fn bytes(Span { address, size }: Span) -> Range<u64> {
    address..address.saturating_add(size)
}

pub fn of_transfer(transfer: &Transfer) -> Footprint {
    let mut footprint: Footprint = Footprint::default();
    let mut between = |images: [&Image; 2], mut sides: [vk::ImageSubresourceLayers; 2], depth: u32| {
        // Slices of a 3D image may become layers of the other, whose own count is then not binding.
        let layer_count: u32 = sides[0].layer_count.max(sides[1].layer_count).max(depth);
        sides.iter_mut().for_each(|side| side.layer_count = layer_count);
        add_layers(&mut footprint, images[0], &sides[0], false);
        add_layers(&mut footprint, images[1], &sides[1], true);
    };
    match transfer {
        Transfer::CopyImage(from, to, it) => {
            between([from, to], [it.src_subresource, it.dst_subresource], it.extent.depth)
        }
        Transfer::Resolve(from, to, it) | Transfer::ResolveByMode(from, to, it, _) => {
            between([from, to], [it.src_subresource, it.dst_subresource], it.extent.depth)
        }
        Transfer::Blit(from, to, it, _) => between(
            [from, to],
            [it.src_subresource, it.dst_subresource],
            it.dst_offsets[0].z.abs_diff(it.dst_offsets[1].z),
        ),
        Transfer::CopyBuffer { source, destination } => {
            footprint.read(bytes(Span { address: *source, ..*destination }));
            footprint.write(bytes(*destination));
        }
        Transfer::Update(span, _) | Transfer::Fill(span, _) => footprint.write(bytes(*span)),
        Transfer::BufferToImage(buffer, image, region) => {
            add_buffer_copy(&mut footprint, (*buffer, image), region, true)
        }
        Transfer::ImageToBuffer(image, buffer, region) => {
            add_buffer_copy(&mut footprint, (*buffer, image), region, false)
        }
        Transfer::ClearColor(image, range, _)
        | Transfer::ClearDepthStencil(image, range, _)
        | Transfer::Decode(image, range) => add_range(&mut footprint, image, range, true),
        Transfer::CopyMemoryIndirect(_)
        | Transfer::MemoryToImageIndirect(..)
        | Transfer::Poison(..)
        | Transfer::PoisonSlices(..) => footprint.write(ANYWHERE),
    }
    footprint
}

/// # Safety
/// The sets that the program uses are live.
pub unsafe fn of_dispatch(program: &Program, bindings: &Bindings, groups: &Groups, views: &ViewMemory) -> Footprint {
    let mut footprint: Footprint = Footprint::default();
    // SAFETY: the sets are live.
    unsafe { program.reach.add_to(&mut footprint, bindings, views, 0) };
    if let Groups::Indirect(arguments) = groups {
        footprint.read(bytes(arguments.part(0, size_of::<vk::DispatchIndirectCommand>() as u64)));
    }
    footprint
}

/// Collects the footprints of a pass's geometry and of its tiles.
pub struct PassFootprints<'a> {
    views: &'a ViewMemory,
    geometry: Footprint,
    tiles: Footprint,
    /// Each pipeline, with the number and the address of each set that it has been added with.
    known_sets: FxHashSet<(*const GraphicsPipeline, usize, u64)>,
}

impl<'a> PassFootprints<'a> {
    pub fn new(views: &'a ViewMemory) -> Self {
        let (geometry, tiles, known_sets) = Default::default();
        Self { views, geometry, tiles, known_sets }
    }

    pub fn finish(self) -> Stages {
        [self.geometry, self.tiles]
    }

    /// # Safety
    /// The commands' descriptor sets are live.
    pub unsafe fn add(&mut self, recording: &Recording, commands: &[Command]) {
        let mut previous: Option<&Snapshot> = None;
        for command in commands {
            let snapshot: &Snapshot = match command {
                Command::Draw(snapshot, _) => snapshot,
                Command::DrawIndirect(snapshot, draws) => {
                    let last: u64 = u64::from(draws.max_count.saturating_sub(1)) * u64::from(draws.stride);
                    let size: u64 = last + size_of::<vk::DrawIndexedIndirectCommand>() as u64;
                    self.geometry.read(bytes(draws.arguments.part(0, size)));
                    self.geometry.read(bytes(draws.count.unwrap_or_default().part(0, 4)));
                    snapshot
                }
                Command::DrawByteCount(snapshot, draw) => {
                    self.geometry.read(bytes(draw.counter.part(0, 4)));
                    snapshot
                }
                other => {
                    self.add_other(other);
                    continue;
                }
            };
            // SAFETY: the draw's sets are live.
            unsafe { self.add_draw(recording, snapshot, previous.replace(snapshot)) };
        }
    }

    fn add_other(&mut self, command: &Command) {
        let mut add_counters = |counters: &FeedbackCounters, is_written: bool| {
            counters.iter().flatten().for_each(|&counter| self.geometry.add(counter..counter + 4, is_written));
        };
        match command {
            Command::Feedback(command) => match &**command {
                FeedbackCommand::Begin(buffers, counters) => {
                    add_counters(counters, false);
                    for buffer in buffers.iter().flatten() {
                        self.geometry.write(bytes(Span { address: buffer.address, size: buffer.size }));
                    }
                }
                FeedbackCommand::End(counters) => add_counters(counters, true),
                FeedbackCommand::Count(_) => {}
            },
            Command::BeginPass(begin) => self.add_attachments(begin),
            Command::BeginConditional { predicate, .. } => self.geometry.read(bytes(predicate.part(0, 4))),
            Command::NextSubpass | Command::EndPass | Command::ClearAttachment(_) | Command::Barrier { .. } => {}
            Command::BeginQuery(..) | Command::EndQuery(..) | Command::EndConditional => {}
            Command::BeginLabel(_) | Command::EndLabel => {}
            Command::Transfer(transfer) if transfer.is_poison() => {}
            // A timestamp, for one, comes after all earlier work.
            _ => self.geometry.write(ANYWHERE),
        }
    }

    /// The rows of the render area, in each layer and sample. What is only read counts as written if it is stored.
    fn add_attachments(&mut self, PassBegin { planned, framebuffer, .. }: &PassBegin) {
        let top: u32 = framebuffer.area.offset.y.max(0) as u32;
        let bottom: u32 = top.saturating_add(framebuffer.area.extent.height);
        for (image, index) in framebuffer.attachments.iter().zip(0..) {
            let uses =
                planned.plan.tile_passes.iter().flat_map(|it| &it.attachments).filter(|it| it.attachment == index);
            for (surface, is_stencil) in [(image.main, false), (image.stencil, true)] {
                let Some(surface @ Surface { layers, samples, height, .. }) = surface else { continue };
                let mut plans = uses.clone().map(|it| if is_stencil { it.stencil } else { it.main });
                let is_stored: bool = plans.clone().any(|plan| plan.store != 0);
                if is_stored || plans.any(|plan| plan.load != 0) {
                    let end: u64 = surface.at(0, bottom.min(height), layers.saturating_sub(1), samples - 1);
                    self.tiles.add(surface.at(0, top.min(height), 0, 0)..end, is_stored);
                }
            }
        }
    }

    /// Adds what has changed since the draw before.
    ///
    /// # Safety
    /// The draw's sets are live.
    #[inline]
    unsafe fn add_draw(&mut self, recording: &Recording, draw: &Snapshot, previous: Option<&Snapshot>) {
        if previous.is_none_or(|other| other.vertex_buffers != draw.vertex_buffers) {
            for buffer in &recording.vertex_buffers[draw.vertex_buffers[0] as usize..draw.vertex_buffers[1] as usize] {
                self.geometry.read(bytes(Span { address: buffer.address, size: buffer.size }));
            }
        }
        if let Some(index) =
            draw.index_buffer.filter(|_| previous.is_none_or(|it| it.index_buffer != draw.index_buffer))
        {
            let buffer = &recording.index_buffers[index as usize];
            self.geometry.read(bytes(Span { address: buffer.address, size: buffer.size }));
        }
        if previous.is_none_or(|it| it.pipeline != draw.pipeline || it.resources.bindings != draw.resources.bindings) {
            let pipeline: &GraphicsPipeline = &recording.pipelines[draw.pipeline as usize].0.code;
            // SAFETY: the draw's sets are live.
            unsafe { self.add_shaders(pipeline, &recording.bindings[draw.resources.bindings as usize]) };
        }
    }

    /// # Safety
    /// The sets are live.
    unsafe fn add_shaders(&mut self, pipeline: &GraphicsPipeline, bindings: &Bindings) {
        let mut known_sets: u32 = 0;
        for set in (0..MAX_SETS).filter(|&set| bindings.sets[set] != 0) {
            known_sets |= u32::from(!self.known_sets.insert((pipeline, set, bindings.sets[set]))) << set;
        }
        let before_rasterization: usize = pipeline.programs().count() - usize::from(pipeline.has_fragment_shader());
        for (index, program) in pipeline.programs().enumerate() {
            // The geometry stage reads a fragment shader's descriptors too, to find its routine.
            let is_early: bool = index < before_rasterization || program.reach.uses_descriptor_buffers();
            let footprint: &mut Footprint = if is_early { &mut self.geometry } else { &mut self.tiles };
            // SAFETY: the sets are live.
            unsafe { program.reach.add_to(footprint, bindings, self.views, known_sets) };
        }
    }
}
