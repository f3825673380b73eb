//! The keys of one variant's routines before rasterization.

use std::sync::Arc;

use tilepipe_resources::Specialization;
use tilepipe_shader::interface::{Domain, Output};

use super::GraphicsPipeline;
use super::stages::{LazyRoutine, Tessellator};
use crate::fixed_function::{FixedState, Rasterization};
use crate::geometry_shader::GeometryKey;
use crate::tessellation::{ControlKey, EvaluationKey};
use crate::vertex::{Epilogue, Projection, VertexKey, outputs_read_by};

pub(super) struct StageKeys {
    pub vertex: VertexKey,
    pub tessellation: Option<(LazyRoutine<ControlKey>, LazyRoutine<EvaluationKey>)>,
    pub geometry: Option<LazyRoutine<GeometryKey>>,
}

impl StageKeys {
    /// Goes from the last stage to the first, since each exports what the next reads. The last exports what is captured,
    /// and is rasterized. `specialization` holds those of all the stages.
    pub fn new(pipeline: &GraphicsPipeline, fixed: &FixedState, specialization: &Specialization) -> Self {
        let (stages, Rasterization { discard, depth_clip, negative_one_to_one, .. }) =
            (&pipeline.stages, fixed.rasterization);
        let mut rest: Specialization = specialization.clone();
        let mut specializations: Vec<Specialization> =
            stages.all().map(|stage| stage.program.split_off(&mut rest)).collect();
        let mut last_specialization = || specializations.pop().expect("there is one for each stage");

        let projection =
            (!discard).then(|| Projection { linkage: pipeline.linkage.clone(), depth_clip, negative_one_to_one });
        let mut epilogue: Epilogue = Epilogue { projection, exports: pipeline.feedback.exports.clone() };
        // Gives a stage its epilogue, and leaves the one that exports its inputs for the stage before.
        let mut take_epilogue = |inputs: &Arc<[Output]>| {
            std::mem::replace(&mut epilogue, Epilogue { projection: None, exports: inputs.clone() })
        };

        let geometry = stages.geometry.as_ref().map(|stage| {
            let inputs: Arc<[Output]> = outputs_read_by(stage.shader());
            let epilogue: Epilogue = take_epilogue(&inputs);
            let outputs: Vec<Output> =
                stage.info().outputs.iter().copied().filter(|&output| epilogue.reads(output)).collect();
            LazyRoutine::new(stage, GeometryKey { specialization: last_specialization(), inputs, outputs, epilogue })
        });
        let tessellated = stages.tessellation.as_ref().zip(pipeline.tessellator.as_ref());
        let tessellation = tessellated.map(|([control, evaluation], Tessellator { modes, layout, inputs, .. })| {
            let evaluation_key: EvaluationKey = EvaluationKey {
                specialization: last_specialization(),
                layout: layout.clone(),
                barycentric: modes.domain == Domain::Triangles,
                epilogue: take_epilogue(inputs),
            };
            let control_key =
                ControlKey { specialization: last_specialization(), inputs: inputs.clone(), layout: layout.clone() };
            (LazyRoutine::new(control, control_key), LazyRoutine::new(evaluation, evaluation_key))
        });
        let vertex: VertexKey = VertexKey {
            attributes: fixed.attributes.clone(),
            specialization: last_specialization(),
            epilogue,
            packed_instances: false,
            far_buffers: false,
        };
        Self { vertex, tessellation, geometry }
    }
}
