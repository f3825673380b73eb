//! Runs a render pass as its plan's tile passes.
//!
//! Commands are collected until their tile pass ends. Then [`cutter`] cuts the draws into batches, [`geometry`] shades
//! and [`bins`] sorts each batch, and [`tiles`] runs every subpass in each tile, between [`load_store`]'s two halves.

mod bins;
mod cutter;
mod geometry;
mod layout;
mod load_store;
mod swizzle;
mod tiles;
mod workers;

use ash::vk;
use tilepipe_merge::{Plan, RenderPassDescription, TilePass};
use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::Resolve;
use tilepipe_texel::Surface;

use self::cutter::Cutter;
use self::geometry::Step;
use self::layout::{Fill, Layout};
pub use self::tiles::Observation;
use self::tiles::{Observer, Tiles};
pub(crate) use self::workers::Reusable;
use crate::Engine;

/// The images that a render pass instance renders to.
#[derive(Clone, Debug)]
pub struct Framebuffer {
    /// One for each attachment of the description.
    pub attachments: Vec<AttachmentImage>,
    pub area: vk::Rect2D,
    /// Ignored with multiview.
    pub layers: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct AttachmentImage {
    /// The colour or depth aspect, in the view's format and from its first layer on.
    pub main: Option<Surface>,
    pub stencil: Option<Surface>,
    /// The bits of a `VkClearColorValue`, or first those of the depth.
    pub clear: [u32; 4],
    pub clear_stencil: u32,
    /// The image has `VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT`.
    pub transient: bool,
}

/// One attachment and rectangle of `vkCmdClearAttachments`.
#[derive(Clone, Copy, Debug)]
pub struct Clear {
    pub color_attachment: u32,
    pub aspects: vk::ImageAspectFlags,
    /// As [`AttachmentImage::clear`].
    pub value: [u32; 4],
    pub stencil: u32,
    pub rect: vk::ClearRect,
}

/// Something other than a draw, with how many draws came before it.
type Event = (usize, Action);

#[derive(Clone, Debug)]
enum Action {
    Fill(Fill),
    /// What follows may depend on what vertex shaders have stored.
    Barrier,
    EndSubpass(Vec<Resolve>),
}

/// A render pass instance that has begun.
pub struct RenderPass<'a> {
    engine: &'a Engine,
    description: &'a RenderPassDescription,
    plan: &'a Plan,
    framebuffer: Framebuffer,
    subpass: usize,
    layout: Layout,
    draws: Vec<Draw<'a>>,
    events: Vec<Event>,
    /// A vertex shader with side effects has run since the last barrier.
    vertex_stores: bool,
    observation: Option<Observation>,
}

impl<'a> RenderPass<'a> {
    /// # Safety
    /// The framebuffer's surfaces, and all that the draws refer to, must stay valid until [`Self::end`] returns.
    pub unsafe fn begin(
        engine: &'a Engine,
        description: &'a RenderPassDescription,
        plan: &'a Plan,
        framebuffer: Framebuffer,
    ) -> Self {
        let layout: Layout = Layout::new(description, &plan.tile_passes[0], &framebuffer, engine.options.poison);
        Self {
            engine,
            description,
            plan,
            framebuffer,
            subpass: 0,
            layout,
            draws: engine.reusable.draws(),
            events: vec![],
            vertex_stores: false,
            observation: None,
        }
    }

    /// Makes [`Self::end`] give an observation, at some cost in time.
    pub fn observe(&mut self) {
        self.observation = Some(Observation::default());
    }

    #[inline]
    pub fn draw(&mut self, draw: Draw<'a>) {
        if draw.count != 0 && draw.instance_count != 0 {
            self.vertex_stores |= draw.pipeline.vertex_shader_has_side_effects();
            self.draws.push(draw);
        }
    }

    pub fn clear(&mut self, clear: Clear) {
        let fills = self.layout.fills(self.subpass - self.tile_pass().subpasses.start, &clear);
        self.events.extend(fills.map(|fill| (self.draws.len(), Action::Fill(fill))));
    }

    /// A pipeline barrier. Within a tile, fragments see one another's writes in order with or without one.
    pub fn barrier(&mut self) {
        if std::mem::take(&mut self.vertex_stores) {
            self.events.push((self.draws.len(), Action::Barrier));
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

    /// Runs the tile pass if it ends here, and says whether it did.
    fn end_subpass(&mut self) -> bool {
        let resolves: Vec<Resolve> = self.layout.resolves(&self.description.subpasses[self.subpass]);
        self.events.push((self.draws.len(), Action::EndSubpass(resolves)));
        let last: bool = self.subpass + 1 == self.tile_pass().subpasses.end;
        if last {
            let observer: Option<Observer> = self.observation.as_ref().map(|it| it.observer(&self.layout, &self.draws));
            self.engine.install(|| self.run_tile_pass(observer.as_ref()));
            if let Some((observation, observer)) = self.observation.as_mut().zip(observer) {
                observation.add(&self.layout, observer);
            }
            self.draws.clear();
            self.events.clear();
            self.vertex_stores = false;
        }
        last
    }

    /// Geometry and tiles take turns, each turn ending when bin memory is full.
    fn run_tile_pass(&self, observer: Option<&Observer>) {
        let mut cutter: Cutter = Cutter::new(&self.draws, &self.events, self.layout.view_mask);
        let mut tiles: Tiles = Tiles::new(self.engine, &self.layout, &self.draws, &self.events, observer);
        loop {
            let steps: Vec<Step> = geometry::run(self.engine, &self.layout, &self.draws, &mut cutter);
            let last: bool = cutter.is_done() || self.engine.is_interrupted();
            observer.filter(|_| !last).inspect(|observer| observer.give_up_trials());
            tiles.run(&steps, last);
            self.engine.reusable.recycle(steps, self.engine.options.bin_memory_bytes);
            if last {
                return;
            }
        }
    }
}
