//! Replay with the report on. Commands run one after another, and the recorder is told what each reads and stores.
//!
//! A [`pass`] is collected whole before it runs, so that it can first run [`aside`], on copies of its attachments: to see
//! whether it reads the pass before only at its [`own_pixel`], and for the [`thumbnail`]s of what it does not store.
//!
//! Everything here happens within [`run`], whose caller vouches for the recordings' resources.

mod aside;
mod own_pixel;
mod pass;
mod texels;
mod thumbnail;

use std::ops::Range;
use std::sync::Arc;

use ash::vk;
use rustc_hash::FxHashSet;
use tilepipe_report::{Context, Part, Recorder, Run, Succession, Thumbnail, links, overlap, would_merge};
use tilepipe_resources::ImagesRead;
use tilepipe_resources::footprint::Footprint;
use tilepipe_texel::{Aspect, Image};

use self::own_pixel::Reading;
use self::pass::{Pass, Step};
use super::commands::{Replay, State};
use super::footprints;
use crate::command::{Command, Recording, Transfer};
use crate::render_pass::PassBegin;

struct Watcher<'a> {
    replay: Replay<'a>,
    recorder: &'a Recorder,
    /// The commands so far of a pass that has not ended.
    open: Option<(&'a PassBegin, Vec<Step<'a>>)>,
    /// The last pass, unless a command since then must stay after it.
    previous: Option<Pass<'a>>,
    /// The dispatches and transfers since then.
    commands_between: u64,
}

/// # Safety
/// As for [`super::run`].
pub unsafe fn run<'a>(state: State<'a>, recorder: &'a Recorder, recordings: &'a [Arc<Recording>]) {
    let replay: Replay = Replay::new(state, None);
    let mut watcher: Watcher = Watcher { replay, recorder, open: None, previous: None, commands_between: 0 };
    recordings.iter().for_each(|recording| watcher.recording(recording));
}

impl<'a> Watcher<'a> {
    fn recording(&mut self, recording: &'a Recording) {
        for command in &recording.commands {
            match (command, &mut self.open) {
                _ if self.replay.is_interrupted() => return,
                (Command::Execute(secondary), _) => self.recording(secondary),
                (Command::BeginPass(begin), _) => self.open = Some((begin, vec![(recording, command)])),
                (Command::EndPass, open) => {
                    let Some((begin, mut steps)) = open.take() else { continue };
                    steps.push((recording, command));
                    self.pass(Pass::new(self.replay.state.engine, begin, steps));
                }
                (_, Some((_, steps))) => steps.push((recording, command)),
                (_, None) => {
                    self.note_outside_pass(recording, command);
                    self.replay.commands(recording, std::slice::from_ref(command));
                }
            }
        }
    }

    fn note_outside_pass(&mut self, recording: &Recording, command: &Command) {
        match command {
            Command::Transfer(transfer) if transfer.is_poison() => {}
            Command::Transfer(transfer) => {
                let footprint: Footprint = footprints::of_transfer(transfer);
                self.note_transfer(transfer, &footprint);
                self.note_between(&footprint);
            }
            Command::Dispatch(pipeline, resources, groups) => {
                let (program, bindings) = (pipeline.code.program(), recording.resources(*resources).0);
                let views = self.replay.state.engine.view_memory();
                let mut reads: FxHashSet<Range<u64>> = FxHashSet::default();
                // SAFETY: the sets of a recording are live during replay.
                let footprint: Footprint = unsafe {
                    ImagesRead::new(program).add_to(&mut reads, bindings, views);
                    footprints::of_dispatch(program, bindings, groups, views)
                };
                self.recorder.read(|memory| reads.iter().any(|read| overlap(read, memory)));
                self.note_between(&footprint);
            }
            Command::SetEvent(..) | Command::WaitEvent(_) | Command::CopyQueries(_) => self.previous = None,
            _ => {}
        }
    }

    fn note_transfer(&self, transfer: &Transfer, footprint: &Footprint) {
        match transfer {
            Transfer::ClearColor(image, range, _) | Transfer::ClearDepthStencil(image, range, _) => {
                cleared_memory(image, range).iter().for_each(|memory| self.recorder.cleared(memory));
            }
            Transfer::CopyImage(..)
            | Transfer::ImageToBuffer(..)
            | Transfer::Blit(..)
            | Transfer::Resolve(..)
            | Transfer::ResolveByMode(..)
            | Transfer::Decode(..) => self.recorder.read(|memory| {
                let mut stored: Footprint = Footprint::default();
                stored.write(memory.clone());
                stored.conflicts_with(footprint)
            }),
            Transfer::CopyBuffer { .. }
            | Transfer::Update(..)
            | Transfer::Fill(..)
            | Transfer::BufferToImage(..)
            | Transfer::CopyMemoryIndirect(_)
            | Transfer::MemoryToImageIndirect(..)
            | Transfer::Poison(..)
            | Transfer::PoisonSlices(..) => {}
        }
    }

