//! Runs a render pass as its plan's tile passes.
//!
//! Commands are collected until their tile pass ends. Then [`cutter`] cuts the draws into batches, [`geometry`] shades
//! and bins each batch, and [`tiles`] runs every subpass in each tile, between [`load_store`]'s two halves.
//! [`barriers`] and [`coherence`] add what keeps that equal to running the commands one by one.

mod barriers;
mod coherence;
mod cutter;
mod event;
mod feedback;
mod fill;
mod framebuffer;
mod geometry;
mod layout;
mod load_store;
mod stopwatch;
mod swizzle;
mod tiles;

use std::sync::atomic::AtomicU64;

use tilepipe_merge::{Plan, RenderPassDescription, TilePass};
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::{Resolve, Targets};
use tilepipe_shader::interface::STREAMS;
use tilepipe_trace::Slice;

use self::barriers::{Barriers, Wait};
use self::coherence::Coherence;
use self::cutter::Cutter;
use self::event::{Action, Event};
use self::feedback::FeedbackState;
pub use self::feedback::{FeedbackCommand, FeedbackCounters, StreamCounters};
use self::fill::Filler;
pub use self::framebuffer::{AttachmentImage, Clear, Framebuffer, OtherPath};
use self::geometry::GeometryPhase;
use self::layout::Layout;
pub use self::stopwatch::timestamp;
use self::stopwatch::{Mark, Stopwatch};
pub use self::tiles::Observation;
use self::tiles::{Observer, ParkedTiles, Tiles};
use crate::batch::Step;
use crate::engine::Engine;
use crate::schedule::Turn;

/// A render pass instance that has begun.
pub struct RenderPass<'a> {
    engine: &'a Engine,
    description: &'a RenderPassDescription,
    plan: &'a Plan,
    framebuffer: Framebuffer,
    other_paths: &'a [[OtherPath; 2]],
    subpass: usize,
    layout: Layout,
    draws: Vec<Draw<'a>>,
    open: OpenTilePass<'a>,
    feedback: FeedbackState<'a>,
    observation: Option<Observation>,
    /// Until the first tiles have waited for it.
    turn: Option<&'a Turn<'a>>,
}

/// What starts anew with each tile pass, beside its layout and its draws.
#[derive(Default)]
struct OpenTilePass<'a> {
    events: Vec<Event>,
    barriers: Barriers,
    coherence: Coherence,
    /// The timestamps that have no time yet.
    marks: Vec<Mark<'a>>,
    /// How many draws have run ahead of the tile pass's end, and the tiles that they touched.
    draws_done: usize,
    parked: ParkedTiles,
}

impl<'a> RenderPass<'a> {
    /// # Safety
    /// The framebuffer's surfaces, and all that the draws and feedback commands refer to, must stay valid until
    /// [`Self::end`] returns.
    pub unsafe fn begin(
        engine: &'a Engine,
        description: &'a RenderPassDescription,
        plan: &'a Plan,
        framebuffer: Framebuffer,
    ) -> Self {
        let layout: Layout = Layout::new(description, &plan.tile_passes[0], &framebuffer, engine.options.poison);
        let mut pass: Self = Self {
            engine,
            description,
            plan,
            framebuffer,
            other_paths: &[],
            subpass: 0,
            layout,
            draws: engine.reusable.draws(),
            open: OpenTilePass::default(),
            feedback: FeedbackState::default(),
            observation: None,
            turn: None,
        };
        pass.begin_subpass();
        pass
    }

    /// Says how shaders can read each attachment's colour or depth, and its stencil. By default they cannot.
    pub fn set_other_paths(&mut self, paths: &'a [[OtherPath; 2]]) {
        self.other_paths = paths;
    }

    /// Makes the tiles the second stage of a command, so that the geometry runs ahead.
    pub fn set_turn(&mut self, turn: &'a Turn<'a>) {
        self.turn = Some(turn);
    }

    /// Makes [`Self::end`] give an observation, at some cost in time.
    pub fn observe(&mut self) {
        self.observation = Some(Observation::default());
    }

