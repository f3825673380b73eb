//! Runs a batch's recordings on the tiler. Only what depends on memory's contents is left to decide here: indirect
//! arguments, conditions and queries.
//!
//! Recordings hold bare addresses. They are valid here because the application must keep every resource of a pending
//! command buffer alive and bound, and keep the host away from what the device writes.

mod memory;
mod names;
mod observe;
mod queries;

use std::sync::Arc;
use std::sync::atomic::Ordering;

pub use memory::transfer;
use names::Labels;
use queries::ActiveQueries;
use tilepipe_rasterizer::state::Draw;
use tilepipe_report::Recorder;
use tilepipe_resources::ShaderContext;
use tilepipe_tiler::Engine;
use tilepipe_tiler::render_pass::{RenderPass, timestamp};
use tilepipe_trace::Slice;

use crate::command::{ByteCountDraw, Command, DrawRange, Groups, IndirectDraws, Recording, Resources, Snapshot};
use crate::monitor::{FOREVER, Monitor};
use crate::pipeline::Compute;
use crate::query_pool::Queries;
use crate::render_pass::PassBegin;

struct Replay<'a> {
    engine: &'a Engine,
    monitor: &'a Monitor,
    recorder: Option<&'a Recorder>,
    labels: Labels<'a>,
    /// It stays open from one recording to the next while it is suspended.
    pass: Option<OpenPass<'a>>,
    queries: ActiveQueries<'a>,
    /// Conditional rendering is discarding work.
    discarding: bool,
}

struct OpenPass<'a> {
    tiler: RenderPass<'a>,
    begin: &'a PassBegin,
    subpass: usize,
    label: Option<&'a str>,
    _slice: Slice,
}

/// Ends early if the engine is interrupted.
///
/// # Safety
/// Every address in the recordings is that of a live, bound resource, which the host leaves alone meanwhile.
pub unsafe fn run(engine: &Engine, monitor: &Monitor, recorder: Option<&Recorder>, recordings: &[Arc<Recording>]) {
    let mut replay: Replay = Replay {
        engine,
        monitor,
        recorder,
        labels: Labels::default(),
        pass: None,
        queries: ActiveQueries::default(),
        discarding: false,
    };
    recordings.iter().for_each(|recording| replay.recording(recording));
    memory::decode_written_blocks(engine);
}

impl<'a> Replay<'a> {
    fn is_interrupted(&self) -> bool {
        self.engine.interrupted().load(Ordering::Relaxed)
    }

    fn recording(&mut self, recording: &'a Recording) {
        for command in &recording.commands {
            match command {
                Command::Draw(snapshot, range) => self.draw(recording, snapshot, range),
                _ if self.is_interrupted() => return,
                _ => self.command(recording, command),
            }
        }
    }

    #[inline(never)]
    fn command(&mut self, recording: &'a Recording, command: &'a Command) {
        match command {
            Command::Draw(snapshot, range) => self.draw(recording, snapshot, range),
            Command::DrawIndirect(snapshot, draws) => self.draw_indirect(recording, snapshot, draws),
            Command::DrawByteCount(snapshot, draw) => self.draw_byte_count(recording, snapshot, draw),
            Command::Feedback(command) => self.pass.iter_mut().for_each(|pass| pass.tiler.feedback(**command)),
            Command::Dispatch(pipeline, resources, groups) => self.dispatch(recording, pipeline, *resources, groups),
            Command::BeginPass(begin) => self.begin_pass(begin),
            Command::NextSubpass => self.next_subpass(),
            Command::EndPass => {
                self.end_pass();
                self.queries.finish_ended(self.monitor);
            }
            Command::ClearAttachment(_) if self.discarding => {}
            Command::ClearAttachment(clear) => self.pass.iter_mut().for_each(|pass| pass.tiler.clear(**clear)),
            Command::Transfer(transfer) => {
                let _slice: Slice = self.labels.slice("transfer", || Some(transfer.name().to_owned()));
                // SAFETY: the resources of a recording are live and bound during replay.
                unsafe { memory::transfer(self.engine, transfer) }
            }
            Command::Barrier { global } => self.barrier(*global),
            Command::SetEvent(event, state) => self.monitor.signal(event, u64::from(*state)),
            Command::WaitEvent(event) => drop(self.monitor.wait(FOREVER, || event.get() != 0 || self.is_interrupted())),
            Command::BeginQuery(queries, index, stream) => {
                self.queries.begin(queries, *index, *stream);
                self.count_streams();
            }
            Command::EndQuery(queries, index, stream) => {
                self.end_query(queries, *index, *stream);
                self.count_streams();
            }
            Command::WriteTimestamp(queries, index) => self.write_timestamp(queries, *index),
            Command::ResetQueries { queries, first, count } => queries.reset(*first, *count),
            Command::CopyQueries(copy) => memory::copy_queries(copy),
            Command::BeginConditional { predicate, inverted } => {
                self.finish_stores();
                self.discarding = (memory::read::<u32>(*predicate, 0).unwrap_or(0) != 0) == *inverted;
            }
            Command::EndConditional => self.discarding = false,
            Command::BeginLabel(label) => self.labels.begin(label.as_deref()),
            Command::EndLabel => self.labels.end(),
            Command::Execute(secondary) => self.recording(secondary),
        }
    }

