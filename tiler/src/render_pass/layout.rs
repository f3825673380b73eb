//! Lays a tile pass's attachments out in tile memory, and its render area out in tiles.

use std::ops::Range;

use ash::vk;
use tilepipe_merge::{AspectPlan, ImplicitSamples, RenderPassDescription, Subpass, TilePass};
use tilepipe_rasterizer::primitive::{Rect, Target};
use tilepipe_rasterizer::state::MAX_EXTENT;
use tilepipe_rasterizer::tile::{BLOCK_SIZE, MAX_TILE_HEIGHT, Plane, Resolve, TILE_WIDTH, Targets};
use tilepipe_texel::{Aspect, Format, Surface};

use super::event::Fill;
use super::framebuffer::{AttachmentImage, Clear, Framebuffer};
use crate::grid::Grid;
use crate::transfer::poison_of;

/// With the lists that the rasterizer keeps, this much stays in a second-level cache of 512 KiB.
const TILE_BYTES: usize = 192 << 10;

/// One aspect of an attachment.
pub(super) struct Resident {
    pub attachment: u32,
    pub plane: Plane,
    /// Its [`ImplicitSamples`], which are never loaded or stored.
    implicit: Option<Plane>,
    pub surface: Surface,
    pub plan: AspectPlan,
    pub clear: [u32; 4],
    /// What stands for undefined contents.
    pub undefined: [u32; 4],
}

impl Resident {
    /// 0 for colour or depth, and 1 for stencil.
    pub fn aspect_index(&self) -> usize {
        usize::from(self.plane.format.aspect == Aspect::Stencil)
    }

    /// What a view of it starts with, unless that is loaded.
    pub fn first_contents(&self, view: u32) -> [u32; 4] {
        if self.plan.clears(view) { self.clear } else { self.undefined }
    }

    /// Its implicit samples, if the subpass renders to them.
    fn implicit_in(&self, subpass: &Subpass) -> Option<Plane> {
        self.implicit.filter(|_| {
            subpass.implicit_samples.is_some() && subpass.render_targets().any(|index| index == self.attachment)
        })
    }

    /// Whether a surface is the same texels, perhaps in another format.
    fn is_aliased_by(&self, surface: &Surface) -> bool {
        let place = |it: &Surface| (it.address, it.row_pitch, it.layer_pitch, it.samples, it.format.bytes);
        place(&self.surface) == place(surface)
    }

    /// Takes over the loads and stores of an alias that shares its tile memory.
    fn absorb(&mut self, alias: &mut Self) {
        let (own, other): (AspectPlan, AspectPlan) = (self.plan, std::mem::take(&mut alias.plan));
        let clear: u32 = own.clear | other.clear;
        let load: u32 = (own.load | other.load) & !clear;
        let undefined: u32 = (own.undefined | other.undefined) & !(clear | load);
        self.plan =
            AspectPlan { load, clear, undefined, store: own.store | other.store, discard: own.discard & other.discard };
        if other.clear != 0 {
            self.clear = alias.clear;
        }
    }
}

pub(super) struct Layout {
    pub residents: Vec<Resident>,
    /// One for each subpass of the tile pass.
    pub targets: Vec<Targets>,
    pub block_vectors: usize,
    pub grid: Grid,
    /// Within every attachment.
    pub target: Target,
    pub view_mask: u32,
}

