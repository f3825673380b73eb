//! Runs a pass on copies of its attachments, so that the program sees nothing of it.

use std::sync::Arc;

use tilepipe_merge::{AspectPlan, Plan};
use tilepipe_report::{Part, PassName};
use tilepipe_texel::Surface;
use tilepipe_tiler::render_pass::{Framebuffer, OtherPath};

use super::super::commands::{Replay, State};
use super::pass::Pass;
use super::texels::PrivateSurface;
use crate::command::Command;
use crate::render_pass::{PassBegin, Planned};

/// Loads what would start undefined, so that a run can be repeated exactly, and stores everything.
fn keeping_all(pass: &Pass) -> Plan {
    let mut plan: Plan = pass.instance.plan.clone();
    for tile_pass in &mut plan.tile_passes {
        for held in &mut tile_pass.attachments {
            for aspect in [&mut held.main, &mut held.stencil] {
                let AspectPlan { load, clear, undefined, store, .. } = *aspect;
                let store: u32 = store | load | clear | undefined;
                *aspect = AspectPlan { load: load | undefined, clear, undefined: 0, store, discard: 0 };
            }
        }
    }
    plan
}

/// The attachment as the pass finds it, down to the last row of the render area.
fn starting_copy(pass: &Pass, part: Part) -> Option<PrivateSurface> {
    let whole: Surface = pass.surface(part)?;
    let bottom: u32 = (pass.instance.area.offset.y.max(0) as u32).saturating_add(pass.instance.area.extent.height);
    let surface: Surface = Surface { height: whole.height.min(bottom), ..whole };
    // Reading what the pass does not load could commit lazily allocated memory.
    if pass.instance.plans(part).next()?.load == 0 {
        return PrivateSurface::like(&surface);
    }
    // SAFETY: the attachments are live during replay, and no other command is running.
    unsafe { PrivateSurface::copy_of(&surface) }
}

/// What the pass would leave in each attachment, if it stored them all. `None` if it cannot be run twice, or if there
/// is no memory for the copies.
pub fn run(state: &State, pass: &Pass) -> Option<Vec<(Part, PrivateSurface)>> {
    if !pass.is_repeatable {
        return None;
    }
    let copy = |(part, _)| Some((part, starting_copy(pass, part)?));
    let copies: Vec<(Part, PrivateSurface)> = pass.instance.parts().map(copy).collect::<Option<_>>()?;
    let mut framebuffer: Framebuffer = pass.begin.framebuffer.clone();
    for (part, copy) in &copies {
        let image = &mut framebuffer.attachments[part.attachment as usize];
        *(if part.stencil { &mut image.stencil } else { &mut image.main }) = Some(copy.surface);
    }
    let planned: Planned = Planned {
        description: pass.instance.description.clone(),
        plan: keeping_all(pass),
        name: PassName::default(),
        starts_undefined: Vec::new(),
    };
    planned.name.set(Some("trial for the report".to_owned()));
    let other_paths: Vec<[OtherPath; 2]> = vec![Default::default(); framebuffer.attachments.len()];
    let begin: PassBegin =
        PassBegin { planned: Arc::new(planned), framebuffer, other_paths, blocks_written: Vec::new() };
    let begin: Command = Command::BeginPass(Box::new(begin));

    let mut replay: Replay = Replay::new(state.unobserved(), None);
    for &(recording, command) in &pass.steps {
        match command {
            Command::BeginPass(_) => replay.commands(recording, std::slice::from_ref(&begin)),
            Command::BeginQuery(..) | Command::EndQuery(..) | Command::WriteTimestamp(..) | Command::Transfer(_) => {}
            _ => replay.commands(recording, std::slice::from_ref(command)),
        }
    }
    (!replay.is_interrupted()).then_some(copies)
}
