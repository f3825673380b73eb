//! Graphics pipelines. Each is gathered as a library, from its own create info and the libraries that it names, and
//! linked unless it is to stay one.

use std::sync::Arc;

use ash::vk::{self, GraphicsPipelineLibraryFlagsEXT as Parts, ShaderStageFlags as Stage};
use tilepipe_rasterizer::state::FixedState;
use tilepipe_rasterizer::{GraphicsPipeline, GraphicsStage, PreRasterization};
use tilepipe_resources::{PipelineLayout, Program};

use super::read_state::Reader;
use super::shader_module::BAD_SHADER;
use super::stage::Source;
use super::state::{GraphicsState, Pieces, made_dynamic_by, pieces_of};
use super::{Pipeline, has_flag, layout};
use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Valid, members};

/// A pipeline that can be drawn with.
pub struct Graphics {
    pub code: Arc<GraphicsPipeline>,
    pub layout: Arc<PipelineLayout>,
    pub state: GraphicsState,
    pub dynamic: Pieces,
    /// The resolved `state`, which serves draws unless a dynamic piece feeds it.
    pub fixed: FixedState,
}

/// In the order in which they run.
pub const STAGES: [Stage; 5] =
    [Stage::VERTEX, Stage::TESSELLATION_CONTROL, Stage::TESSELLATION_EVALUATION, Stage::GEOMETRY, Stage::FRAGMENT];

#[derive(Default)]
pub struct Library {
    parts: Parts,
    state: GraphicsState,
    dynamic: Pieces,
    /// For each of [`STAGES`].
    shaders: [Option<Translated>; STAGES.len()],
}

#[derive(Clone)]
struct Translated {
    source: Source,
    layout: Arc<PipelineLayout>,
    program: Arc<GraphicsStage>,
}

impl Translated {
    /// The program for a layout that may have sets that this stage's own left out, which can move dynamic offsets.
    fn program(&self, device: &Device, layout: &Arc<PipelineLayout>) -> Result<Arc<GraphicsStage>> {
        let unmoved: bool = layout::keeps_dynamic_offsets(&self.layout, layout);
        if unmoved { Ok(self.program.clone()) } else { self.source.graphics(device, layout) }
    }
}

/// The parts that a create info defines itself.
fn own_parts(info: &Valid<vk::GraphicsPipelineCreateInfo>, has_libraries: bool) -> Parts {
    match info.next::<vk::GraphicsPipelineLibraryCreateInfoEXT>() {
        Some(library) => library.flags,
        None if has_libraries || has_flag(info, vk::PipelineCreateFlags::LIBRARY_KHR) => Parts::empty(),
        None => {
            let shaders: Parts = Parts::PRE_RASTERIZATION_SHADERS | Parts::FRAGMENT_SHADER;
            Parts::VERTEX_INPUT_INTERFACE | shaders | Parts::FRAGMENT_OUTPUT_INTERFACE
        }
    }
}

impl Library {
    pub fn new(device: &Device, info: &Valid<vk::GraphicsPipelineCreateInfo>) -> Result<Self> {
        let mut library: Self = Self::default();
        let linked: &[Valid<vk::Pipeline>] =
            info.next::<vk::PipelineLibraryCreateInfoKHR>().map_or(&[], |it| it.libraries());
        for handle in linked {
            if let Pipeline::Library(other) = handle.get() {
                library.include(other);
            }
        }
        let parts: Parts = own_parts(info, !linked.is_empty()) & !library.parts;
        library.parts |= parts;
        // SAFETY: the dynamic state counts if the info defines any part.
        let dynamic = if parts.is_empty() { None } else { unsafe { info.dynamic_state() } };
        if let Some(dynamic) = dynamic {
            let states: &[vk::DynamicState] = dynamic.dynamic_states();
            library.dynamic |= states.iter().fold(0, |all, &state| all | made_dynamic_by(state)) & pieces_of(parts);
        }
        let mut reader: Reader = Reader { info, parts, dynamic: library.dynamic, state: &mut library.state };
        // SAFETY: `parts` are those that the info defines, and the rest of the reader is what it says or links.
        unsafe { reader.read() };
        let shaded: Parts = if reader.discards() { parts & !Parts::FRAGMENT_SHADER } else { parts };
        if shaded.intersects(Parts::PRE_RASTERIZATION_SHADERS | Parts::FRAGMENT_SHADER) {
            library.translate(device, info, shaded)?;
        }
        Ok(library)
    }

