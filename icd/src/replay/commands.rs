//! Carries out commands one after another. Only what depends on memory's contents is left to decide here: indirect
//! arguments, conditions and queries.

use std::sync::atomic::Ordering;

use tilepipe_rasterizer::state::Draw;
use tilepipe_report::Recorder;
use tilepipe_resources::ShaderContext;
use tilepipe_tiler::render_pass::{Observation, RenderPass, timestamp};
use tilepipe_tiler::{Engine, Turn};
use tilepipe_trace::Slice;

use super::names::Labels;
use super::queries::ActiveQueries;
use super::{memory, observe};
use crate::command::{ByteCountDraw, Command, DrawRange, Groups, IndirectDraws, Recording, Resources, Snapshot};
use crate::monitor::{FOREVER, Monitor};
use crate::pipeline::Compute;
use crate::query_pool::Queries;
use crate::render_pass::PassBegin;

/// What lasts from one command to the next, outside passes.
#[derive(Clone)]
pub struct State<'a> {
    pub engine: &'a Engine,
    monitor: &'a Monitor,
    recorder: Option<&'a Recorder>,
    pub labels: Labels<'a>,
    queries: ActiveQueries<'a>,
    /// Conditional rendering is discarding work.
    pub discarding: bool,
}

impl<'a> State<'a> {
    pub fn new(engine: &'a Engine, monitor: &'a Monitor, recorder: Option<&'a Recorder>) -> Self {
        let (labels, queries, discarding) = Default::default();
        Self { engine, monitor, recorder, labels, queries, discarding }
    }

    /// The same, for commands that neither the report nor any query is to see.
    pub fn unobserved(&self) -> Self {
        Self { recorder: None, queries: ActiveQueries::default(), ..self.clone() }
    }
}

pub struct Replay<'a> {
    pub state: State<'a>,
    /// If other commands may be running.
    turn: Option<&'a Turn<'a>>,
    /// It stays open from one recording to the next while it is suspended.
    pass: Option<OpenPass<'a>>,
    /// Of the last pass, if the report is on.
    pub observation: Option<Observation>,
}

struct OpenPass<'a> {
    tiler: RenderPass<'a>,
    begin: &'a PassBegin,
    subpass: usize,
    _slice: Slice,
}

impl<'a> Replay<'a> {
    pub fn new(state: State<'a>, turn: Option<&'a Turn<'a>>) -> Self {
        Self { state, turn, pass: None, observation: None }
    }

    pub fn is_interrupted(&self) -> bool {
        self.state.engine.interrupted().load(Ordering::Relaxed)
    }

