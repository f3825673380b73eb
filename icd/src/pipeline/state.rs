//! Graphics state, and the one table of its pieces. A pipeline holds one copy of the state and a command buffer
//! another; linking libraries and applying dynamic state both copy pieces from one copy to another.

use ash::vk::{self, GraphicsPipelineLibraryFlagsEXT as Parts};
use tilepipe_rasterizer::state::{
    AdvancedBlend, Blend, BlendEquation, DynamicValues, FixedState, MAX_COLOR_ATTACHMENTS, MAX_VERTEX_BINDINGS,
    SampleOffsets,
};

#[derive(Clone, Debug, Default)]
pub struct GraphicsState {
    /// Without what [`Self::resolve`] works out from the fields below.
    pub fixed: FixedState,
    pub values: DynamicValues,
    pub strides: [u32; MAX_VERTEX_BINDINGS],
    /// `None` makes it the opposite of depth clamping.
    pub depth_clip: Option<bool>,
    /// Zero with sample shading off.
    pub min_sample_shading: f32,
    pub sample_locations_enable: bool,
    pub sample_locations: SampleOffsets,
    pub logic_op_enable: bool,
    pub logic_op: vk::LogicOp,
    pub blend_enables: [bool; MAX_COLOR_ATTACHMENTS],
    pub equations: [[BlendEquation; 2]; MAX_COLOR_ATTACHMENTS],
    /// One that is there takes the place of the equations, until they are set again.
    pub advanced_blends: [Option<AdvancedBlend>; MAX_COLOR_ATTACHMENTS],
    pub write_masks: [vk::ColorComponentFlags; MAX_COLOR_ATTACHMENTS],
    pub write_disables: [bool; MAX_COLOR_ATTACHMENTS],
}

impl GraphicsState {
    /// The state that selects code.
    pub fn resolve(&self) -> FixedState {
        let mut fixed: FixedState = self.fixed.clone();
        fixed.rasterization.depth_clip = self.depth_clip.unwrap_or(!fixed.rasterization.depth_clamp);
        fixed.multisample.sample_shading = self.min_sample_shading * f32::from(fixed.multisample.samples) > 1.0;
        fixed.sample_locations = self.sample_locations_enable.then_some(self.sample_locations);
        fixed.advanced_blends = (0..).zip(self.advanced_blends).filter_map(|(index, it)| Some((index, it?))).collect();
        fixed.logic_op = self.logic_op_enable.then_some(self.logic_op);
        fixed.blend = std::array::from_fn(|index| Blend {
            equations: self.blend_enables[index].then_some(self.equations[index]),
            write_mask: if self.write_disables[index] { Default::default() } else { self.write_masks[index] },
        });
        fixed
    }
}

/// A set of [`Piece`]s.
pub type Pieces = u64;

/// A row has a piece's name, the dynamic states that make it dynamic, and its fields. Rows are grouped by the part of
/// a pipeline that they belong to, and by what must be snapshot again when they change.
macro_rules! pieces {
    ($($part:ident, $feeds:ident {
        $($name:ident [$($dynamic:ident)*] $($(.$field:ident $([$index:literal])?)+),+;)*
    })*) => {
        #[derive(Clone, Copy)]
        pub enum Piece { $($($name,)*)* }

        impl Piece {
            pub const fn bit(self) -> Pieces {
                1 << self as u32
            }
        }

        /// The pieces that feed a kind of snapshot.
        pub const fn feeding(snapshot: Feeds) -> Pieces {
            0 $(| if matches!(snapshot, Feeds::$feeds) { 0 $(| Piece::$name.bit())* } else { 0 })*
        }

        /// The pieces that belong to parts of a pipeline.
        pub fn pieces_of(parts: Parts) -> Pieces {
            0 $(| if parts.contains(Parts::$part) { 0 $(| Piece::$name.bit())* } else { 0 })*
        }

        /// The pieces that a dynamic state stands for.
        pub fn made_dynamic_by(state: vk::DynamicState) -> Pieces {
            0 $($($(| if state == vk::DynamicState::$dynamic { Piece::$name.bit() } else { 0 })*)*)*
        }

        impl GraphicsState {
            pub fn copy(&mut self, pieces: Pieces, from: &Self) {
                $($(if pieces & Piece::$name.bit() != 0 {
                    $(self$(.$field$([$index])?)+.clone_from(&from$(.$field$([$index])?)+);)+
                })*)*
            }
        }
    };
}

#[derive(Clone, Copy)]
pub enum Feeds {
    Fixed,
    Values,
    VertexBuffers,
}

