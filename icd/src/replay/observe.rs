//! What replay does around a render pass instance for poison and for the report.

use tilepipe_report::{Recorder, Run};
use tilepipe_texel::Surface;
use tilepipe_tiler::Engine;
use tilepipe_tiler::render_pass::Observation;

use crate::command::PassBegin;

/// Poisons the layers that the render pass's automatic transitions from `VK_IMAGE_LAYOUT_UNDEFINED` apply to.
pub fn poison_attachments(engine: &Engine, PassBegin { planned, framebuffer, .. }: &PassBegin) {
    let views: u32 = planned.description.subpasses.iter().fold(0, |views, subpass| views | subpass.view_mask);
    let is_used =
        |layer: &u32| if views == 0 { *layer < framebuffer.layers } else { views.unbounded_shr(*layer) & 1 != 0 };
    for (image, [main, stencil]) in framebuffer.attachments.iter().zip(&planned.starts_undefined) {
        let surfaces: [Option<Surface>; 2] = [image.main.filter(|_| *main), image.stencil.filter(|_| *stencil)];
        for surface in surfaces.iter().flatten() {
            for layer in (0..surface.layers).filter(is_used) {
                // SAFETY: the attachments are valid during replay.
                unsafe { engine.poison_surface(&surface.layer_range(layer, 1)) };
            }
        }
    }
}

/// A render pass without a name of its own takes that of the label around it.
pub fn report(recorder: &Recorder, begin: &PassBegin, label: Option<&str>, observation: Observation) {
    let PassBegin { planned, framebuffer } = begin;
    let multiview: bool = planned.description.subpasses.iter().any(|subpass| subpass.view_mask != 0);
    let run: Run = Run {
        area: framebuffer.area,
        layers: if multiview { 1 } else { framebuffer.layers },
        transient: framebuffer.attachments.iter().map(|image| image.transient).collect(),
        needless_loads: observation.needless_loads,
        tiles: observation.tiles,
    };
    recorder.executed(planned.name.get().or(label.map(str::to_owned)), &planned.description, &planned.plan, &run);
}
