//! The state of a command buffer while it records. A draw makes new snapshots only of what has changed.

use std::sync::Arc;

use ash::vk;
use smallvec::SmallVec;
use tilepipe_rasterizer::feedback::FeedbackBuffer;
use tilepipe_rasterizer::state::{DynamicValues, IndexBuffer, MAX_VERTEX_BINDINGS, VertexBuffer};
use tilepipe_resources::{Bindings, MAX_SETS, PipelineLayout};
use tilepipe_shader::interface::{FEEDBACK_BUFFERS, PUSH_CONSTANT_BYTES};

use super::{Command, Recording, Resources, Snapshot};
use crate::buffer::Span;
use crate::pipeline::shader_object::{BoundShaders, GraphicsShader};
use crate::pipeline::state::{Feeds, GraphicsState, Piece, Pieces, feeding};
use crate::pipeline::{Compute, Graphics};

#[derive(Default)]
pub struct Recorder {
    pub recording: Recording,
    graphics: Option<Arc<Graphics>>,
    shaders: BoundShaders,
    /// The next draw takes its pipeline from `shaders`.
    shaders_changed: bool,
    compute: Option<Arc<Compute>>,
    /// What went wrong while recording, for `vkEndCommandBuffer` to return.
    pub(super) error: Option<vk::Result>,
    /// Graphics, then compute.
    bind_points: [BindPoint; 2],
    push_constants: PushConstants,
    /// As the application has set it.
    dynamic: GraphicsState,
    /// The pipeline's state with its dynamic pieces replaced. Not kept up for a pipeline that has none.
    effective: GraphicsState,
    changed: Pieces,
    pipeline_changed: bool,
    vertex_buffers: SmallVec<[Span; MAX_VERTEX_BINDINGS]>,
    vertex_buffers_changed: bool,
    index_buffer: Option<u32>,
    pub feedback_buffers: [Option<FeedbackBuffer>; FEEDBACK_BUFFERS],
    /// The last draw's.
    snapshot: Snapshot,
    /// The address of each bound descriptor buffer.
    pub descriptor_buffers: [u64; MAX_SETS],
    /// The dynamic render pass ends in a suspension.
    pub suspending: bool,
}

#[derive(Default)]
pub struct BindPoint {
    sets: [u64; MAX_SETS],
    dynamic_offsets: [SmallVec<[u32; 4]>; MAX_SETS],
    /// The last set of push descriptors: its number, and its index in the recording.
    pub pushed: Option<(u32, usize)>,
    snapshot: Option<u32>,
}

struct PushConstants {
    bytes: [u8; PUSH_CONSTANT_BYTES],
    /// How many of them have ever been pushed, rounded up.
    used: usize,
    snapshot: Option<u32>,
}

impl Default for PushConstants {
    fn default() -> Self {
        Self { bytes: [0; PUSH_CONSTANT_BYTES], used: 0, snapshot: None }
    }
}

/// Adds a snapshot and gives its index.
fn append<T>(snapshots: &mut Vec<T>, snapshot: T) -> u32 {
    snapshots.push(snapshot);
    snapshots.len() as u32 - 1
}

impl BindPoint {
    pub fn bind(&mut self, set: u32, address: u64, dynamic_offsets: &[u32]) {
        self.sets[set as usize] = address;
        self.dynamic_offsets[set as usize] = SmallVec::from_slice(dynamic_offsets);
        self.snapshot = None;
    }

    /// Where dynamic offsets go depends on the pipeline's layout.
    fn pipeline_changed(&mut self) {
        if self.dynamic_offsets.iter().any(|offsets| !offsets.is_empty()) {
            self.snapshot = None;
        }
    }

    fn bindings(&self, layout: &PipelineLayout) -> Bindings {
        let mut bindings: Bindings = Bindings { sets: self.sets, ..Bindings::default() };
        let mut base: usize = 0;
        for (set, offsets) in layout.sets().iter().zip(&self.dynamic_offsets) {
            let places = bindings.dynamic_offsets.iter_mut().skip(base).take(set.dynamic_count() as usize);
            places.zip(offsets).for_each(|(place, &offset)| *place = offset);
            base += set.dynamic_count() as usize;
        }
        bindings
    }

    #[inline]
    fn resources(
        &mut self,
        layout: &PipelineLayout,
        constants: &mut PushConstants,
        recording: &mut Recording,
    ) -> Resources {
        let bindings: u32 = self.snapshot.unwrap_or_else(|| append(&mut recording.bindings, self.bindings(layout)));
        self.snapshot = Some(bindings);
        let push_constants: u32 = *constants.snapshot.get_or_insert_with(|| {
            let start: usize = recording.push_constants.len();
            recording.push_constants.extend_from_slice(&constants.bytes[..constants.used]);
            u32::try_from(start).expect("a command buffer holds under 4 GiB of push constants")
        });
        Resources { bindings, push_constants }
    }
}

impl Recorder {
    #[inline]
    pub fn record(&mut self, command: Command) {
        self.recording.commands.push(command);
    }

    pub fn bind_point(&mut self, point: vk::PipelineBindPoint) -> &mut BindPoint {
        &mut self.bind_points[usize::from(point == vk::PipelineBindPoint::COMPUTE)]
    }

    pub fn fail(&mut self, error: vk::Result) {
        self.error.get_or_insert(error);
    }

    pub fn bind_shader(&mut self, stage: vk::ShaderStageFlags, shader: Option<&Arc<GraphicsShader>>) {
        if self.shaders.bind(stage, shader) {
            (self.shaders_changed, self.pipeline_changed) = (true, true);
        }
    }