impl Layout {
    pub fn new(
        description: &RenderPassDescription,
        tile_pass: &TilePass,
        framebuffer: &Framebuffer,
        poison: bool,
    ) -> Self {
        let (mut residents, mut block_vectors): (Vec<Resident>, usize) = (Vec::new(), 0);
        let mut area: Rect = Rect::from(framebuffer.area).intersect(Rect::saturating([0; 2], [MAX_EXTENT as i32; 2]));
        for planned in &tile_pass.attachments {
            let Some(image): Option<&AttachmentImage> = framebuffer.attachments.get(planned.attachment as usize) else {
                continue;
            };
            let aspects = [
                (image.main, planned.main, image.clear),
                (image.stencil, planned.stencil, [image.clear_stencil, 0, 0, 0]),
            ];
            for (surface, plan, clear) in aspects {
                let Some(surface) = surface else { continue };
                let format: &'static Format = surface.format;
                let plane: Plane = Plane { format, first_vector: block_vectors as u16, samples: surface.samples as u8 };
                area = area.intersect(Rect::saturating([0; 2], [surface.width as i32, surface.height as i32]));
                let undefined: [u32; 4] = if poison { poison_of(format) } else { [0; 4] };
                let clear: [u32; 4] = format.pack(clear);
                let mut resident: Resident =
                    Resident { attachment: planned.attachment, plane, implicit: None, surface, plan, clear, undefined };
                // A subpass may read through one alias what it renders through another.
                match residents.iter_mut().find(|other| other.is_aliased_by(&surface)) {
                    Some(first) => {
                        resident.plane.first_vector = first.plane.first_vector;
                        first.absorb(&mut resident);
                    }
                    None => block_vectors += plane.vectors(),
                }
                residents.push(resident);
            }
        }
        let subpasses: &[Subpass] = &description.subpasses[tile_pass.subpasses.clone()];
        for resident in residents.iter_mut().filter(|resident| resident.plane.samples == 1) {
            let renderers = subpasses.iter().filter(|it| it.render_targets().any(|index| index == resident.attachment));
            if let Some(samples) = renderers.filter_map(|it| it.implicit_samples).map(|it| it.count as u8).max() {
                let plane: Plane = Plane { first_vector: block_vectors as u16, samples, ..resident.plane };
                block_vectors += plane.vectors();
                resident.implicit = Some(plane);
            }
        }
        let rows: usize = TILE_BYTES / (TILE_WIDTH as usize * 4 * block_vectors.max(1));
        let layers: u32 = if tile_pass.view_mask == 0 { framebuffer.layers } else { tile_pass.view_mask.ilog2() + 1 };
        let mut layout: Self = Self {
            residents,
            targets: Vec::new(),
            block_vectors,
            grid: Grid { tile_height: 1 << (rows as u32).clamp(2 * BLOCK_SIZE, MAX_TILE_HEIGHT).ilog2() },
            target: Target { area, layers: layers.min(u16::MAX.into()) },
            view_mask: tile_pass.view_mask,
        };
        layout.targets = subpasses.iter().map(|it| layout.targets_of(it)).collect();
        layout
    }

    fn resident(&self, attachment: Option<u32>, stencil: bool) -> Option<&Resident> {
        self.residents.iter().find(|it| Some(it.attachment) == attachment && it.aspect_index() == usize::from(stencil))
    }

    /// Where a subpass finds an aspect of an attachment.
    fn plane(&self, subpass: &Subpass, attachment: Option<u32>, stencil: bool) -> Option<Plane> {
        let resident: &Resident = self.resident(attachment, stencil)?;
        Some(resident.implicit_in(subpass).unwrap_or(resident.plane))
    }

    fn targets_of(&self, subpass: &Subpass) -> Targets {
        let plane = |attachment: Option<u32>, stencil: bool| self.plane(subpass, attachment, stencil);
        Targets {
            colors: std::array::from_fn(|index| plane(*subpass.colors.get(index)?, false)),
            depth: plane(subpass.depth_stencil, false),
            stencil: plane(subpass.depth_stencil, true),
            inputs: subpass.inputs.iter().map(|&input| [plane(input, false), plane(input, true)]).collect(),
        }
    }

    /// What gives a subpass's implicit samples their first values.
    pub fn replications(&self, subpass: &Subpass) -> Vec<Resolve> {
        let replicate = |it: &Resident| {
            Some(Resolve {
                source: it.plane,
                target: it.implicit_in(subpass)?,
                mode: vk::ResolveModeFlags::SAMPLE_ZERO,
            })
        };
        self.residents.iter().filter_map(replicate).collect()
    }