pieces! {
    VERTEX_INPUT_INTERFACE, Fixed {
        Attributes [VERTEX_INPUT_EXT] .fixed.attributes;
        Topology [PRIMITIVE_TOPOLOGY] .fixed.topology;
        PrimitiveRestart [PRIMITIVE_RESTART_ENABLE] .fixed.primitive_restart;
    }
    VERTEX_INPUT_INTERFACE, VertexBuffers {
        Strides [VERTEX_INPUT_EXT VERTEX_INPUT_BINDING_STRIDE] .strides;
    }
    PRE_RASTERIZATION_SHADERS, Fixed {
        ControlPoints [PATCH_CONTROL_POINTS_EXT] .fixed.tessellation.patch_control_points;
        DomainOrigin [TESSELLATION_DOMAIN_ORIGIN_EXT] .fixed.tessellation.origin_lower_left;
        Stream [RASTERIZATION_STREAM_EXT] .fixed.rasterization.stream;
        Discard [RASTERIZER_DISCARD_ENABLE] .fixed.rasterization.discard;
        PolygonMode [POLYGON_MODE_EXT] .fixed.rasterization.polygon_mode;
        CullMode [CULL_MODE] .fixed.rasterization.cull_mode;
        FrontFace [FRONT_FACE] .fixed.rasterization.front_face;
        DepthClamp [DEPTH_CLAMP_ENABLE_EXT] .fixed.rasterization.depth_clamp;
        DepthClip [DEPTH_CLIP_ENABLE_EXT] .depth_clip;
        NegativeOneToOne [DEPTH_CLIP_NEGATIVE_ONE_TO_ONE_EXT] .fixed.rasterization.negative_one_to_one;
        DepthBiasEnable [DEPTH_BIAS_ENABLE] .fixed.rasterization.depth_bias;
        ProvokingVertex [PROVOKING_VERTEX_MODE_EXT] .fixed.rasterization.provoking_last;
        LineMode [LINE_RASTERIZATION_MODE_EXT] .fixed.rasterization.line_mode;
        LineStippleEnable [LINE_STIPPLE_ENABLE_EXT] .fixed.rasterization.line_stipple;
    }
    PRE_RASTERIZATION_SHADERS, Values {
        Viewports [VIEWPORT VIEWPORT_WITH_COUNT] .values.viewports;
        Scissors [SCISSOR SCISSOR_WITH_COUNT] .values.scissors;
        LineWidth [LINE_WIDTH] .values.line_width;
        LineStipple [LINE_STIPPLE_KHR] .values.line_stipple_factor, .values.line_stipple_pattern;
        DepthBias [DEPTH_BIAS] .values.depth_bias, .values.depth_bias_unit;
    }
    FRAGMENT_SHADER, Fixed {
        DepthTest [DEPTH_TEST_ENABLE] .fixed.depth_stencil.depth_test;
        DepthWrite [DEPTH_WRITE_ENABLE] .fixed.depth_stencil.depth_write;
        DepthCompare [DEPTH_COMPARE_OP] .fixed.depth_stencil.depth_compare;
        BoundsTest [DEPTH_BOUNDS_TEST_ENABLE] .fixed.depth_stencil.bounds_test;
        StencilTest [STENCIL_TEST_ENABLE] .fixed.depth_stencil.stencil_test;
        StencilOps [STENCIL_OP] .fixed.depth_stencil.stencil;
        InputIndices [] .fixed.input_indices;
    }
    FRAGMENT_SHADER, Values {
        DepthBounds [DEPTH_BOUNDS] .values.depth_bounds;
        CompareMask [STENCIL_COMPARE_MASK] .values.stencil[0].compare_mask, .values.stencil[1].compare_mask;
        WriteMask [STENCIL_WRITE_MASK] .values.stencil[0].write_mask, .values.stencil[1].write_mask;
        Reference [STENCIL_REFERENCE] .values.stencil[0].reference, .values.stencil[1].reference;
    }
    FRAGMENT_OUTPUT_INTERFACE, Fixed {
        Samples [RASTERIZATION_SAMPLES_EXT] .fixed.multisample.samples;
        SampleShading [] .min_sample_shading;
        SampleMask [SAMPLE_MASK_EXT] .fixed.multisample.sample_mask;
        SampleLocationsEnable [SAMPLE_LOCATIONS_ENABLE_EXT] .sample_locations_enable;
        SampleLocations [SAMPLE_LOCATIONS_EXT] .sample_locations;
        AlphaToCoverage [ALPHA_TO_COVERAGE_ENABLE_EXT] .fixed.multisample.alpha_to_coverage;
        AlphaToOne [ALPHA_TO_ONE_ENABLE_EXT] .fixed.multisample.alpha_to_one;
        LogicOpEnable [LOGIC_OP_ENABLE_EXT] .logic_op_enable;
        LogicOp [LOGIC_OP_EXT] .logic_op;
        BlendEnables [COLOR_BLEND_ENABLE_EXT] .blend_enables;
        BlendEquations [COLOR_BLEND_EQUATION_EXT COLOR_BLEND_ADVANCED_EXT] .equations, .advanced_blends;
        ColorWriteMasks [COLOR_WRITE_MASK_EXT] .write_masks;
        ColorWriteEnables [COLOR_WRITE_ENABLE_EXT] .write_disables;
        ColorLocations [] .fixed.color_locations;
    }
    FRAGMENT_OUTPUT_INTERFACE, Values {
        BlendConstants [BLEND_CONSTANTS] .values.blend_constants;
    }
}
