//! What replay does around a render pass instance for poison.

use tilepipe_merge::TilePass;
use tilepipe_texel::Surface;
use tilepipe_tiler::Engine;

use crate::render_pass::PassBegin;

/// Poisons the layers that the automatic transitions from `VK_IMAGE_LAYOUT_UNDEFINED` apply to, for the attachments that
/// the tile pass that starts at `subpass` is the first to use. Until then an alias may be using their memory.
pub fn poison_attachments(engine: &Engine, PassBegin { planned, framebuffer, .. }: &PassBegin, subpass: usize) {
    let views: u32 = planned.description.subpasses.iter().fold(0, |views, subpass| views | subpass.view_mask);
    let is_used =
        |layer: &u32| if views == 0 { *layer < framebuffer.layers } else { views.unbounded_shr(*layer) & 1 != 0 };
    let (mut undefined, mut defined): (Vec<Surface>, Vec<Surface>) = Default::default();
    for ((image, starts_undefined), index) in framebuffer.attachments.iter().zip(&planned.starts_undefined).zip(0..) {
        let uses = |tile_pass: &&TilePass| tile_pass.attachments.iter().any(|it| it.attachment == index);
        let first_use: Option<usize> = planned.plan.tile_passes.iter().find(uses).map(|it| it.subpasses.start);
        for (surface, &is_undefined) in [image.main, image.stencil].into_iter().zip(starts_undefined) {
            if is_undefined && first_use.unwrap_or(0) == subpass {
                undefined.extend(surface);
            } else if !is_undefined && first_use >= Some(subpass) {
                defined.extend(surface);
            }
        }
    }
    for surface in undefined.iter().filter(|surface| !defined.iter().any(|alias| overlap(surface, alias))) {
        for layer in (0..surface.layers).filter(is_used) {
            // SAFETY: the attachments are valid during replay.
            unsafe { engine.poison_surface(&surface.layer_range(layer, 1)) };
        }
    }
}

/// Whether the first samples of two surfaces share memory.
fn overlap(one: &Surface, other: &Surface) -> bool {
    one.address < other.at(0, 0, other.layers, 0) && other.address < one.at(0, 0, one.layers, 0)
}