    pub fn bind_graphics(&mut self, pipeline: &Arc<Graphics>) {
        self.shaders_changed = false;
        if self.graphics.as_ref().is_none_or(|bound| !Arc::ptr_eq(bound, pipeline)) {
            self.graphics = Some(pipeline.clone());
            self.pipeline_changed = true;
            self.bind_points[0].pipeline_changed();
        }
    }

    pub fn bind_compute(&mut self, pipeline: &Arc<Compute>) {
        self.compute = Some(pipeline.clone());
        self.bind_points[1].pipeline_changed();
    }

    pub fn bind_vertex_buffer(&mut self, binding: u32, span: Span) {
        if self.vertex_buffers.len() <= binding as usize {
            assert!((binding as usize) < MAX_VERTEX_BINDINGS, "vertex binding {binding} is past the limit");
            self.vertex_buffers.resize(binding as usize + 1, Span::default());
        }
        self.vertex_buffers[binding as usize] = span;
        self.vertex_buffers_changed = true;
    }

    pub fn bind_index_buffer(&mut self, buffer: IndexBuffer) {
        self.index_buffer = Some(append(&mut self.recording.index_buffers, buffer));
    }

    #[inline]
    pub fn push_constants(&mut self, offset: usize, bytes: &[u8]) {
        let constants: &mut PushConstants = &mut self.push_constants;
        constants.bytes[offset..][..bytes.len()].copy_from_slice(bytes);
        constants.used = constants.used.max((offset + bytes.len()).next_multiple_of(16));
        constants.snapshot = None;
    }

    /// The dynamic state, for setting one piece of it.
    pub fn set(&mut self, piece: Piece) -> &mut GraphicsState {
        self.changed |= piece.bit();
        &mut self.dynamic
    }

    /// The pipeline and resources of a dispatch, or `None` if no pipeline is bound.
    pub fn dispatch_state(&mut self) -> Option<(Arc<Compute>, Resources)> {
        let pipeline: Arc<Compute> = self.compute.clone()?;
        let resources: Resources =
            self.bind_points[1].resources(&pipeline.layout, &mut self.push_constants, &mut self.recording);
        Some((pipeline, resources))
    }

    /// The state of a draw, or `None` if no pipeline is bound.
    #[inline]
    pub fn draw_state(&mut self, indexed: bool) -> Option<Snapshot> {
        if self.pipeline_changed || self.changed != 0 || self.vertex_buffers_changed {
            self.update_snapshot()?;
        }
        if indexed && self.index_buffer.is_none() {
            self.bind_index_buffer(IndexBuffer { address: 0, size: 0, index_bytes: 4 });
        }
        let layout: &PipelineLayout = &self.graphics.as_ref()?.layout;
        let resources: Resources = self.bind_points[0].resources(layout, &mut self.push_constants, &mut self.recording);
        Some(Snapshot { index_buffer: self.index_buffer.filter(|_| indexed), resources, ..self.snapshot })
    }

    #[cold]
    fn link_shaders(&mut self) {
        match self.shaders.pipeline() {
            Ok(pipeline) => self.bind_graphics(&pipeline),
            Err(error) => {
                (self.graphics, self.shaders_changed) = (None, false);
                self.fail(error);
            }
        }
    }

    fn update_snapshot(&mut self) -> Option<()> {
        if self.shaders_changed {
            self.link_shaders();
        }
        let pipeline: &Arc<Graphics> = self.graphics.as_ref()?;
        let stale: Pieces = if self.pipeline_changed { Pieces::MAX } else { self.changed & pipeline.dynamic };
        if pipeline.dynamic != 0 {
            self.effective.copy(stale & !pipeline.dynamic, &pipeline.state);
            self.effective.copy(stale & pipeline.dynamic, &self.dynamic);
        }
        let state: &GraphicsState = if pipeline.dynamic != 0 { &self.effective } else { &pipeline.state };
        let recording: &mut Recording = &mut self.recording;
        if stale & feeding(Feeds::Fixed) != 0 {
            let fixed = (pipeline.dynamic & feeding(Feeds::Fixed) != 0).then(|| Box::new(state.resolve()));
            if self.pipeline_changed || recording.pipelines.last().is_none_or(|last| last.1 != fixed) {
                self.snapshot.pipeline = append(&mut recording.pipelines, (pipeline.clone(), fixed));
            }
        }
        if stale & feeding(Feeds::Values) != 0 {
            self.snapshot.values = append(&mut recording.values, complete(&state.values));
        }
        if stale & feeding(Feeds::VertexBuffers) != 0 || self.vertex_buffers_changed {
            let start: u32 = recording.vertex_buffers.len() as u32;
            let buffer = |(&Span { address, size }, stride): (&Span, u32)| VertexBuffer { address, size, stride };
            recording.vertex_buffers.extend(self.vertex_buffers.iter().zip(state.strides).map(buffer));
            self.snapshot.vertex_buffers = [start, recording.vertex_buffers.len() as u32];
        }
        (self.pipeline_changed, self.changed, self.vertex_buffers_changed) = (false, 0, false);
        Some(())
    }
}

/// The values with at least one viewport, and a scissor for each.
fn complete(values: &DynamicValues) -> DynamicValues {
    let mut values: DynamicValues = values.clone();
    let count: usize = values.viewports.len().max(1);
    values.viewports.resize(count, Default::default());
    values.scissors.resize(count, Default::default());
    values
}