    pub fn commands(&mut self, recording: &'a Recording, commands: &'a [Command]) {
        for command in commands {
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
                self.state.queries.finish_ended(self.state.monitor);
            }
            Command::ClearAttachment(_) if self.state.discarding => {}
            Command::ClearAttachment(clear) => self.pass.iter_mut().for_each(|pass| pass.tiler.clear(**clear)),
            Command::Transfer(transfer) => {
                let _slice: Slice = self.state.labels.slice("transfer", self.turn, || Some(transfer.name().to_owned()));
                // SAFETY: the resources of a recording are live and bound during replay.
                unsafe { memory::transfer(self.state.engine, transfer) }
            }
            Command::Barrier { global } => self.barrier(*global),
            Command::SetEvent(event, state) => self.state.monitor.signal(event, u64::from(*state)),
            Command::WaitEvent(event) => {
                _ = self.state.monitor.wait(FOREVER, || event.get() != 0 || self.is_interrupted());
            }
            Command::BeginQuery(queries, index, stream) => {
                self.state.queries.begin(queries, *index, *stream);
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
                self.state.discarding = (memory::read::<u32>(*predicate, 0).unwrap_or(0) != 0) == *inverted;
            }
            Command::EndConditional => self.state.discarding = false,
            Command::BeginLabel(label) => self.state.labels.begin(label.as_deref()),
            Command::EndLabel => self.state.labels.end(),
            Command::Execute(secondary) => self.commands(secondary, &secondary.commands),
        }
    }

    fn barrier(&mut self, global: bool) {
        match &mut self.pass {
            Some(pass) if global => pass.tiler.global_barrier(),
            Some(pass) => pass.tiler.barrier(),
            None => {}
        }
        if self.turn.is_none() && self.state.engine.watches_blocks() {
            self.finish_stores();
            memory::decode_written_blocks(self.state.engine);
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
        self.state.queries.end(queries, index, stream, self.views());
        if self.pass.is_none() {
            self.state.queries.finish_ended(self.state.monitor);
        }
    }

    /// Tells the open pass which queries count primitives from here on.
    fn count_streams(&mut self) {
        self.pass.iter_mut().for_each(|pass| pass.tiler.count_streams(self.state.queries.streams));
    }

    /// How many consecutive queries a query command uses.
    fn views(&self) -> u32 {
        let subpass = self.pass.as_ref().and_then(|pass| pass.begin.planned.description.subpasses.get(pass.subpass));
        subpass.map_or(1, |subpass| subpass.view_mask.count_ones().max(1))
    }

    fn begin_pass(&mut self, begin: &'a PassBegin) {
        let PassBegin { planned, framebuffer, other_paths, .. } = begin;
        let mut slice: Slice = self.state.labels.slice("pass", self.turn, || planned.name.get());
        slice.note("size", || [framebuffer.area.extent.width, framebuffer.area.extent.height, framebuffer.layers]);
        self.decode_written_blocks();
        observe::poison_attachments(self.state.engine, begin, 0);
        // SAFETY: the attachments and the resources of the pass's draws are live and bound during replay.
        let mut tiler: RenderPass =
            unsafe { RenderPass::begin(self.state.engine, &planned.description, &planned.plan, framebuffer.clone()) };
        tiler.set_other_paths(other_paths);
        self.turn.inspect(|turn| tiler.set_turn(turn));
        tiler.count_streams(self.state.queries.streams);
        if self.state.recorder.is_some() {
            tiler.observe();
        }
        self.pass = Some(OpenPass { tiler, begin, subpass: 0, _slice: slice });
    }

    fn next_subpass(&mut self) {
        let Some(pass) = &mut self.pass else { return };
        pass.tiler.next_subpass();
        pass.subpass += 1;
        if pass.begin.planned.plan.tile_passes.iter().any(|tile_pass| tile_pass.subpasses.start == pass.subpass) {
            let (begin, subpass) = (pass.begin, pass.subpass);
            self.tile_pass_ended(begin);
            observe::poison_attachments(self.state.engine, begin, subpass);
        }
    }

    fn end_pass(&mut self) {
        let Some(pass) = self.pass.take() else { return };
        self.observation = pass.tiler.end();
        self.tile_pass_ended(pass.begin);
    }

    #[inline]
    fn draw(&mut self, recording: &'a Recording, snapshot: &Snapshot, range: &DrawRange) {
        let Some(pass) = self.pass.as_mut().filter(|_| !self.state.discarding) else { return };
        let (pipeline, fixed) = &recording.pipelines[snapshot.pipeline as usize];
        let (bindings, push_constants) = recording.resources(snapshot.resources);
        if pipeline.code.is_unused() {
            pipeline.code.programs().for_each(|program| self.state.labels.lend_to(program));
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
            occlusion: self.state.queries.occlusion,
            statistics: self.state.queries.statistics,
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
        if self.state.discarding {
            return;
        }
        let (base, count): ([u32; 3], [u32; 3]) = match *groups {
            Groups::Direct { base, count } => (base, count),
            Groups::Indirect(arguments) => ([0; 3], memory::read(arguments, 0).unwrap_or_default()),
        };
        self.state.labels.lend_to(pipeline.code.program());
        let mut slice: Slice =
            self.state.labels.slice("dispatch", self.turn, || pipeline.code.program().name.get().map(str::to_owned));
        slice.note("workgroups", || count);
        let (bindings, push_constants) = recording.resources(resources);
        let context: ShaderContext =
            ShaderContext::new(bindings, push_constants, self.state.engine.compiler(), self.state.engine.interrupted());
        // SAFETY: the bound sets and their resources are live and bound during replay.
        let invocations: u64 = unsafe { self.state.engine.dispatch(&pipeline.code, &context, bindings, base, count) };
        if let Some(statistics) = self.state.queries.statistics {
            statistics.compute_shader_invocations.fetch_add(invocations, Ordering::Relaxed);
        }
    }

    /// A subpass dependency, even an implicit one, makes written blocks visible as a barrier does.
    fn tile_pass_ended(&self, begin: &PassBegin) {
        begin.blocks_written.iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
        self.decode_written_blocks();
    }

    /// Commands overlap only where there are none.
    fn decode_written_blocks(&self) {
        if self.turn.is_none() {
            memory::decode_written_blocks(self.state.engine);
        }
    }
}