    /// A command does not part two passes if it could come before the first.
    fn note_between(&mut self, footprint: &Footprint) {
        self.commands_between += 1;
        self.previous.take_if(|pass| pass.footprints.iter().any(|it| it.conflicts_with(footprint)));
    }

    fn pass(&mut self, pass: Pass<'a>) {
        let label: Option<&str> = self.replay.state.labels.innermost();
        let name: Option<String> = pass.begin.planned.name.get().or(label.map(str::to_owned));
        let succession: Option<Succession> = self.previous.take().and_then(|earlier| self.succession(&earlier, &pass));
        // The first frames of a program are often blank, so later runs replace the thumbnails, ever more rarely.
        let is_pictured: bool = self.recorder.count_run(pass.key(&name)).is_power_of_two();
        let unstored: Option<Vec<Option<Thumbnail>>> =
            is_pictured.then(|| thumbnail::of_unstored(&self.replay.state, &pass));

        pass.steps
            .iter()
            .for_each(|(recording, command)| self.replay.commands(recording, std::slice::from_ref(command)));
        let Some(observation) = self.replay.observation.take() else { return };

        let run: Run = Run {
            area: pass.instance.area,
            layers: pass.instance.layers,
            transient: pass.begin.framebuffer.attachments.iter().map(|image| image.transient).collect(),
            needless_loads: observation.needless_loads,
            tiles: observation.tiles,
            shaders: pass.shader_names(),
            thumbnails: unstored.map(|unstored| thumbnail::of_all(&pass, unstored)).unwrap_or_default(),
        };
        let context: Context = Context { instance: &pass.instance, shader_reads: &pass.shader_reads, succession };
        self.recorder.executed_in(name, &run, &context);
        (self.previous, self.commands_between) = (Some(pass), 0);
    }

    /// `None` unless the later pass uses an attachment of the earlier.
    fn succession(&self, earlier: &Pass, later: &Pass) -> Option<Succession> {
        let stored = earlier.instance.parts().filter(|(part, _)| earlier.instance.is_stored(*part));
        let sampled: Vec<Part> =
            stored.filter(|(_, place)| later.may_sample(&place.memory)).map(|(part, _)| part).collect();
        let shares_attachment: bool = earlier.instance.parts().any(|(_, place)| later.holds(&place.memory));
        if sampled.is_empty() && !shares_attachment {
            return None;
        }
        let Some(inputs) = self.inputs_if_merged(earlier, later, &sampled) else { return Some(Succession::Blocked) };
        let links = links(&earlier.instance, &later.instance, &inputs);
        Some(Succession::Mergeable { links, commands_between: self.commands_between })
    }

    /// Those of the `sampled` attachments that would become input attachments. `None` if the two cannot be merged.
    fn inputs_if_merged(&self, earlier: &Pass, later: &Pass, sampled: &[Part]) -> Option<Vec<Part>> {
        let merges = |inputs: &[Part]| would_merge(&earlier.instance, &later.instance, inputs, self.recorder.profile());
        let mut written = later.instance.parts().filter(|(part, _)| later.instance.is_stored(*part));
        let overwrites_a_texture: bool = written.any(|(_, place)| earlier.may_sample(&place.memory));
        if !earlier.is_repeatable || !later.is_repeatable || overwrites_a_texture || !merges(&[]) {
            return None;
        }
        let mut inputs: Vec<Part> = Vec::new();
        for &part in sampled {
            match own_pixel::reading(&self.replay.state, self.recorder, later, earlier, part) {
                Reading::Nothing => {}
                Reading::OwnPixel => inputs.push(part),
                Reading::Anywhere => return None,
            }
        }
        merges(&inputs).then_some(inputs)
    }
}

/// The memory of each subresource that a clear covers with all of its samples.
fn cleared_memory(image: &Image, range: &vk::ImageSubresourceRange) -> Vec<Range<u64>> {
    let end: u32 = range.base_mip_level.saturating_add(range.level_count).min(image.layout.description.levels);
    let levels = (range.base_mip_level..end)
        .flat_map(|level| Aspect::each(range.aspect_mask).map(move |it| image.surface(it, level)));
    let cleared = levels.filter_map(|level| {
        let layers = level.layer_range(range.base_array_layer, range.layer_count);
        // Between the samples of some layers lie those of the others.
        (level.samples == 1 || layers.layers == level.layers).then(|| texels::memory_of(&layers))
    });
    cleared.collect()
}