    fn barrier(&mut self, global: bool) {
        match &mut self.pass {
            Some(pass) if global => pass.tiler.global_barrier(),
            Some(pass) => pass.tiler.barrier(),
            None => {}
        }
        if self.engine.watches_blocks() {
            self.finish_stores();
            memory::decode_written_blocks(self.engine);
        }
    }

    /// Comes before reading what a shader earlier in the open pass may have written.
    fn finish_stores(&mut self) {
        self.pass.iter_mut().for_each(|pass| pass.tiler.finish_stores());
    }

    fn write_timestamp(&mut self, queries: &'a Queries, index: u32) {
        for query in queries.range(index, 1) {
            match &mut self.pass {
                Some(pass) => pass.tiler.write_timestamp(&query.value),
                None => query.value.store(timestamp(), Ordering::Relaxed),
            }
        }
        self.end_query(queries, index, 0);
    }

    fn end_query(&mut self, queries: &'a Queries, index: u32, stream: usize) {
        self.queries.end(queries, index, stream, self.views());
        if self.pass.is_none() {
            self.queries.finish_ended(self.monitor);
        }
    }

    /// Tells the open pass which queries count primitives from here on.
    fn count_streams(&mut self) {
        self.pass.iter_mut().for_each(|pass| pass.tiler.count_streams(self.queries.streams));
    }

    /// How many consecutive queries a query command uses.
    fn views(&self) -> u32 {
        let subpass = self.pass.as_ref().and_then(|pass| pass.begin.planned.description.subpasses.get(pass.subpass));
        subpass.map_or(1, |subpass| subpass.view_mask.count_ones().max(1))
    }

    fn begin_pass(&mut self, begin: &'a PassBegin) {
        let PassBegin { planned, framebuffer, other_paths, .. } = begin;
        let mut slice: Slice = self.labels.slice("pass", || planned.name.get());
        slice.note("size", || [framebuffer.area.extent.width, framebuffer.area.extent.height, framebuffer.layers]);
        memory::decode_written_blocks(self.engine);
        observe::poison_attachments(self.engine, begin, 0);
        // SAFETY: the attachments and the resources of the pass's draws are live and bound during replay.
        let mut tiler: RenderPass =
            unsafe { RenderPass::begin(self.engine, &planned.description, &planned.plan, framebuffer.clone()) };
        tiler.set_other_paths(other_paths);
        tiler.count_streams(self.queries.streams);
        if self.recorder.is_some() {
            tiler.observe();
        }
        self.pass = Some(OpenPass { tiler, begin, subpass: 0, label: self.labels.innermost(), _slice: slice });
    }

    fn next_subpass(&mut self) {
        let Some(pass) = &mut self.pass else { return };
        pass.tiler.next_subpass();
        pass.subpass += 1;
        if pass.begin.planned.plan.tile_passes.iter().any(|tile_pass| tile_pass.subpasses.start == pass.subpass) {
            tile_pass_ended(self.engine, pass.begin);
            observe::poison_attachments(self.engine, pass.begin, pass.subpass);
        }
    }

    fn end_pass(&mut self) {
        let Some(pass) = self.pass.take() else { return };
        if let Some((observation, recorder)) = pass.tiler.end().zip(self.recorder) {
            observe::report(recorder, pass.begin, pass.label, observation);
        }
        tile_pass_ended(self.engine, pass.begin);
    }