    #[inline]
    pub fn draw(&mut self, draw: Draw<'a>) {
        if draw.count == 0 || draw.instance_count == 0 {
            return;
        }
        match self.open.barriers.add(&draw) {
            None => {}
            Some(Wait::Vertices) => self.add_event(Action::WaitForVertices),
            Some(Wait::Fragments) => self.run(false),
        }
        if self.open.coherence.has_stale_images() {
            // SAFETY: the caller of `begin` vouched for the draws' descriptor sets.
            unsafe { self.open.coherence.prepare(&draw, self.draws.len(), &mut self.open.events) };
        }
        self.draws.push(draw);
    }

    pub fn clear(&mut self, clear: Clear) {
        for fill in self.layout.fills(self.subpass_in_tile_pass(), &clear) {
            self.add_event(Action::Fill(fill));
        }
    }

    /// A pipeline barrier that waits for vertices, or by region for fragments.
    pub fn barrier(&mut self) {
        self.open.barriers.barrier(false);
        self.resolve_for_shaders();
        self.note_dependency();
    }

    /// A pipeline barrier that waits for every earlier fragment, in whichever tile.
    pub fn global_barrier(&mut self) {
        self.open.barriers.barrier(true);
        self.resolve_for_shaders();
        self.note_dependency();
    }

    /// Makes sure that what shaders store before a barrier is in memory. Call it before reading memory on a command's
    /// behalf, as for indirect arguments.
    pub fn finish_stores(&mut self) {
        if self.open.barriers.has_stores_before_barrier() {
            self.open.barriers = Barriers::default();
            self.run(false);
        }
    }

    /// Sets `time` to the [`timestamp`] of this point in the commands, by the end of the tile pass.
    pub fn write_timestamp(&mut self, time: &'a AtomicU64) {
        self.open.marks.push((self.open.events.len(), time));
        self.add_event(Action::Timestamp);
    }

    pub fn feedback(&mut self, command: FeedbackCommand<'a>) {
        if matches!(command, FeedbackCommand::End(_)) {
            self.open.barriers.add_counter_stores();
        }
        self.feedback.commands.push_back((self.open.events.len(), command));
        self.add_event(Action::Feedback);
    }

    /// Says where each stream's primitives are counted from here on.
    pub fn count_streams(&mut self, counters: [StreamCounters<'a>; STREAMS]) {
        if self.feedback.is_wanted() || counters.iter().any(StreamCounters::is_counting) {
            self.feedback(FeedbackCommand::Count(counters));
        }
    }

    pub fn next_subpass(&mut self) {
        if self.subpass + 1 == self.description.subpasses.len() {
            return;
        }
        let tile_pass_ended: bool = self.end_subpass();
        self.subpass += 1;
        if tile_pass_ended {
            self.layout =
                Layout::new(self.description, self.tile_pass(), &self.framebuffer, self.engine.options.poison);
        }
        self.begin_subpass();
    }

    pub fn end(mut self) -> Option<Observation> {
        while self.subpass + 1 < self.description.subpasses.len() {
            self.next_subpass();
        }
        self.end_subpass();
        self.engine.reusable.give_back_draws(self.draws);
        self.observation
    }

    fn tile_pass(&self) -> &'a TilePass {
        &self.plan.tile_passes[self.plan.subpasses[self.subpass].tile_pass as usize]
    }

    fn subpass_in_tile_pass(&self) -> usize {
        self.subpass - self.tile_pass().subpasses.start
    }

    fn add_event(&mut self, action: Action) {
        self.open.events.push((self.draws.len(), action));
    }

    fn add_resolves(&mut self, resolves: Vec<Resolve>) {
        if !resolves.is_empty() {
            self.add_event(Action::Resolve(resolves));
        }
    }

    fn begin_subpass(&mut self) {
        self.add_resolves(self.layout.replications(&self.description.subpasses[self.subpass]));
    }

