//! Makes an attachment's image current where a shader reads it by another path than as an attachment.
//!
//! Such a read needs a subpass dependency or a barrier after the write, which inside a tile pass is by region. So it is
//! enough for each tile to store its own pixels early, and the plan stays as it is.

use tilepipe_rasterizer::state::Draw;
use tilepipe_rasterizer::tile::{Plane, Targets};

use super::event::{Action, Event};
use super::framebuffer::OtherPath;
use super::layout::Layout;

/// A resident that has another path.
struct Watched {
    resident: usize,
    plane: Plane,
    path: OtherPath,
    /// Its load operation is a clear, which takes effect in the first subpass that uses it, and that is yet to end.
    awaits_clear: bool,
    /// Tile memory was written before the last dependency, and has not been stored since.
    image_is_stale: bool,
}

#[derive(Default)]
pub(super) struct Coherence {
    /// Empty until the first dependency.
    watched: Vec<Watched>,
    /// How many draws and events came before the last dependency.
    seen: Option<(usize, usize)>,
}

impl Coherence {
    #[inline]
    pub fn has_stale_images(&self) -> bool {
        self.watched.iter().any(|it| it.image_is_stale)
    }

    /// Notes a barrier in the subpass that has these targets, or its end. `paths` is by attachment and aspect.
    pub fn dependency(
        &mut self,
        (layout, paths): (&Layout, &[[OtherPath; 2]]),
        targets: &Targets,
        draws: &[Draw],
        events: &[Event],
    ) {
        if self.seen.is_none() {
            self.watched = watched(layout, paths);
        }
        let (first_draw, first_event): (usize, usize) = self.seen.unwrap_or_default();
        for it in &mut self.watched {
            let changed: bool = events[first_event..].iter().any(|(_, action)| changes(action, it.plane))
                || draws[first_draw..].iter().any(|draw| targets.is_written_by(draw.fixed, it.plane));
            let cleared: bool = it.awaits_clear && (changed || targets.uses(it.plane));
            it.awaits_clear &= !cleared;
            it.image_is_stale |= changed || cleared;
        }
        self.seen = Some((draws.len(), events.len()));
    }

    /// Stores what a draw may look for in an image. `draws` have come before it.
    ///
    /// # Safety
    /// The draw's descriptor sets must be live.
    pub unsafe fn prepare(&mut self, draw: &Draw, draws: usize, events: &mut Vec<Event>) {
        for it in self.watched.iter_mut().filter(|it| it.image_is_stale) {
            let may_read: bool = match it.path {
                // SAFETY: the sets are live, and they are all that is read.
                OtherPath::View(image) => unsafe { draw.pipeline.may_read(image, draw.bindings) },
                _ => true,
            };
            if may_read {
                it.image_is_stale = false;
                events.push((draws, Action::Store(it.resident)));
            }
        }
    }
}

fn watched(layout: &Layout, paths: &[[OtherPath; 2]]) -> Vec<Watched> {
    let all = layout.residents.iter().enumerate().map(|(index, resident)| Watched {
        resident: index,
        plane: resident.plane,
        path: paths.get(resident.attachment as usize).map_or(OtherPath::None, |paths| paths[resident.aspect_index()]),
        awaits_clear: resident.plan.clear != 0,
        image_is_stale: false,
    });
    all.filter(|it| it.path != OtherPath::None).collect()
}

fn changes(action: &Action, plane: Plane) -> bool {
    match action {
        Action::Fill(fill) => fill.plane.overlaps(plane),
        Action::Resolve(resolves) | Action::EndSubpass(resolves) => {
            resolves.iter().any(|resolve| resolve.target.overlaps(plane))
        }
        _ => false,
    }
}