    #[inline]
    fn draw(&mut self, recording: &'a Recording, snapshot: &Snapshot, range: &DrawRange) {
        let Some(pass) = self.pass.as_mut().filter(|_| !self.discarding) else { return };
        let (pipeline, fixed) = &recording.pipelines[snapshot.pipeline as usize];
        let (bindings, push_constants) = recording.resources(snapshot.resources);
        if pipeline.code.is_unused() {
            pipeline.code.programs().for_each(|program| self.labels.lend_to(program));
        }
        let [start, end] = snapshot.vertex_buffers.map(|index| index as usize);
        pass.tiler.draw(Draw {
            pipeline: &pipeline.code,
            fixed: fixed.as_deref().unwrap_or(&pipeline.fixed),
            values: &recording.values[snapshot.values as usize],
            vertex_buffers: &recording.vertex_buffers[start..end],
            bindings,
            push_constants,
            indices: snapshot.index_buffer.map(|index| recording.index_buffers[index as usize]),
            first: range.first,
            count: range.count,
            vertex_offset: range.vertex_offset,
            first_instance: range.first_instance,
            instance_count: range.instance_count,
            draw_index: range.draw_index,
            occlusion: self.queries.occlusion,
            statistics: self.queries.statistics,
        });
    }

    /// Draws whose arguments lie outside their buffer are left out.
    fn draw_indirect(&mut self, recording: &'a Recording, snapshot: &Snapshot, draws: &IndirectDraws) {
        self.finish_stores();
        let count: u32 = draws.count.map_or(u32::MAX, |count| memory::read(count, 0).unwrap_or(0)).min(draws.max_count);
        for draw_index in 0..count {
            let offset: u64 = u64::from(draw_index) * u64::from(draws.stride);
            let words: Option<[u32; 5]> = match snapshot.index_buffer {
                Some(_) => memory::read(draws.arguments, offset),
                None => memory::read::<[u32; 4]>(draws.arguments, offset).map(|[a, b, c, d]| [a, b, c, 0, d]),
            };
            let Some([count, instance_count, first, vertex_offset, first_instance]) =
                words.filter(|_| !self.is_interrupted())
            else {
                return;
            };
            let vertex_offset: i32 = vertex_offset as i32;
            self.draw(
                recording,
                snapshot,
                &DrawRange { first, count, vertex_offset, first_instance, instance_count, draw_index },
            );
        }
    }

    fn draw_byte_count(&mut self, recording: &'a Recording, snapshot: &Snapshot, draw: &ByteCountDraw) {
        self.finish_stores();
        let bytes: u32 = memory::read::<u32>(draw.counter, 0).unwrap_or(0).saturating_sub(draw.skipped_bytes);
        self.draw(recording, snapshot, &DrawRange { count: bytes.checked_div(draw.stride).unwrap_or(0), ..draw.range });
    }

    fn dispatch(&self, recording: &Recording, pipeline: &Compute, resources: Resources, groups: &Groups) {
        if self.discarding {
            return;
        }
        let (base, count): ([u32; 3], [u32; 3]) = match *groups {
            Groups::Direct { base, count } => (base, count),
            Groups::Indirect(arguments) => ([0; 3], memory::read(arguments, 0).unwrap_or_default()),
        };
        self.labels.lend_to(pipeline.code.program());
        let mut slice: Slice = self.labels.slice("dispatch", || pipeline.code.program().name.get().map(str::to_owned));
        slice.note("workgroups", || count);
        let (bindings, push_constants) = recording.resources(resources);
        let context: ShaderContext =
            ShaderContext::new(bindings, push_constants, self.engine.compiler(), self.engine.interrupted());
        // SAFETY: the bound sets and their resources are live and bound during replay.
        let invocations: u64 = unsafe { self.engine.dispatch(&pipeline.code, &context, bindings, base, count) };
        if let Some(statistics) = self.queries.statistics {
            statistics.compute_shader_invocations.fetch_add(invocations, Ordering::Relaxed);
        }
    }
}

/// A subpass dependency, even an implicit one, makes written blocks visible as a barrier does.
fn tile_pass_ended(engine: &Engine, begin: &PassBegin) {
    begin.blocks_written.iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
    memory::decode_written_blocks(engine);
}