    /// After a barrier a shader may sample an attachment, whose image cannot hold its implicit samples.
    fn resolve_for_shaders(&mut self) {
        self.add_resolves(self.layout.implicit_resolves(&self.description.subpasses[self.subpass]));
    }

    fn note_dependency(&mut self) {
        let targets: &Targets = &self.layout.targets[self.subpass_in_tile_pass()];
        self.open.coherence.dependency((&self.layout, self.other_paths), targets, &self.draws, &self.open.events);
    }

    /// Runs the tile pass if it ends here, and says whether it did.
    fn end_subpass(&mut self) -> bool {
        let resolves: Vec<Resolve> = self.layout.resolves(&self.description.subpasses[self.subpass]);
        self.add_event(Action::EndSubpass(resolves));
        let last: bool = self.subpass + 1 == self.tile_pass().subpasses.end;
        if last {
            self.run(true);
            if self.engine.options.poison {
                self.poison_discarded();
            }
            self.draws.clear();
            self.open = OpenTilePass::default();
        } else {
            self.note_dependency();
        }
        last
    }

    /// Runs the draws that have not run yet. Unless the tile pass `ends`, the tiles that they touch are parked.
    #[inline(never)]
    fn run(&mut self, ends: bool) {
        let observer: Option<Observer> =
            self.observation.as_ref().map(|it| it.observer(&self.layout, &self.draws, &self.open.events));
        let stopwatch: Option<Stopwatch> = Stopwatch::start(std::mem::take(&mut self.open.marks));
        let (engine, layout, draws) = (self.engine, &self.layout, &self.draws[..]);
        let OpenTilePass { events, parked, draws_done, .. } = &self.open;
        let tiles: Tiles =
            Tiles { engine, layout, draws, events, parked, observer: observer.as_ref(), stopwatch: stopwatch.as_ref() };
        let feedback: &mut FeedbackState = &mut self.feedback;
        let filler: Filler = Filler { engine, layout, draws, captures: feedback.is_wanted() };
        let cutter: Cutter = Cutter::new(draws, events, layout.view_mask, *draws_done);
        let mut geometry: GeometryPhase = GeometryPhase::new(filler, cutter, tiles.stopwatch);
        let mut turn: Option<&Turn> = self.turn.take();
        geometry.set_ahead(turn.is_some_and(|turn| !turn.second_stage_is_ready()));
        // Geometry and tiles alternate, each time that bin memory is full.
        engine.install(|| {
            loop {
                // SAFETY: the caller of `begin` vouched for what the feedback commands refer to.
                let steps: Vec<Step> = unsafe { geometry.run(feedback) };
                if let Some(turn) = turn.take() {
                    let mut slice: Slice = tilepipe_trace::slice("wait", || "wait for earlier commands".to_owned());
                    slice.note("binned_bytes", || geometry.bytes());
                    turn.await_second_stage();
                    geometry.set_ahead(false);
                }
                let is_done: bool = geometry.is_done() || engine.is_interrupted();
                tiles.observer.filter(|_| !(is_done && ends)).inspect(|observer| observer.give_up_trials());
                tiles.run(&steps, is_done && ends);
                engine.reusable.recycle(steps, engine.options.bin_memory_bytes);
                if is_done {
                    return;
                }
            }
        });
        // SAFETY: the caller of `begin` vouched for the feedback commands' counters.
        unsafe { feedback.advance(events.len()) };
        self.open.draws_done = self.draws.len();
        stopwatch.into_iter().for_each(Stopwatch::stop);
        if let Some((observation, observer)) = self.observation.as_mut().zip(observer) {
            observation.add(&self.layout, observer);
        }
    }

    /// This comes after the last tile, since until then shaders may sample an attachment that is only read.
    fn poison_discarded(&self) {
        for surface in self.layout.residents.iter().flat_map(|resident| self.layout.discarded(resident)) {
            // SAFETY: the caller of `begin` vouched for the surfaces, and the area lies within each.
            unsafe { self.engine.poison_rect(&surface, self.layout.target.area) };
        }
    }
}