    pub fn programs(&self) -> impl Iterator<Item = &Program> {
        self.shaders.iter().flatten().map(|shader| shader.program.program())
    }

    fn include(&mut self, other: &Self) {
        self.parts |= other.parts;
        self.state.copy(pieces_of(other.parts), &other.state);
        self.dynamic |= other.dynamic;
        for (own, shader) in self.shaders.iter_mut().zip(&other.shaders) {
            *own = own.take().or_else(|| shader.clone());
        }
    }

    fn translate(&mut self, device: &Device, info: &Valid<vk::GraphicsPipelineCreateInfo>, parts: Parts) -> Result {
        // SAFETY: this runs only for an info that defines a part with shaders, for which both count.
        let (layout, stages) = unsafe { (info.layout(), info.stages()) };
        let layout: Arc<PipelineLayout> = layout.map(|layout| layout.0.clone()).unwrap_or_default();
        for stage in stages {
            let part: Parts =
                if stage.stage == Stage::FRAGMENT { Parts::FRAGMENT_SHADER } else { Parts::PRE_RASTERIZATION_SHADERS };
            if parts.contains(part) {
                let source: Source = Source::new(device, stage)?;
                let slot: Option<usize> = STAGES.iter().position(|&known| known == stage.stage);
                self.shaders[slot.ok_or_else(|| fail(BAD_SHADER, "a graphics pipeline has a compute shader"))?] =
                    Some(Translated { program: source.graphics(device, &layout)?, source, layout: layout.clone() });
            }
        }
        Ok(())
    }

    pub fn link(self, device: &Device) -> Result<Graphics> {
        let [Some(vertex), control, evaluation, geometry, fragment] = &self.shaders else {
            return Err(fail(BAD_SHADER, "a graphics pipeline has no vertex shader"));
        };
        let layout: Arc<PipelineLayout> = match fragment {
            Some(fragment) if !Arc::ptr_eq(&fragment.layout, &vertex.layout) => {
                Arc::new(layout::union(&vertex.layout, &fragment.layout))
            }
            _ => vertex.layout.clone(),
        };
        let program = |stage: &Option<Translated>| stage.as_ref().map(|it| it.program(device, &layout)).transpose();
        let tessellation: Option<[Arc<GraphicsStage>; 2]> = match (program(control)?, program(evaluation)?) {
            (Some(control), Some(evaluation)) => Some([control, evaluation]),
            (None, None) => None,
            _ => return Err(fail(BAD_SHADER, "a graphics pipeline has only one of the two tessellation shaders")),
        };
        let stages =
            PreRasterization { vertex: vertex.program(device, &layout)?, tessellation, geometry: program(geometry)? };
        let code: Arc<GraphicsPipeline> = device.programs.link(stages, program(fragment)?)?;
        Ok(Graphics { code, layout, fixed: self.state.resolve(), state: self.state, dynamic: self.dynamic })
    }
}

members! {
    unsafe impl vk::GraphicsPipelineCreateInfo<'_> {
        unsafe fn dynamic_state -> Option<&Valid<vk::PipelineDynamicStateCreateInfo<'_>>> = p_dynamic_state;
        unsafe fn layout -> Option<&layout::PipelineLayout> = layout;
    }
    unsafe impl vk::PipelineDynamicStateCreateInfo<'_> {
        fn dynamic_states -> &[vk::DynamicState] = p_dynamic_states[dynamic_state_count];
    }
    unsafe impl vk::PipelineLibraryCreateInfoKHR<'_> {
        fn libraries -> &[Valid<vk::Pipeline>] = p_libraries[library_count];
    }
}