    /// What takes a subpass's implicit samples back into their attachments.
    pub fn implicit_resolves(&self, subpass: &Subpass) -> Vec<Resolve> {
        let Some(ImplicitSamples { depth_mode, stencil_mode, .. }) = subpass.implicit_samples else {
            return Vec::new();
        };
        let resolve = |it: &Resident| {
            let (mode, is_read_only): (vk::ResolveModeFlags, bool) = match it.plane.format.aspect {
                Aspect::Depth => (depth_mode, subpass.depth_read_only),
                Aspect::Stencil => (stencil_mode, subpass.stencil_read_only),
                _ => (vk::ResolveModeFlags::AVERAGE, false),
            };
            let source: Plane = it.implicit_in(subpass).filter(|_| !is_read_only && !mode.is_empty())?;
            Some(Resolve { source, target: it.plane, mode })
        };
        self.residents.iter().filter_map(resolve).collect()
    }

    /// All that is resolved at the end of a subpass.
    pub fn resolves(&self, subpass: &Subpass) -> Vec<Resolve> {
        let colors = subpass.colors.iter().zip(&subpass.resolves);
        let colors = colors.map(|(&source, &target)| (source, target, false, vk::ResolveModeFlags::AVERAGE));
        let depth_stencil = subpass.depth_stencil_resolve.into_iter().flat_map(|resolve| {
            [(false, resolve.depth_mode), (true, resolve.stencil_mode)]
                .map(|(stencil, mode)| (subpass.depth_stencil, Some(resolve.attachment), stencil, mode))
        });
        let wanted = colors.chain(depth_stencil).filter(|(.., mode)| !mode.is_empty());
        wanted
            .filter_map(|(source, target, stencil, mode)| {
                let target: Plane = self.resident(target, stencil)?.plane;
                Some(Resolve { source: self.plane(subpass, source, stencil)?, target, mode })
            })
            .chain(self.implicit_resolves(subpass))
            .collect()
    }

    /// `subpass` counts from the tile pass's first.
    pub fn fills(&self, subpass: usize, clear: &Clear) -> impl Iterator<Item = Fill> + use<> {
        let targets: &Targets = &self.targets[subpass];
        let color: Option<Plane> = targets.colors.get(clear.color_attachment as usize).copied().flatten();
        let vk::ClearRect { rect, base_array_layer: first, layer_count } = clear.rect;
        let layers: Range<u32> =
            if self.view_mask == 0 { first..first.saturating_add(layer_count) } else { 0..u32::MAX };
        let (rect, aspects): (Rect, vk::ImageAspectFlags) = (self.target.area.intersect(rect.into()), clear.aspects);
        [(color, clear.value), (targets.depth, clear.value), (targets.stencil, [clear.stencil, 0, 0, 0])]
            .into_iter()
            .filter_map(move |(plane, value)| {
                let plane: Plane = plane.filter(|plane| aspects.contains(plane.format.aspect.flag()))?;
                Some(Fill { plane, words: plane.format.pack(value), rect, layers: layers.clone() })
            })
    }

    /// The layers of a resident that the tile pass's store operation leaves undefined in the render area.
    pub fn discarded(&self, Resident { surface, plan, .. }: &Resident) -> impl Iterator<Item = Surface> {
        let view = |layer: u32| if self.view_mask == 0 { 0 } else { layer };
        let layers =
            (0..self.target.layers.min(surface.layers)).filter(move |&layer| plan.discard >> view(layer) & 1 != 0);
        layers.map(|layer| surface.layer_range(layer, 1))
    }

    /// A tile's pixels, without the rows of blocks below the render area.
    pub fn pixels_of(&self, [column, row]: [u16; 2]) -> Rect {
        let [width, height]: [u16; 2] = self.grid.tile_size();
        let bottom: u16 = self.target.area.max[1].next_multiple_of(BLOCK_SIZE as u16);
        Rect { min: [column * width, row * height], max: [(column + 1) * width, bottom.min((row + 1) * height)] }
    }
}
